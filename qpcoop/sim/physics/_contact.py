"""Which shapes touch, and with what force."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.errors import InvalidInputError
from qpcoop.geometry._shapes import Shape

SURFACE, TOOL = 1, 2
"""MuJoCo's `contype` bits. A shape's `conaffinity` is the sum of those that it touches."""
_SOLIDS = ("box", "sphere", "cylinder", "capsule")


def as_solids(
    shapes: object, owner: str, frame: str | None = None, *, may_be_plane: bool = False
) -> list[Shape]:
    """Return shapes that can make contact, or say which cannot. `frame` is the one they are in."""
    if not isinstance(shapes, Iterable):
        raise InvalidInputError(f"The shapes of {owner} must be a list, not {shapes!r}.")
    kinds, solids = _SOLIDS + ("halfspace",) * may_be_plane, list(shapes)
    for shape in solids:
        if not isinstance(shape, Shape) or shape.kind not in kinds:
            raise InvalidInputError(
                f"{shape!r} cannot make contact as part of {owner}. Use a {', '.join(kinds[:-1])} "
                f"or {kinds[-1]}."
            )
        if not all(shape.size):
            raise InvalidInputError(f"{shape!r} of {owner} needs a volume to make contact.")
        if shape.frame not in (None, frame):
            raise InvalidInputError(
                f"{shape!r} is part of {owner}, so it cannot be in the frame {shape.frame!r}."
            )
    return solids


def contact_forces(mujoco: Any, model: Any, data: Any) -> Array:
    """Return the force of all contacts on each body, in world axes."""
    forces, wrench = np.zeros((model.nbody, 3)), np.zeros(6)
    for index in range(data.ncon):
        mujoco.mj_contactForce(model, data, index, wrench)
        force = wrench[:3] @ data.contact.frame[index].reshape(3, 3)
        first, second = model.geom_bodyid[data.contact.geom[index]]
        forces[first] -= force
        forces[second] += force
    return forces


def friction_shares(mujoco: Any, model: Any, data: Any, friction: float) -> Array:
    """Return each body's net force of friction over the most that it could be, or NaN if that is 0."""
    along, pressed, wrench = np.zeros((model.nbody, 3)), np.zeros(model.nbody), np.zeros(6)
    frames, bodies = data.contact.frame, model.geom_bodyid[data.contact.geom].tolist()
    for index, (first, second) in enumerate(bodies):
        mujoco.mj_contactForce(model, data, index, wrench)
        force = wrench[1:3] @ frames[index, 3:].reshape(2, 3)
        along[first] -= force
        along[second] += force
        pressed[first] += wrench[0]
        pressed[second] += wrench[0]
    most = friction * pressed
    return np.asarray(np.linalg.norm(along, axis=1) / np.where(most > 0, most, np.nan))
