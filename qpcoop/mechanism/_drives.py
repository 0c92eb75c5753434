"""The rotor inertia, dry friction and damping that a user states for a robot's joints."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array, as_array
from qpcoop.errors import InvalidInputError
from qpcoop.mechanism._description import Description
from qpcoop.mechanism._groups import joints_of
from qpcoop.mechanism._joints import Joints


def with_drives(
    description: Description,
    rotor_inertia: ArrayLike | Mapping[str, ArrayLike] | None,
    joint_friction: ArrayLike | Mapping[str, ArrayLike] | None,
    joint_damping: ArrayLike | Mapping[str, ArrayLike] | None,
) -> Description:
    """Return a robot with these values in place of its model's. None changes nothing."""
    if rotor_inertia is None and joint_friction is None and joint_damping is None:
        return description
    model, joints = description.model.copy(), joints_of(description)
    if rotor_inertia is not None:
        model.armature = _per_entry(rotor_inertia, model.armature, joints, "rotor_inertia")
    if joint_friction is not None:
        friction = _per_entry(joint_friction, model.upperDryFrictionLimit, joints, "joint_friction")
        model.lowerDryFrictionLimit, model.upperDryFrictionLimit = -friction, friction
    if joint_damping is not None:
        model.damping = _per_entry(joint_damping, model.damping, joints, "joint_damping")
    return replace(description, model=model)


def _per_entry(
    given: ArrayLike | Mapping[str, ArrayLike], stated: Array, joints: Joints, what: str
) -> Array:
    """Return one value per entry of the velocity. What is not given stays as `stated`."""
    values, names, base = stated.copy(), joints.velocity_names, joints.columns("base")
    own = np.setdiff1d(joints.columns(None), base)
    if isinstance(given, Mapping):
        chosen = [(joints.columns([key]), given[key], f"{what}[{key!r}]") for key in given]
    else:
        with_base = as_array(given, what).shape == values.shape
        chosen = [(joints.columns(None) if with_base else own, given, what)]
    for columns, value, label in chosen:
        numbers = as_array(value, label)
        if numbers.shape not in ((), columns.shape):
            found = len(numbers) if numbers.ndim == 1 else f"shape {numbers.shape}"
            raise InvalidInputError(
                f"{label} must be one number or {len(columns)}, not {found}. They are for: "
                f"{', '.join(names[column] for column in columns) or 'no joint'}."
            )
        values[columns] = numbers
        for column in columns:
            if not 0 <= values[column] < np.inf:
                raise InvalidInputError(
                    f"{what} of {names[column]!r} must be finite and not negative, "
                    f"not {values[column]:g}."
                )
            if values[column] and column in base:
                raise InvalidInputError(
                    f"{what} of {names[column]!r} must be zero, not {values[column]:g}: "
                    "it is part of a mobile base."
                )
    return values
