"""The meaning of limits that cannot be meant as written."""

import math
import warnings
from collections import defaultdict
from collections.abc import Container
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._support._arrays import per_row
from qpcoop.errors import InvalidInputError, ModelWarning
from qpcoop.mechanism._bases import base_groups
from qpcoop.mechanism._description import Description
from qpcoop.mechanism._joints import Joints

DEFAULT_SPEED = (1.0, math.pi)

_ROUNDING = 1e-3

_Found = defaultdict[str, list[str]]
"""The names of joints, by the meaning that their limits were given."""


def with_usable_limits(
    description: Description, default_speed: ArrayLike, *, remind: bool = False
) -> Description:
    """Return a robot whose odd limits have their documented meaning, with one warning for all.

    Speeds that the format cannot state are not odd, and would bury the rest. With `remind`, they get
    a short warning of their own.
    """
    linear, angular = per_row(default_speed, 2, "default_speed")
    if min(linear, angular) <= 0:
        raise InvalidInputError(f"default_speed must be positive, not {default_speed!r}.")
    model, found = description.model.copy(), _Found(list)
    routine = _Found(list)
    speeds = found if description.states_speeds else routine
    _settle_speeds(model, base_groups(description)["base"], (linear, angular), speeds)
    _settle_positions(model, description, found)
    remarks = _sentences(found)
    if remarks or description.cautions:
        message = f"The robot {model.name!r} is not quite as written. "
        warnings.warn(
            message + " ".join(description.cautions + remarks), ModelWarning, stacklevel=3
        )
    if routine and remind:
        warnings.warn(
            f"MJCF has no velocity limits, so joints get {linear:.3g} m/s and {angular:.3g} rad/s. "
            "Give default_speed= to choose them.",
            ModelWarning,
            stacklevel=3,
        )
    remarks = description.remarks + _sentences(routine) + remarks
    return replace(description, model=model, remarks=remarks)


def _sentences(found: _Found) -> list[str]:
    return [f"{meaning}: {', '.join(dict.fromkeys(names))}." for meaning, names in found.items()]


def _settle_speeds(
    model: Any, base: Container[str], default: tuple[float, float], found: _Found
) -> None:
    joints, speed = Joints(model, {}), model.velocityLimit.copy()
    lower = np.where(joints.has_lower_speed, model.lowerVelocityLimit, -math.inf)
    for column, index in enumerate(joints.owner.tolist()):
        name, forward = model.names[index], joints.speed[column]
        if (forward == 0 and -math.inf < lower[column] < 0) or lower[column] == 0 < forward:
            found["A velocity limit of zero one way lets the joint move only the other"].append(
                name
            )
            continue
        if lower[column] == 0:
            lower[column] = -math.inf
        # Nothing drives a free joint, so it has no speed that could be typical.
        free = model.joints[index].shortname() == "JointModelFreeFlyer" and forward == math.inf
        if name in base or free or 0 < forward < math.inf:
            continue
        speed[column], unit = (default[1], "rad/s") if joints.turns(column) else (default[0], "m/s")
        if speed[column] < math.inf:
            found[f"A zero or absent velocity limit becomes {speed[column]:.3g} {unit}"].append(
                name
            )
    model.velocityLimit, model.lowerVelocityLimit = speed, lower


def _settle_positions(model: Any, description: Description, found: _Found) -> None:
    joints = Joints(model, {})
    lower, upper = joints.position_limits()
    bounded = (lower != -math.inf) | (upper != math.inf)
    for entry, name in enumerate(joints.names):
        if not lower[entry] <= upper[entry]:
            raise InvalidInputError(
                f"The joint {name!r} has a lower limit, {lower[entry]:g}, above its upper limit, "
                f"{upper[entry]:g}."
            )
        if lower[entry] == upper[entry] == 0:
            lower[entry], upper[entry] = -math.inf, math.inf
            found["Position limits of 0 and 0 mean no limit"].append(name)
        elif lower[entry] == upper[entry]:
            found["Equal position limits hold the joint there"].append(name)
    for follower, leader, multiplier, offset in description.mimics:
        own, led = map(joints.names.index, (follower, leader))
        # Where the leader has no limit, the follower's own is what stops them both.
        ends = [offset + (multiplier and multiplier * end) for end in (lower[led], upper[led])]
        ends = [end for end in ends if math.isfinite(end)]
        if any(not lower[own] - _ROUNDING <= end <= upper[own] + _ROUNDING for end in ends):
            found["A mimic joint's position limits are widened to suit its leader's"].append(
                follower
            )
        lower[own], upper[own] = min([lower[own], *ends]), max([upper[own], *ends])
    for key, values in ("lowerPositionLimit", lower), ("upperPositionLimit", upper):
        limits = getattr(model, key).copy()
        limits[joints.entries[bounded]] = values[bounded]
        setattr(model, key, limits)
