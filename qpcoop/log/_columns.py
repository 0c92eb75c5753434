"""A log as a flat table."""

import math
from collections.abc import Mapping
from typing import Any

_ONCE_PER_RUN = (
    "joint_names",
    "motor_names",
    "position_limits",
    "speed_limits",
    "backward_speed_limits",
    "rows",
    "names",
    "task",
)
_NAMES = ("rows", "names", "joint_names", "motor_names")
_OF_ROUTES = ("/route/start", "/route/count", "/route/points")
_POSE, _TWIST = ("x", "y", "z", "qx", "qy", "qz", "qw"), ("vx", "vy", "vz", "wx", "wy", "wz")
_PARTS = {
    "pose": _POSE,
    "twist": _TWIST,
    "proposal": _TWIST,
    "reference": _TWIST,
    "gap": ("distance", "angle"),
    "push": ("fx", "fy", "fz", "tx", "ty", "tz"),
    "wrench": ("fx", "fy", "fz", "tx", "ty", "tz"),
    "contact": ("fx", "fy", "fz"),
    "force": ("fx", "fy", "fz"),
    "slip": ("distance", "angle"),
}


def series_of(log: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keys that have a value per tick."""
    return {
        key: values
        for key, values in log.items()
        if not (key.startswith("scene/") or key.endswith(_OF_ROUTES))
        and key.rpartition("/")[2] not in _ONCE_PER_RUN
        and values.shape[:1] == log["t"].shape
    }


def columns_of(log: Mapping[str, Any]) -> dict[str, Any]:
    """Return every series that has a value per tick, as named columns."""
    columns = {}
    for key, values in series_of(log).items():
        folder, _, leaf = key.rpartition("/")
        if values.ndim == 1:
            columns[key] = values
            continue
        table = values.reshape(len(values), math.prod(values.shape[1:]))
        beside = (log.get(f"{folder}/{names}", ()) for names in _NAMES)
        options = [_PARTS.get(leaf, ()), *beside, range(table.shape[1])]
        names = next(names for names in options if len(set(names)) == len(names) == table.shape[1])
        columns |= {f"{key}/{name}": column for name, column in zip(names, table.T, strict=True)}
    return columns
