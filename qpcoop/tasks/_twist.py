"""Twist tracking without feedback."""

from typing import Unpack

from numpy.typing import ArrayLike

from qpcoop._support._arrays import as_vector
from qpcoop._support._setting import Setting
from qpcoop.model._state import FrameLike, State
from qpcoop.tasks._frame_task import TWIST_AXES, Axes, FrameTask, select_axes
from qpcoop.tasks._quantity import Measured, Quantity
from qpcoop.tasks._task import TaskOptions


class TwistTask(FrameTask):
    """Moves a frame at a twist, as a joystick does. Nothing corrects drift.

    Args:
        frame: the frame to move.
        target: m/s then rad/s, in world axes, about the frame's origin.
        axes: the rows to keep, of `x y z rx ry rz`.
    """

    target = Setting(lambda value, what: as_vector(value, 6, what))

    def __init__(
        self,
        frame: FrameLike,
        target: ArrayLike = (0.0,) * 6,
        *,
        axes: Axes = None,
        **options: Unpack[TaskOptions],
    ) -> None:
        super().__init__(frame, **options)
        self._rows, self._axes = select_axes(axes, TWIST_AXES)
        self.target = target

    def measure(self, state: State) -> Quantity:
        jacobian, twist = state.locate(self.frame)[1], self.target
        if self._axes != TWIST_AXES:
            jacobian, twist = jacobian.take(self._rows, axis=0), twist[self._rows]
        return Measured(None, jacobian, twist, twist, self._axes)
