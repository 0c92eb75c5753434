"""The joints between the world and a robot's root link."""

from dataclasses import replace
from typing import Any

import numpy as np
import pinocchio as pin

from qpcoop._support._arrays import Array, as_vector, positive
from qpcoop.errors import InvalidInputError, unknown_name
from qpcoop.mechanism._composition import graft
from qpcoop.mechanism._description import Description

_PLANAR = {"base_x": pin.JointModelPX, "base_y": pin.JointModelPY, "base_yaw": pin.JointModelRZ}
BASE_JOINTS: dict[str, dict[str, Any]] = {
    "fixed": {},
    "planar": _PLANAR,
    "differential": _PLANAR,
    "floating": {"base": pin.JointModelFreeFlyer},
}


def on_base(description: Description, base: str, speed: tuple[float, float] | None) -> Description:
    """Return a copy of the robot on a base, with linear and angular speed limits if given."""
    if base not in BASE_JOINTS:
        raise unknown_name("base", base, BASE_JOINTS)
    if base == "fixed":
        return replace(description, model=description.model.copy())
    model, parent, frame = pin.Model(), 0, 0
    model.name = description.model.name
    for name, joint in BASE_JOINTS[base].items():
        if description.model.existJointName(name):
            raise InvalidInputError(f"The model already has a joint {name!r}; use base='fixed'.")
        parent = model.addJoint(parent, joint(), pin.SE3.Identity(), name)
        frame = model.addJointFrame(parent, frame)
    model.velocityLimit = base_speeds(base, speed)
    model.lowerEffortLimit, model.effortLimit = np.outer([-1, 1], np.full(model.nv, np.inf))
    model.lowerPositionLimit, model.upperPositionLimit = np.outer(
        [-1, 1], np.full(model.nq, np.inf)
    )
    graft(model, description.model, parent, pin.SE3.Identity())
    return replace(description, model=model, bases={"": base})


def base_speeds(base: str, speed: tuple[float, float] | None) -> Array:
    """Return the limit on each entry of a mobile base's velocity."""
    linear = angular = np.inf
    if speed is not None:
        linear, angular = (positive(s, "A base speed") for s in as_vector(speed, 2, "base_speed"))
    return np.repeat([linear, angular], [3, 3] if base == "floating" else [2, 1])


def base_groups(description: Description) -> dict[str, list[str]]:
    """Return the group `base`, and one such as `a/base` for each mobile part."""
    groups = {
        f"{prefix}base": [prefix + joint for joint in BASE_JOINTS[kind]]
        for prefix, kind in description.bases.items()
    }
    return groups | {"base": [joint for members in groups.values() for joint in members]}
