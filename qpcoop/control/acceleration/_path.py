"""A path whose speed regulates itself: section 5.7 of Gracia et al."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qpcoop._support._arrays import as_number, non_negative, positive
from qpcoop._support._setting import Setting, fixed
from qpcoop.errors import InvalidInputError
from qpcoop.geometry._spatial import displacement
from qpcoop.tasks._frame_task import TWIST_AXES
from qpcoop.tasks._pose import PoseTask, PositionTask, axes_of

_STEP = 1e-4


def _as_task(task: object, what: str) -> PoseTask | PositionTask:
    if not isinstance(task, PoseTask | PositionTask):
        raise InvalidInputError(f"A path moves a PoseTask or a PositionTask, not {task!r}.")
    return task


@cache
def _rows_of(axes: tuple[str, ...]) -> NDArray[np.intp]:
    return np.array([TWIST_AXES.index(axis) for axis in axes])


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

    def __init__(
        self,
        task: PoseTask | PositionTask,
        curve: Callable[[float], Any],
        end: float,
        max_rate: float = 1.0,
        ramp: float = 0.05,
    ) -> None:
        self.task, self.end = task, end
        self._pacer = Pacer(curve, positive(max_rate, "max_rate"), positive(ramp, "ramp"))
        self._pacer.rewind(self)

    @property
    def finished(self) -> bool:
        """Whether the target has reached the end."""
        return self.parameter >= self.end


class Pacer:
    """Moves a path along its curve."""

    def __init__(self, curve: Callable[[float], Any], max_rate: float, ramp: float) -> None:
        self._curve, self._max_rate, self._ramp = curve, max_rate, ramp

    def rewind(self, path: Path) -> None:
        """Go back to the start, at rest."""
        path.parameter, path.speed = 0.0, 0.0
        self._aim(path)

    def advance(self, path: Path, reserve: float, dt: float) -> None:
        """Speed up for a `reserve` of 1, slow down for -1, and stop in time for the end."""
        path.parameter = min(path.end, path.parameter + path.speed * self._max_rate * dt)
        stoppable = math.sqrt(2 * (path.end - path.parameter) / (self._max_rate * self._ramp))
        path.speed = max(0.0, min(1.0, stoppable, path.speed + reserve * dt / self._ramp))
        self._aim(path)

    def _aim(self, path: Path) -> None:
        task, step = path.task, min(_STEP, path.end / 2)
        centre = min(max(path.parameter, step), path.end - step)
        points = []
        # The task checks and converts each point. The centre comes last, since it is to stay.
        for parameter in centre - step, centre + step, centre:
            task.target = self._curve(parameter)
            points.append(task.target)
        if centre != path.parameter:
            task.target = self._curve(path.parameter)
        before, after, middle = points
        between = displacement if isinstance(task, PoseTask) else lambda start, end: end - start
        behind, ahead = between(before, middle), between(middle, after)
        scale = path.speed * self._max_rate / step
        rows = _rows_of(axes_of(task))
        task.rate = (ahead + behind)[rows] * (scale / 2)
        task.acceleration = (ahead - behind)[rows] * scale**2


def pacer_of(path: Path) -> Pacer:
    """Return what moves a path."""
    return path._pacer  # noqa: SLF001 (its working side)
