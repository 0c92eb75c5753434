"""Targets as points of a flat space, in which they can be added and interpolated.

An attitude is its quaternion, which is normalised on the way back.
"""

from enum import Enum
from typing import Any

import numpy as np
import pinocchio as pin

from qpcoop._support._arrays import Array, as_array, require_finite
from qpcoop.errors import InvalidInputError
from qpcoop.geometry._spatial import as_pose, as_rotation, pose_vector


class Kind(Enum):
    """What a point stands for."""

    POSE = "a pose"
    ROTATION = "a rotation"
    VECTOR = "a vector"

    def value_of(self, point: Array) -> Any:
        """Return the pose, the rotation matrix or the vector."""
        if self is Kind.VECTOR:
            return point.copy()
        rotation = pin.Quaternion(point[-4:]).normalized().matrix()
        return rotation if self is Kind.ROTATION else pin.SE3(rotation, point[:3])

    def side(self, point: Array, other: Array) -> Array | float:
        """Return the factor that puts a point's quaternion on the same side as another's."""
        if self is Kind.VECTOR or point[-4:].dot(other[-4:]) >= 0:
            return 1.0
        return np.repeat((1.0, -1.0), (len(point) - 4, 4))


def point_of(value: object, what: str) -> tuple[Kind, Array]:
    """Return the kind and the point of a pose, a rotation matrix, a vector or a number."""
    numbers = None if isinstance(value, pin.SE3) else as_array(value, what)
    if numbers is None or numbers.shape == (4, 4):
        return Kind.POSE, pose_vector(as_pose(value, what))
    if numbers.shape == (3, 3):
        return Kind.ROTATION, np.array(pin.Quaternion(as_rotation(numbers, what)).coeffs())
    if numbers.ndim > 1 or not numbers.size:
        raise InvalidInputError(
            f"{what} must be a pose, a rotation matrix or a vector, not of shape {numbers.shape}."
        )
    require_finite(numbers, what)
    return Kind.VECTOR, numbers.reshape(-1)


def points_of(values: Any) -> tuple[Kind, Array]:
    """Return the one kind of a trajectory's values, and a row for each."""
    if isinstance(values, pin.SE3) or not hasattr(values, "__iter__"):
        raise InvalidInputError(
            f"A trajectory needs a list of values, not {type(values).__name__}."
        )
    kinds, points = list[Kind](), list[Array]()
    for index, value in enumerate(values):
        kind, point = point_of(value, f"Value {index} of the trajectory")
        if points and (kind, len(point)) != (kinds[0], len(points[0])):
            raise InvalidInputError(
                f"A trajectory's values must be of one kind, but value {index} is "
                f"{described(kind, point)} and the first {described(kinds[0], points[0])}."
            )
        kinds.append(kind)
        points.append(point * kind.side(point, points[-1]) if points else point)
    if not points:
        raise InvalidInputError("A trajectory needs at least one value.")
    return kinds[0], np.array(points)


def described(kind: Kind, point: Array) -> str:
    """Return a kind in words, with a vector's size."""
    return kind.value + f" of {len(point)}" * (kind is Kind.VECTOR)
