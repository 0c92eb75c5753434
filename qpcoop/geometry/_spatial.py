"""Poses and twists.

A twist is linear then angular velocity, in world axes, about the origin of the frame that it
moves. Every Jacobian in qpcoop maps joint velocities to such a twist.
"""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from qpcoop._kernel import twinned
from qpcoop._support._arrays import (
    Array,
    as_array,
    as_vector,
    finite_copy,
    finite_sum,
    require_finite,
)
from qpcoop.errors import InvalidInputError

Pose: TypeAlias = Any
"""A `pinocchio.SE3`, which has no type stubs. Arguments may also be 4x4 matrices, or SciPy's."""
Turn: TypeAlias = Any
"""An attitude: numbers, SciPy's `Rotation`, or Pinocchio's `Quaternion` or `AngleAxis`."""

GRAVITY = np.array([0.0, 0.0, -9.81, 0.0, 0.0, 0.0])
"""The wrench on one kilogram."""

_IDENTITY = np.eye(3)
_ROUNDING = 0.02
"""Entries typed to two decimals leave the products of a rotation's rows off by up to 0.0174."""
_GIVE_ORDER = (
    "Libraries differ on whether a quaternion's w comes first or last, so give the order: "
    "qpcoop.pose(position, quaternion=(x, y, z, w))."
)
_NEXT, _LAST = np.array([1, 2, 0]), np.array([2, 0, 1])


def pose(
    position: ArrayLike = (0.0, 0.0, 0.0), rpy: Turn = None, *, quaternion: Turn = None
) -> Pose:
    """Return the pose with a position and an attitude, which by default is the world's.

    Args:
        position: in m.
        rpy: roll, pitch and yaw in rad, about fixed axes as in a URDF.
        quaternion: `(x, y, z, w)`, in the order of ROS, SciPy and Pinocchio. MuJoCo has w first.

    Either attitude may also be a rotation matrix, or one of SciPy's or Pinocchio's rotations.
    """
    if quaternion is None:
        rotation = _IDENTITY if rpy is None else _from_angles(rpy)
    elif rpy is None:
        rotation = _from_quaternion(quaternion)
    else:
        raise InvalidInputError("A pose takes either rpy or quaternion, not both.")
    return pin.SE3(rotation, as_vector(position, 3, "The position"))


def _from_angles(rpy: Turn) -> Array:
    what = "Roll, pitch and yaw"
    numbers = _numbers_of(rpy, what)
    if numbers.ndim > 1 or numbers.shape == (4,):
        return as_rotation(numbers, "The attitude")
    rotation: Array = pin.rpy.rpyToMatrix(as_vector(numbers, 3, what))
    return rotation


def _from_quaternion(quaternion: Turn) -> Array:
    what = "The quaternion"
    numbers = _numbers_of(quaternion, what)
    return as_rotation(numbers, what) if numbers.ndim > 1 else _quaternion_matrix(numbers, what)


def as_rotation(value: object, what: str) -> Array:
    """Return a rotation matrix, from any rotation or pose. Rounded entries are made exact."""
    held = getattr(value, "rotation", value)
    rotation = _numbers_of(value if callable(held) else held, what)
    if rotation.shape == (4, 4):
        rotation = rotation[:3, :3]
    if rotation.shape != (3, 3):
        mend = (
            "For angles, use qpcoop.pose(rpy=...)." if rotation.shape == (3,) else _mend(rotation)
        )
        raise InvalidInputError(
            f"{what} must be a 3x3 rotation, not shape {rotation.shape}. {mend}".strip()
        )
    require_finite(rotation, what)
    distortion = np.abs(rotation @ rotation.T - _IDENTITY).max()
    if distortion > _ROUNDING or np.linalg.det(rotation) < 0:
        raise InvalidInputError(
            f"{what} is no rotation: its axes must be orthonormal, right-handed."
        )
    if distortion > 1e-9:
        left, _, right = np.linalg.svd(rotation)
        rotation = left @ right
    return rotation


