"""The animation: the log's drawn scene, packed for the player in `assets`."""

import base64
from itertools import zip_longest
from typing import Any

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.report._bodies import FARTHEST_DRAWN, ROUTE_COLOR, drawn_poses, drawn_shapes, has_frames
from qpcoop.report._html import Markup, asset, join, json_script, tag
from qpcoop.report._record import Record

# The player interpolates, so a long run loses only detail, and its page stays a few megabytes.
_MOST_FRAMES = 1500
_LARGEST_INT16 = 32767
_SCRIPTS = (
    "math.js",
    "meshes.js",
    "scene.js",
    "camera.js",
    "renderer.js",
    "stills.js",
    "player.js",
)


def animation(record: Record) -> Markup:
    """Return the player with its data and code, or nothing if the log has no frames."""
    if not has_frames(record):
        return join([])
    bodies, times = record.json("scene/bodies"), record.series("scene/t")
    frames = np.linspace(0, len(times) - 1, min(len(times), _MOST_FRAMES)).round().astype(int)
    poses = drawn_poses(record)[frames]
    meshes = {shape["mesh"] for body in bodies for shape in body["shapes"] if "mesh" in shape}
    owners = dict.fromkeys(body["owner"] for body in bodies if body["role"] == "robot")
    scene = {
        "times": times[frames].tolist(),
        "bodies": [_body(body, poses[:, index]) for index, body in enumerate(bodies)],
        "meshes": {index: _mesh(*record.mesh(index)) for index in sorted(meshes)},
        "robots": [{"name": name, "color": record.color(name)} for name in owners if name],
        "references": _paths(record, "path/reference", times[frames]),
        "followed": _paths(record, "path/tracked", times[frames]),
        "routes": _routes(record),
    }
    code = "\n".join(asset(name) for name in _SCRIPTS)
    script = tag("script", Markup(f'"use strict";\n{{\n{code}}}'))
    return tag("div", asset("player.html"), json_script("scene", scene), script)


def _paths(record: Record, quantity: str, times: Array) -> list[list[list[float]]]:
    """Return each source's path with one point for every frame, bridging ticks without one."""
    paths = []
    for source in record.owners(quantity):
        points = record.table(f"{source}/{quantity}", 3)
        known = (np.abs(points) < FARTHEST_DRAWN).all(axis=1)
        if known.any():
            axes = [np.interp(times, record.t[known], axis) for axis in points[known].T]
            paths.append(np.column_stack(axes).round(5).tolist())
    return paths


def _routes(record: Record) -> list[dict[str, Any]]:
    """Return every route with the times between which it holds. The last has no end."""
    return [
        {"start": start, "end": end, "points": points.round(5).tolist(), "color": ROUTE_COLOR}
        for routes in record.routes().values()
        for (start, points), end in zip_longest(routes, (route.time for route in routes[1:]))
        if len(points) and np.isfinite([start, end or 0.0]).all()
    ]


def _body(body: dict[str, Any], poses: Array) -> dict[str, Any]:
    if (poses == poses[0]).all():
        poses = poses[:1]
    shapes, packed = drawn_shapes(body, poses), _packed(poses, "<f4")
    return {"role": body["role"], "owner": body.get("owner"), "shapes": shapes, "poses": packed}


def _mesh(vertices: Array, faces: Array) -> dict[str, Any]:
    """Return a mesh in six bytes a vertex and six a face. Vertices are shares of its bounding box."""
    low, high = (vertices.min(axis=0), vertices.max(axis=0)) if len(vertices) else np.zeros((2, 3))
    middle, half = (low + high) / 2, np.maximum((high - low) / 2, 1e-9)
    return {
        "middle": middle.tolist(),
        "half": half.tolist(),
        "vertices": _packed(np.round((vertices - middle) / half * _LARGEST_INT16), "<i2"),
        "faces": _packed(faces, "<u2"),
    }


def _packed(values: Array, dtype: str) -> str:
    return base64.b64encode(values.astype(dtype).tobytes()).decode("ascii")
