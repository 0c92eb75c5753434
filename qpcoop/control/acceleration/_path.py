"""A path whose speed regulates itself: section 5.7 of Gracia et al."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from qpcoop._support._arrays import Array, as_number, non_negative, positive
from qpcoop._support._setting import Setting, fixed
from qpcoop.errors import InvalidInputError
from qpcoop.geometry._spatial import displacement
from qpcoop.tasks._pose import PoseTask, PositionTask

_STEP = 1e-4


def _as_task(task: object, what: str) -> PoseTask | PositionTask:
    if not isinstance(task, PoseTask | PositionTask):
        raise InvalidInputError(f"A path moves a PoseTask or a PositionTask, not {task!r}.")
    return task


@fixed("curve", "max_rate", "ramp")
class Path:
    """Moves a task's target along a curve, as fast as the mandatory constraints allow.

    Args:
        task: the task whose target, rate and acceleration are set each tick.
        curve: from the path parameter to a target. It must be smooth.
        end: the parameter runs from 0 to this.
        max_rate: of the parameter, per second.
        ramp: in s, from rest to full speed or back.

    Attributes:
        parameter: how far the path has come.
        speed: the share of `max_rate` now in use.
    """

    task = Setting(_as_task)
    end = Setting(positive)
    parameter = Setting(as_number)
    speed = Setting(non_negative)
    _task: PoseTask | PositionTask
    _end: float

    def __init__(
        self,
        task: PoseTask | PositionTask,
        curve: Callable[[float], Any],
        end: float,
        max_rate: float = 1.0,
        ramp: float = 0.05,
    ) -> None:
        self.task, self._curve = task, curve
        self.end, self._max_rate = end, positive(max_rate, "max_rate")
        self._ramp = positive(ramp, "ramp")
        self._rewind()

    def _rewind(self) -> None:
        self._parameter, self._speed = 0.0, 0.0
        self._aim()

    @property
    def finished(self) -> bool:
        """Whether the target has reached the end."""
        return self._parameter >= self._end

    def _advance(self, reserve: float, dt: float) -> None:
        """Speed up for a `reserve` of 1, slow down for -1, and stop in time for the end."""
        self._parameter = min(self._end, self._parameter + self._speed * self._max_rate * dt)
        stoppable = math.sqrt(2 * (self._end - self._parameter) / (self._max_rate * self._ramp))
        self._speed = max(0.0, min(1.0, stoppable, self._speed + reserve * dt / self._ramp))
        self._aim()

    def _aim(self) -> None:
        task, step = self._task, min(_STEP, self._end / 2)
        centre = min(max(self._parameter, step), self._end - step)
        points = []
        for parameter in centre - step, centre, centre + step:
            task.target = self._curve(parameter)
            points.append(task.target)
        task.target = points[1] if centre == self._parameter else self._curve(self._parameter)
        between = displacement if isinstance(task, PoseTask) else lambda start, end: end - start
        behind, ahead = between(points[0], points[1]), between(points[1], points[2])
        scale = self._speed * self._max_rate / step
        task.rate = task._chosen((ahead + behind) * (scale / 2))
        task.acceleration = task._chosen((ahead - behind) * scale**2)

    def _position(self) -> Array:
        return np.array(getattr(self._task.target, "translation", self._task.target))
