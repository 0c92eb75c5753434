"""The animation: the log's drawn scene, packed for the viewer in `assets`."""

import base64
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from qpcoop._arrays import Array
from qpcoop.report._html import Markup, asset, join, json_script, tag
from qpcoop.report._record import Record

# The viewer interpolates, so a long run loses only detail, and its page stays a few megabytes.
_MOST_FRAMES = 1500
_FARTHEST_DRAWN = 1e9
_ON_THE_FLOOR = 1e-6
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
    """Return the viewer with its data and code, or nothing if the log has no frames."""
    if "scene/bodies" not in record:
        return join([])
    bodies, times = record.json("scene/bodies"), record.series("scene/t")
    if not bodies or len(times) == 0:
        return join([])
    frames = np.linspace(0, len(times) - 1, min(len(times), _MOST_FRAMES)).round().astype(int)
    poses = record.series("scene/poses")[frames]
    poses[np.abs(poses) > _FARTHEST_DRAWN] = np.nan
    owners = dict.fromkeys(body["owner"] for body in bodies if body["role"] == "robot")
    scene = {
        "times": times[frames].tolist(),
        "bodies": [_body(body, poses[:, index]) for index, body in enumerate(bodies)],
        "robots": [{"name": name, "color": record.color(name)} for name in owners if name],
        "references": _paths(record, "path/reference", times[frames]),
        "followed": _paths(record, "path/tracked", times[frames]),
    }
    code = "\n".join(asset(name) for name in _SCRIPTS)
    script = tag("script", Markup(f'"use strict";\n{{\n{code}}}'))
    return tag("div", asset("player.html"), json_script("scene", scene), script)


def _paths(record: Record, quantity: str, times: Array) -> list[list[list[float]]]:
    """Return each source's path with one point for every frame, bridging ticks without one."""
    paths = []
    for source in record.owners(quantity):
        points = record.table(f"{source}/{quantity}", 3)
        known = (np.abs(points) < _FARTHEST_DRAWN).all(axis=1)
        if known.any():
            axes = [np.interp(times, record.t[known], axis) for axis in points[known].T]
            paths.append(np.column_stack(axes).round(5).tolist())
    return paths


def _body(body: dict[str, Any], poses: Array) -> dict[str, Any]:
    if (poses == poses[0]).all():
        poses = poses[:1]
    shapes = [
        shape | {"kind": "hemisphere"} if _is_half_buried(body["role"], shape, poses) else shape
        for shape in body["shapes"]
        if np.isfinite([*shape["size"], *shape["pose"]]).all()
    ]
    packed = base64.b64encode(poses.astype("<f4").tobytes()).decode("ascii")
    return {"role": body["role"], "owner": body.get("owner"), "shapes": shapes, "poses": packed}


def _is_half_buried(role: str, shape: dict[str, Any], poses: Array) -> bool:
    """Tell whether a shape is a sphere that stands for a hemisphere on the floor.

    The viewer's floor hides nothing, since some robots work below it.
    """
    if shape["kind"] != "sphere" or role not in ("obstacle", "margin"):
        return False
    poses = poses[np.isfinite(poses).all(axis=1)]
    if len(poses) == 0:
        return False
    centers = poses[:, :3] + Rotation.from_quat(poses[:, 3:]).apply(shape["pose"][:3])
    return bool((np.abs(centers[:, 2]) < _ON_THE_FLOOR).all())