@twinned
def is_rigid(matrix: Array) -> bool:
    """Return whether a 4x4 matrix is a pose as it stands."""
    rotation = matrix[:3, :3]
    exact = np.isfinite(matrix).all() and np.abs(rotation @ rotation.T - _IDENTITY).max() <= 1e-9
    return bool(exact and np.linalg.det(rotation) > 0 and matrix[3].tolist() == [0, 0, 0, 1])


def as_pose(value: Pose, what: str) -> Pose:
    """Return a new `pinocchio.SE3`, from one or from a 4x4 matrix."""
    if type(value) is pin.SE3 and is_rigid(value.homogeneous):
        return value.copy()
    matrix = _numbers_of(value, what)
    if matrix.shape != (4, 4):
        raise InvalidInputError(
            f"{what} must be a pinocchio.SE3 or a 4x4 matrix, not shape {matrix.shape}. "
            f"{_mend(matrix)}".strip()
        )
    if is_rigid(matrix):
        return pin.SE3(matrix)
    require_finite(matrix, what)
    if np.abs(matrix[3] - (0, 0, 0, 1)).max() > 1e-9:
        raise InvalidInputError(f"{what} must end in the row 0 0 0 1. Is it transposed?")
    return pin.SE3(as_rotation(matrix, what), matrix[:3, 3])


def as_placement(value: object, what: str) -> Pose:
    """Return a pose from one, or from a position alone."""
    if not isinstance(value, pin.SE3) and _numbers_of(value, what).ndim == 1:
        return pin.SE3(_IDENTITY, as_point(value, what))
    return as_pose(value, what)


def as_point(value: object, what: str) -> Array:
    """Return a point, from one or from a pose."""
    if (point := finite_copy(value, 3, 1.0)) is not None:
        return point
    numbers = value if isinstance(value, pin.SE3) else _numbers_of(value, what)
    if isinstance(numbers, pin.SE3) or numbers.shape == (4, 4):
        numbers = as_pose(numbers, what).translation
    elif mend := _mend(numbers):
        raise InvalidInputError(f"{what} must have size 3, not shape {numbers.shape}. {mend}")
    return as_vector(numbers, 3, what)


def _numbers_of(value: Any, what: str) -> Array:
    """Return the matrix of one of SciPy's or Pinocchio's rotations or poses, else the numbers."""
    if hasattr(value, "homogeneous"):
        value = value.homogeneous
    elif isinstance(value, pin.Quaternion):
        value = _quaternion_matrix(value.coeffs(), what)
    elif isinstance(value, pin.AngleAxis):
        value = value.matrix()
    elif hasattr(value, "as_matrix"):
        value = np.asarray(value.as_matrix())
        # SciPy makes a stack of one from arguments such as `[[0, 0, 90]]`.
        value = value[0] if value.shape[:-2] == (1,) else value
    return as_array(value, what)


def _quaternion_matrix(xyzw: object, what: str) -> Array:
    quaternion = as_vector(xyzw, 4, what)
    length = math.hypot(*quaternion.tolist())
    if abs(length - 1) > _ROUNDING:
        raise InvalidInputError(
            f"{what} has length {length:.4g}, not 1. Correct or normalise it. "
            "For no rotation, w is 1 and the others are 0."
        )
    return np.array(pin.Quaternion(quaternion / length).matrix())


def _mend(numbers: Array) -> str:
    """Return advice on numbers that came in place of a pose or a point, if there is any."""
    if numbers.shape == (3, 3):
        return "A rotation has no position: give both, as qpcoop.pose(position, rotation)."
    return _GIVE_ORDER if numbers.shape in ((4,), (7,)) else ""


def as_direction(value: object, what: str) -> Array:
    """Return a unit vector, from any vector or from `x`, `y`, `z`, `-x`, `-y` or `-z`."""
    if isinstance(value, str) and value.removeprefix("-") in ("x", "y", "z"):
        axis: Array = _IDENTITY["xyz".index(value[-1])] * (-1.0 if value[0] == "-" else 1.0)
        return axis
    vector = as_vector(value, 3, what)
    if not vector.any():
        raise InvalidInputError(f"{what} is zero, so it has no direction.")
    return vector / float(np.linalg.norm(vector))


