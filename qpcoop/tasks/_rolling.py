"""Wheels."""

from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._support._arrays import filled, positive
from qpcoop._support._setting import fixed
from qpcoop.geometry._spatial import cross, shifted, unit_and_length
from qpcoop.model._state import FrameLike, State
from qpcoop.tasks._axis import AxisTask
from qpcoop.tasks._quantity import Measured, Quantity
from qpcoop.tasks._task import Task, TaskOptions

_UP = np.array([0.0, 0.0, 1.0])


@fixed("radius", "omnidirectional")
class RollingTask(AxisTask):
    """Lets a wheel roll on a level floor without slipping: its lowest point stands still.

    The rows are that point's speed in m/s: forward, up, and sideways.

    Args:
        frame: at the wheel's centre, turning with it.
        radius: the wheel's, in m.
        axis: its axle, in the frame.
        omnidirectional: leave the sideways speed free, as an omniwheel does.
    """

    def __init__(
        self,
        frame: FrameLike,
        radius: float,
        axis: ArrayLike = "y",
        *,
        omnidirectional: bool = False,
        **options: Unpack[TaskOptions],
    ) -> None:
        super().__init__(frame, axis, **options)
        self._radius = positive(radius, "The radius")
        self._names = ("forward", "up", "sideways")[: 2 if omnidirectional else 3]

    def measure(self, state: State) -> Quantity:
        placed, jacobian = state.locate(self.frame)
        axle, count = placed.rotation.dot(self.axis), len(self._names)
        forward = unit_and_length(cross(axle, _UP))[0]
        contact = shifted(jacobian, self._radius * cross(axle, forward))[:3]
        directions, zero = np.array((forward, _UP, cross(_UP, forward)))[:count], filled(count, 0.0)
        return Measured(None, directions @ contact, zero, zero, self._names)


class NoSideSlip(Task):
    """Keeps a differential base from moving sideways. Every controller holds it by itself."""

    def __init__(self, prefix: str) -> None:
        super().__init__()
        self._frame = f"{prefix}base_yaw"

    def measure(self, state: State) -> Quantity:
        placed, jacobian = state.locate(self._frame)
        sideways, zero = placed.rotation[:, 1].dot(jacobian[:3]), filled(1, 0.0)
        return Measured(None, sideways[None], zero, zero, (self._frame,))
