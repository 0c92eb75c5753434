"""Where one axis of a frame points."""

import math
from typing import Unpack

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from qpcoop._kernel import twinned
from qpcoop._support._arrays import Array, filled, non_negative
from qpcoop._support._setting import Setting, fixed
from qpcoop.geometry._spatial import Pose, as_direction, as_point, cross, shifted, unit_and_length
from qpcoop.model._state import FrameLike, State
from qpcoop.tasks._frame_task import FrameTask
from qpcoop.tasks._interval import IntervalTask
from qpcoop.tasks._quantity import Measured, Quantity
from qpcoop.tasks._task import TaskOptions


class AxisTask(FrameTask):
    """A task on an axis that is fixed in a frame."""

    axis = Setting(as_direction)

    def __init__(self, frame: FrameLike, axis: ArrayLike, **options: Unpack[TaskOptions]) -> None:
        super().__init__(frame, **options)
        self.axis = axis


@twinned
def angle_to_axis(
    placed: Pose, jacobian: Array, axis: Array, direction: Array
) -> tuple[float, Array]:
    """Return the angle from a direction in the world to an axis in a frame, and its Jacobian."""
    axis = placed.rotation.dot(axis)
    hinge, sine = unit_and_length(cross(direction, axis), normal_to=axis)
    return math.atan2(sine, direction.dot(axis)), hinge.dot(jacobian[3:])[None]


@fixed("angle", "up")
class TiltLimit(AxisTask, IntervalTask):
    """Keeps an axis, such as that of a carried bar, near the horizontal.

    The value is the axis's elevation in rad.

    Args:
        frame: the frame.
        axis: in the frame, as a vector or a name such as `x` or `-z`.
        angle: the greatest elevation in rad, up or down.
        up: the vertical, in the world.

    Attributes:
        lower, upper: the bounds on the elevation in rad, at first `-angle` and `angle`.
    """

    def __init__(
        self,
        frame: FrameLike,
        axis: ArrayLike,
        angle: float,
        up: ArrayLike = "z",
        **options: Unpack[TaskOptions],
    ) -> None:
        super().__init__(frame, axis, **options)
        self._up = as_direction(up, "up")
        self._bound(-non_negative(angle, "The angle"), angle)

    def measure(self, state: State) -> Quantity:
        angle, jacobian = angle_to_axis(*state.locate(self.frame), self.axis, self._up)
        return self._bounded(np.array([math.pi / 2 - angle]), -jacobian, ("tilt",))


@fixed("angle")
class ConeLimit(AxisTask, IntervalTask):
    """Keeps an axis within an angle of a direction. The value is that angle, in rad.

    Args:
        frame, axis: as for `TiltLimit`.
        direction: the cone's axis, in the world.
        angle: the cone's half-angle in rad.

    Attributes:
        lower, upper: the bounds on the angle in rad, at first minus infinity and `angle`.
    """

    direction = Setting(as_direction)

    def __init__(
        self,
        frame: FrameLike,
        axis: ArrayLike,
        direction: ArrayLike,
        angle: float,
        **options: Unpack[TaskOptions],
    ) -> None:
        super().__init__(frame, axis, **options)
        self.direction = direction
        self._bound(None, non_negative(angle, "The angle"))

    def measure(self, state: State) -> Quantity:
        angle, jacobian = angle_to_axis(*state.locate(self.frame), self.axis, self.direction)
        return self._bounded(np.array([angle]), jacobian, ("angle",))


class _AimTask(AxisTask):
    """Aims an axis at a target."""

    target: Setting[Array]

    def __init__(
        self, frame: FrameLike, axis: ArrayLike, target: ArrayLike, **options: Unpack[TaskOptions]
    ) -> None:
        super().__init__(frame, axis, **options)
        self.target = target


class AxisAlignTask(_AimTask):
    """Turns an axis toward a direction, and leaves the turn about it free.

    The value is the angle between them in rad, in two components across the direction.

    Args:
        frame, axis: as for `TiltLimit`.
        target: the direction, in the world.
    """

    target = Setting(as_direction)

    def measure(self, state: State) -> Quantity:
        placed, jacobian = state.locate(self.frame)
        axis = placed.rotation.dot(self.axis)
        return _bringing(axis, -pin.skew(axis).dot(jacobian[3:]), self.target)


class LookAtTask(_AimTask):
    """Points an axis, such as a camera's, at a point.

    The value is the angle by which it misses in rad, in two components across the axis.

    Args:
        frame, axis: as for `TiltLimit`.
        target: the point in the world, in m.
    """

    target = Setting(as_point)

    def measure(self, state: State) -> Quantity:
        placed, jacobian = state.locate(self.frame)
        sight, distance = unit_and_length(placed.actInv(self.target))
        sweep = placed.rotation.T.dot(shifted(jacobian, self.target - placed.translation)[:3])
        return _bringing(sight, -sweep / max(distance, 1e-6), self.axis)


def _bringing(unit: Array, jacobian: Array, onto: Array) -> Quantity:
    """Return the arc from a fixed unit vector to a moving one, in the plane across the fixed one."""
    hinge, sine = unit_and_length(cross(onto, unit), normal_to=onto)
    angle, outward = math.atan2(sine, onto.dot(unit)), cross(hinge, onto)
    stretch = 1.0 if angle < 1e-3 else angle / max(sine, 1e-3)
    arc = np.outer(outward, cross(hinge, unit).dot(jacobian)) + stretch * np.outer(
        hinge, hinge.dot(jacobian)
    )
    first = unit_and_length(np.zeros(3), normal_to=onto)[0]
    plane, zero = np.array((first, cross(onto, first))), filled(2, 0.0)
    return Measured(
        angle * plane.dot(outward), plane.dot(arc), zero, zero, ("across 1", "across 2")
    )
