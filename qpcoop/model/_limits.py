"""The meaning of limits that cannot be meant as written."""

import math
import warnings
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._arrays import per_row
from qpcoop.errors import InvalidInputError, ModelWarning
from qpcoop.model._bases import base_groups
from qpcoop.model._description import Description
from qpcoop.model._joints import Joints

DEFAULT_SPEED = (1.0, math.pi)

_ROUNDING = 1e-3


def with_usable_limits(description: Description, default_speed: ArrayLike) -> Description:
    """Return a robot whose odd limits have their documented meaning, with one warning for all."""
    linear, angular = per_row(default_speed, 2, "default_speed")
    if min(linear, angular) <= 0:
        raise InvalidInputError(f"default_speed must be positive, not {default_speed!r}.")
    model, base = description.model.copy(), base_groups(description)["base"]
    joints, data = Joints(model, {}), model.createData()
    lower, upper, speed = joints.lower.copy(), joints.upper.copy(), model.velocityLimit.copy()
    found: dict[str, list[str]] = {}
    for index, (name, joint) in enumerate(zip(model.names, model.joints, strict=True)):
        if not index or joint.nv != 1 or name in base:
            continue
        column = joint.idx_v
        if not lower[column] <= upper[column]:
            raise InvalidInputError(
                f"The joint {name!r} has a lower limit, {lower[column]:g}, above its upper limit, "
                f"{upper[column]:g}."
            )
        if not 0 < joints.speed[column] < math.inf:
            turns = np.ravel(data.joints[index].S)[3:].any()
            speed[column], unit = (angular, "rad/s") if turns else (linear, "m/s")
            if speed[column] < math.inf:
                meaning = f"A zero or absent velocity limit becomes {speed[column]:.3g} {unit}"
                found.setdefault(meaning, []).append(name)
        if lower[column] == upper[column] == 0:
            lower[column], upper[column] = -math.inf, math.inf
            found.setdefault("Position limits of 0 and 0 mean no limit", []).append(name)
        elif lower[column] == upper[column]:
            found.setdefault("Equal position limits hold the joint there", []).append(name)
    for follower, leader, multiplier, offset in description.mimics:
        own, led = joints.columns([follower, leader])
        ends = [offset + (multiplier and multiplier * end) for end in (lower[led], upper[led])]
        if min(ends) < lower[own] - _ROUNDING or max(ends) > upper[own] + _ROUNDING:
            meaning = "A mimic joint's position limits are widened to suit its leader's"
            found.setdefault(meaning, []).append(follower)
        lower[own], upper[own] = min(lower[own], *ends), max(upper[own], *ends)
    model.velocityLimit, model.lowerVelocityLimit = speed, -speed
    for key, values in ("lowerPositionLimit", lower), ("upperPositionLimit", upper):
        limits = getattr(model, key).copy()
        limits[joints.q_index[joints.limited]] = values[joints.limited]
        setattr(model, key, limits)
    remarks = [f"{meaning}: {', '.join(names)}." for meaning, names in found.items()]
    if remarks or description.cautions:
        message = f"The robot {model.name!r} is not quite as written. "
        warnings.warn(
            message + " ".join(remarks + description.cautions), ModelWarning, stacklevel=3
        )
    return replace(description, model=model, remarks=description.remarks + remarks)
