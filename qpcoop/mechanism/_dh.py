"""Robots from a Denavit-Hartenberg table."""

import math
from collections.abc import Iterable, Mapping

import numpy as np
import pinocchio as pin

from qpcoop._support._arrays import Array, as_number
from qpcoop.errors import InvalidInputError, unknown_name
from qpcoop.geometry._shapes import Cylinder, Shape
from qpcoop.geometry._spatial import Pose, pose
from qpcoop.mechanism._description import Description

_CONVENTIONS = ("standard", "modified")
_DEFAULTS = {"a": 0, "alpha": 0, "d": 0, "theta": 0, "prismatic": 0}
_DEFAULTS_OF_LIMITS = {"lower": -math.inf, "upper": math.inf, "speed": math.inf}


def describe_dh(table: Iterable[Mapping[str, float]], convention: str, tool: Pose) -> Description:
    """Return the chain with joints `joint_1`..., the table's frames `link_0`..., and `tool`."""
    if convention not in _CONVENTIONS:
        raise unknown_name("convention", convention, _CONVENTIONS)
    model, rows = pin.Model(), [_checked(number, row) for number, row in enumerate(table, 1)]
    if not rows:
        raise InvalidInputError("The Denavit-Hartenberg table is empty.")
    model.name = "dh"
    link = pin.SE3.Identity()
    frame = model.addBodyFrame("link_0", 0, link, 0)
    for index, row in enumerate(rows):
        along_x = pose((row["a"], 0, 0), (row["alpha"], 0, 0))
        along_z = pose((0, 0, row["d"]), (0, 0, row["theta"]))
        # A joint's motion commutes with `along_z`, so only the place of `along_x` differs.
        before, after = (
            (link * along_z, along_x) if convention == "standard" else (along_x * along_z, pose())
        )
        kind = pin.JointModelPZ if row["prismatic"] else pin.JointModelRZ
        limits = (
            np.array([limit]) for limit in (math.inf, row["speed"], row["lower"], row["upper"])
        )
        joint = model.addJoint(index, kind(), before, f"joint_{index + 1}", *limits)
        link = after
        frame = model.addBodyFrame(
            f"link_{index + 1}", joint, link, model.addJointFrame(joint, frame)
        )
    model.addBodyFrame("tool", len(rows), link * tool, frame)
    ends = [
        *(placed.translation for placed in list(model.jointPlacements)[1:]),
        (link * tool).translation,
    ]
    radius = 0.03 * sum(math.hypot(*end) for end in ends)
    rods = [_rod(model.names[index], end, radius) for index, end in enumerate(ends) if end.any()]
    hubs = [Cylinder(1.4 * radius, 3 * radius, frame=name) for name in list(model.names)[1:]]
    return Description(model, [*rods, *hubs], rods)


def _checked(number: int, row: Mapping[str, float]) -> dict[str, float]:
    known = _DEFAULTS | _DEFAULTS_OF_LIMITS
    if not isinstance(row, Mapping):
        raise InvalidInputError(
            f"Row {number} of the table must name its entries, as in dict(a=0.5, alpha=0, d=0.1): "
            "books disagree on the order of the columns."
        )
    for key in row:
        if key not in known:
            raise unknown_name(f"entry of row {number}", key, known)
    checked = {key: as_number(row.get(key, known[key]), f"{key} in row {number}") for key in known}
    if checked["lower"] > checked["upper"] or checked["speed"] <= 0:
        raise InvalidInputError(f"Row {number} needs lower <= upper and a speed above zero.")
    return checked


def _rod(frame: str, end: Array, radius: float) -> Shape:
    turn = pin.Quaternion.FromTwoVectors(np.array([0.0, 0.0, 1.0]), end).matrix()
    return Cylinder(radius, math.hypot(*end), pin.SE3(turn, end / 2), frame=frame, name=frame)
