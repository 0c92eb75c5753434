"""Where one axis of a frame points."""

import math
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._arrays import Array, non_negative
from qpcoop._setting import Setting
from qpcoop.model._spatial import as_direction, cross, unit_and_length
from qpcoop.model._state import FrameLike, State
from qpcoop.tasks._frame_task import FrameTask
from qpcoop.tasks._interval import IntervalTask
from qpcoop.tasks._quantity import Quantity
from qpcoop.tasks._task import TaskOptions


class AxisTask(FrameTask):
    """A task on an axis that is fixed in a frame."""

    axis = Setting(as_direction)

    def __init__(self, frame: FrameLike, axis: ArrayLike, **options: Unpack[TaskOptions]) -> None:
        super().__init__(frame, **options)
        self.axis = axis

    def _angle_to(self, state: State, direction: Array) -> tuple[Array, Array]:
        """Return the angle from a direction in the world to the axis, and its Jacobian."""
        placed, jacobian = state.locate(self.frame)
        axis = placed.rotation.dot(self.axis)
        hinge, sine = unit_and_length(cross(direction, axis), normal_to=axis)
        return np.array([math.atan2(sine, direction.dot(axis))]), hinge.dot(jacobian[3:])[None]


class TiltLimit(AxisTask, IntervalTask):
    """Keeps an axis, such as that of a carried bar, near the horizontal.

    The value is the axis's elevation in rad.

    Args:
        frame: the frame.
        axis: in the frame, as a vector or a name such as `x` or `-z`.
        angle: the greatest elevation, up or down.
        up: the vertical, in the world.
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
        angle, jacobian = self._angle_to(state, self._up)
        return self._bounded(math.pi / 2 - angle, -jacobian, ("tilt",))
