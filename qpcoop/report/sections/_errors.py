"""Panels of a task's error, in the units that the names of its rows imply."""

from collections.abc import Sequence

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.report._charts import Curve, Panel, column_panels, readable_unit, row_maximum
from qpcoop.report._palette import AXIS_COLORS, DISTINCT_COLORS, nth_color

_UNITS = {
    **dict.fromkeys(("x", "y", "z", "distance", "base_x", "base_y"), "m"),
    **dict.fromkeys(("rx", "ry", "rz", "tilt", "angle", "base_yaw"), "rad"),
}
_QUANTITIES = {"m": "linear", "rad": "angular"}
# Symmetric motion lays one axis's curve on another's, so they differ in more than colour.
_AXIS_STYLES = {
    prefix + axis: (color, style)
    for prefix in ("", "r")
    for axis, color, style in zip("xyz", AXIS_COLORS, ("-", "--", "-."), strict=True)
}
_LEAST_SPAN = (-0.01, 0.01)


def error_panels(names: Sequence[str], error: Array) -> list[Panel]:
    """Return a panel for the linear rows, one for the angular rows and one for the rest."""
    panels = []
    for unit in ("m", "rad", ""):
        columns = [i for i, name in enumerate(names) if _UNITS.get(name, "") == unit]
        if columns:
            panels += _panels([names[i] for i in columns], error[:, columns], unit)
    return panels


def _panels(names: list[str], error: Array, unit: str) -> list[Panel]:
    shown, scale = readable_unit(unit or "m or rad", error)
    if len(names) > DISTINCT_COLORS:
        names, error = [f"largest of {len(names)} rows"], row_maximum(np.abs(error))[:, None]
    if not unit:
        return column_panels(f"error ({shown})", names, scale * error)
    curves = []
    for i, name in enumerate(names):
        color, style = _AXIS_STYLES.get(name, (nth_color(i), "-"))
        curves.append(Curve(name, scale * error[:, i], color, style))
    return [Panel(f"{_QUANTITIES[unit]} ({shown})", curves, _LEAST_SPAN)]
