"""The obstacles of a log's last frame, in the world."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from qpcoop._support._arrays import Array
from qpcoop.report._bodies import drawn_poses, drawn_shapes, has_frames
from qpcoop.report._record import Record
from qpcoop.report._triangles import Triangles, triangles

# In m: the edge of the cube that stands for a half-space.
_BOUNDLESS = 1e4


@dataclass(frozen=True)
class Solid:
    """A surface whose neighbouring faces share their vertices."""

    points: Array
    faces: NDArray[Any]


@dataclass(frozen=True)
class Cloud:
    """Points on a surface, each typically `spacing` from its nearest neighbour."""

    points: Array
    spacing: float


Obstacle = Solid | Cloud


def obstacles(record: Record) -> Iterator[Obstacle]:
    """Yield each shape of each obstacle, where the run left it."""
    if not has_frames(record):
        return
    for body, pose in zip(record.json("scene/bodies"), drawn_poses(record)[-1], strict=False):
        if body["role"] != "obstacle" or not np.isfinite(pose).all():
            continue
        for shape in drawn_shapes(body, pose[None]):
            vertices, faces = _surface(record, shape)
            if len(faces) and np.isfinite(vertices).all():
                obstacle = _cloud(vertices, faces) or _welded(vertices, faces)
                points = _placed(_placed(obstacle.points, np.array(shape["pose"])), pose)
                yield replace(obstacle, points=points)


def _surface(record: Record, shape: dict[str, Any]) -> Triangles:
    if shape["kind"] == "mesh":
        return record.mesh(shape["mesh"])
    if shape["kind"] == "halfspace":
        vertices, faces = triangles("box", [_BOUNDLESS] * 3)
        return vertices - (0, 0, _BOUNDLESS / 2), faces
    return triangles(shape["kind"], shape["size"])


def _cloud(vertices: Array, faces: NDArray[Any]) -> Cloud | None:
    """Return the cloud that a mesh of separate tetrahedra stands for in the log, if it is one."""
    count = len(faces)
    if count != len(vertices) or count % 4 or count == 4:
        return None
    if (faces // 4 != np.arange(count)[:, None] // 4).any():
        return None
    points = vertices.reshape(-1, 4, 3).mean(axis=1)
    return Cloud(points, float(np.median(KDTree(points).query(points, 2)[0][:, 1])))


def _welded(vertices: Array, faces: NDArray[Any]) -> Solid:
    points, index = np.unique(vertices.round(9), axis=0, return_inverse=True)
    faces = index.ravel()[faces]
    return Solid(points, faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)])


def _placed(points: Array, pose: Array) -> Array:
    return np.asarray(Rotation.from_quat(pose[3:]).apply(points) + pose[:3])
