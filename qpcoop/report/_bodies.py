"""How the log's bodies look, in the report's player and in the viewer alike."""

from typing import Any

import numpy as np
from matplotlib.colors import to_rgb
from scipy.spatial.transform import Rotation

from qpcoop._support._arrays import Array
from qpcoop.report._palette import ROUTE
from qpcoop.report._record import Record

ROLE_COLORS = {
    "robot": (0.7, 0.72, 0.75, 1.0),
    "object": (0.2, 0.42, 0.72, 1.0),
    "obstacle": (0.78, 0.24, 0.2, 1.0),
    "margin": (0.9, 0.35, 0.28, 0.2),
    "goal": (0.15, 0.65, 0.35, 0.45),
}
ROUTE_COLOR = (*to_rgb(ROUTE), 0.6)
FARTHEST_DRAWN = 1e9
_WALL_OPACITY = 0.18
_ON_THE_FLOOR = 1e-6


def has_frames(record: Record) -> bool:
    """Tell whether the log has anything to draw."""
    if any(f"scene/{key}" not in record for key in ("bodies", "t", "poses")):
        return False
    return bool(record.json("scene/bodies")) and len(record.series("scene/t")) > 0


def drawn_poses(record: Record) -> Array:
    """Return each body's pose in each frame, with NaN where it cannot be drawn."""
    poses = record.series("scene/poses")
    poses[np.abs(poses) > FARTHEST_DRAWN] = np.nan
    return poses


def drawn_shapes(body: dict[str, Any], poses: Array) -> list[dict[str, Any]]:
    """Return a body's shapes, each with a colour. A sphere on the floor becomes a `hemisphere`."""
    return [
        shape
        | {
            "kind": "hemisphere" if _is_half_buried(body["role"], shape, poses) else shape["kind"],
            "color": _color(body["role"], shape),
        }
        for shape in body["shapes"]
        if np.isfinite([*shape["size"], *shape["pose"]]).all()
    ]


def _color(role: str, shape: dict[str, Any]) -> list[float]:
    usual = ROLE_COLORS.get(role, ROLE_COLORS["robot"])
    *rgb, opacity = shape["color"] or usual
    # Margins, goals and walls must not hide the robots, whatever colour the scene gave them.
    return [*rgb, min(opacity, _WALL_OPACITY if shape["kind"] == "halfspace" else usual[3])]


def _is_half_buried(role: str, shape: dict[str, Any], poses: Array) -> bool:
    """Tell whether a shape is a sphere that stands for a hemisphere on the floor.

    The drawn floor hides nothing, since some robots work below it.
    """
    if shape["kind"] != "sphere" or role not in ("obstacle", "margin"):
        return False
    poses = poses[np.isfinite(poses).all(axis=1)]
    if len(poses) == 0:
        return False
    centers = poses[:, :3] + Rotation.from_quat(poses[:, 3:]).apply(shape["pose"][:3])
    return bool((np.abs(centers[:, 2]) < _ON_THE_FLOOR).all())