@twinned
def cross(first: Array, second: Array) -> Array:
    """Return the cross product, several times quicker than `numpy.cross`."""
    product: Array = first[_NEXT] * second[_LAST] - first[_LAST] * second[_NEXT]
    return product


@twinned
def shifted(jacobian: Array, lever: Array) -> Array:
    """Return a Jacobian about the point of the same body that lies `lever` further."""
    moved = jacobian.copy()
    moved[:3] -= pin.skew(lever).dot(jacobian[3:])
    return moved


@twinned
def shifted_between(jacobian: Array, start: Pose, end: Pose) -> Array:
    """Return a Jacobian that is about the origin of `start`, about that of `end`."""
    return shifted(jacobian, end.translation - start.translation)


@twinned
def rotated(rotation: Array, twists: Array) -> Array:
    """Return a twist, or a Jacobian, with its linear and its angular part rotated."""
    return np.concatenate((rotation.dot(twists[:3]), rotation.dot(twists[3:])))


@twinned
def displacement(start: Pose, end: Pose) -> Array:
    """Return the twist that, held for one second, takes `start` straight to `end`."""
    turn = pin.log3(end.rotation.dot(start.rotation.T))
    return np.concatenate((end.translation - start.translation, turn))


def displaced(start: Pose, twist: Array) -> Pose:
    """Return the pose that `start` reaches under a twist held for one second."""
    return pin.SE3(displaced_matrix(start, twist))


@twinned
def displaced_matrix(start: Pose, twist: Array) -> Array:
    """Return `displaced` as a 4x4 matrix, which the kernel can make."""
    matrix: Array = start.homogeneous
    matrix[:3, :3] = pin.exp3(twist[3:]).dot(start.rotation)
    matrix[:3, 3] += twist[:3]
    return matrix


def mean_pose(poses: Sequence[Pose]) -> Pose:
    """Return the mean of poses that lie close together."""
    return pin.SE3(mean_matrix(poses))


@twinned
def mean_matrix(poses: Sequence[Pose]) -> Array:
    """Return `mean_pose` of a list or a tuple as a 4x4 matrix."""
    steps = [displacement(poses[0], other) for other in poses[1:]]
    return displaced_matrix(poses[0], sum(steps, np.zeros(6)) / len(poses))


def pose_vector(value: Pose) -> Array:
    """Return a pose as `x y z qx qy qz qw`."""
    vector: Array = pin.SE3ToXYZQUAT(value)
    return vector


@twinned
def wrench_to_world(wrench: Array, frame: Pose, point: Array) -> Array:
    """Return a wrench that is given in a frame, in world axes and about `point`."""
    force = frame.rotation.dot(wrench[:3])
    torque = frame.rotation.dot(wrench[3:]) + cross(frame.translation - point, force)
    return np.concatenate((force, torque))


def wrench_to_frame(wrench: Array, point: Array, frame: Pose) -> Array:
    """Return a wrench that is given in world axes about `point`, as a sensor in `frame` reads it."""
    torque = wrench[3:] + cross(point - frame.translation, wrench[:3])
    return np.concatenate((wrench[:3].dot(frame.rotation), torque.dot(frame.rotation)))


def unit_and_length(vector: Array, normal_to: Array = _IDENTITY[2]) -> tuple[Array, float]:
    """Return a vector's direction and length. A zero vector gets a direction across `normal_to`."""
    length = math.hypot(*vector.tolist())
    if length > 1e-12:
        return vector / length, length
    across = cross(_IDENTITY[np.abs(normal_to).argmin()], normal_to)
    return across / math.hypot(*across), length


def advanced(model: Any, q: Array, way: Array, factor: float = 1.0) -> Array:
    """Return `pinocchio.integrate` of `way * factor`, which for plain joints is a far quicker sum."""
    flat = finite_sum(q, way, len(way), factor)
    return pin.integrate(model, q, way * factor) if flat is None else flat


def way_between(model: Any, start: Array, end: Array) -> Array:
    """Return `pinocchio.difference`, which for plain joints is a far quicker one."""
    flat = finite_sum(end, start, model.nv, -1.0)
    return pin.difference(model, start, end) if flat is None else flat
