"""Inertias that a physics engine accepts, from models that may give none."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array
from qpcoop.geometry._shapes import Shape
from qpcoop.geometry._solids import inertia_of
from qpcoop.geometry._spatial import Pose
from qpcoop.sim._payload import Payload

LEAST_MASS = 1e-3
_LEAST_MOMENT = 1e-5
_SHAPELESS_RADIUS = 0.05


def payload_inertia(payload: Payload) -> Any:
    """Return a payload's `pinocchio.Inertia`, with a mass that a free body can have."""
    return solid_inertia(payload.shapes, max(payload.mass, LEAST_MASS), payload.centre)


def solid_inertia(shapes: Iterable[Shape], mass: float, centre: ArrayLike) -> Any:
    """Return the `pinocchio.Inertia` of evenly dense shapes, moved to have a given centre."""
    solid = pin.Inertia.Zero()
    for shape in shapes:
        if (part := inertia_of(shape)).mass > 0:
            solid += shape.pose.act(part)
    if not solid.mass:
        solid = pin.Inertia.FromSphere(1.0, _SHAPELESS_RADIUS)
    return pin.Inertia(mass, np.asarray(centre, float), solid.inertia * (mass / solid.mass))


def principal_inertia(inertia: Any) -> tuple[float, Pose, Array]:
    """Return the mass, principal frame and moments, raised where no real body could have them."""
    moments, axes = np.linalg.eigh(inertia.inertia)
    axes[:, 0] *= np.sign(np.linalg.det(axes))
    moments = np.maximum(moments, _LEAST_MOMENT)
    # The two smaller moments of a body add up to the largest at least.
    moments[:2] += max(0.0, moments[2] * (1 + 1e-9) - moments[:2].sum()) / 2
    return max(inertia.mass, LEAST_MASS), pin.SE3(axes, inertia.lever), moments
