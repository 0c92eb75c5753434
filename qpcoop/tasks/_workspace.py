"""Flat limits on where frames may be."""

from collections.abc import Iterable
from typing import Unpack

from numpy.typing import ArrayLike

from qpcoop._support._setting import Setting
from qpcoop.geometry._spatial import as_direction
from qpcoop.model._state import FrameLike, State
from qpcoop.tasks._frame_task import FramesTask
from qpcoop.tasks._interval import IntervalTask
from qpcoop.tasks._quantity import Quantity
from qpcoop.tasks._task import TaskOptions


class HalfSpaceLimit(FramesTask, IntervalTask):
    """Keeps frames on one side of a plane, or between two parallel ones.

    The value is each origin's coordinate along `direction`, in m.

    Args:
        frames: one frame or several.
        direction: the planes' normal in the world, as a vector or a name such as `x` or `-y`.
        lower, upper: where the planes are along it, in m; give at least one.
    """

    direction = Setting(as_direction)

    def __init__(
        self,
        frames: FrameLike | Iterable[FrameLike],
        direction: ArrayLike,
        lower: float | None = None,
        upper: float | None = None,
        **options: Unpack[TaskOptions],
    ) -> None:
        super().__init__(frames, **options)
        self.direction = direction
        self._bound(lower, upper)

    def measure(self, state: State) -> Quantity:
        (points, jacobians), direction = self._origins(state), self.direction
        return self._bounded(points.dot(direction), direction.dot(jacobians), self._labels)


class HeightLimit(HalfSpaceLimit):
    """Keeps frames between two heights. The value is each origin's z in the world, in m.

    Args:
        frames: one frame or several.
        lower, upper: the heights in m; give at least one.
    """

    def __init__(
        self,
        frames: FrameLike | Iterable[FrameLike],
        lower: float | None = None,
        upper: float | None = None,
        **options: Unpack[TaskOptions],
    ) -> None:
        super().__init__(frames, "z", lower, upper, **options)
