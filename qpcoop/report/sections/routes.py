"""The routes that were planned, among the obstacles."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from qpcoop._support._arrays import Array
from qpcoop.report._bodies import drawn_poses, drawn_shapes, has_frames
from qpcoop.report._charts import Map, Section, Track
from qpcoop.report._palette import INK, ROUTE
from qpcoop.report._record import Record
from qpcoop.report._triangles import triangles


def section(record: Record) -> Section:
    """Return a map for each source that has planned a route."""
    maps = []
    for source, routes in record.routes().items():
        if not (planned := [route for route in routes if len(route.points)]):
            continue
        *earlier, last = planned
        tracks = [
            Track("" if index else "earlier routes", route.points, ROUTE, ":", 1.0)
            for index, route in enumerate(earlier)
        ]
        tracks.append(Track(f"route from {last.time:.4g} s", last.points, ROUTE, "-", 3.5))
        maps.append(
            Map(
                f"route/{source}",
                f"Route of {source}",
                "Seen from above, with each obstacle where the run left it.",
                [*tracks, *_travelled(record, source)],
                list(_obstacles(record)),
            )
        )
    return Section("Routes", maps)


def _travelled(record: Record, source: str) -> Iterator[Track]:
    if "object/pose" in record:
        yield Track("object", record.table("object/pose", 7)[:, :3], INK, width=1.0)
    for robot in [source] if source in record.robots else record.robots:
        if record.names(f"{robot}/joint_names")[:2] == ["base_x", "base_y"]:
            base = record.table(f"{robot}/joints", 2)[:, :2]
            yield Track(f"base of {robot}", base, record.color(robot), "--", 1.2)


def _obstacles(record: Record) -> Iterator[Array]:
    """Yield polygons that cover each bounded obstacle of the last frame, seen from above."""
    if not has_frames(record):
        return
    for body, pose in zip(record.json("scene/bodies"), drawn_poses(record)[-1], strict=False):
        if body["role"] != "obstacle" or not np.isfinite(pose).all():
            continue
        for shape in drawn_shapes(body, pose[None]):
            if (kind := shape["kind"]) == "halfspace":
                continue
            mesh = record.mesh(shape["mesh"]) if kind == "mesh" else triangles(kind, shape["size"])
            points = _placed(_placed(mesh[0], np.array(shape["pose"])), pose)[:, :2]
            if kind == "mesh":
                yield from points[mesh[1]]
            else:
                # Joggled, since an upright sheet has no area from above.
                yield points[ConvexHull(points, qhull_options="QJ").vertices]


def _placed(points: Array, pose: Array) -> Array:
    return np.asarray(Rotation.from_quat(pose[3:]).apply(points) + pose[:3])
