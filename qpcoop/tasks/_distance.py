"""The distance between two frames."""

from typing import Unpack

import numpy as np

from qpcoop._support._setting import fixed
from qpcoop.errors import InvalidInputError
from qpcoop.geometry._spatial import unit_and_length
from qpcoop.model._state import FrameLike, State
from qpcoop.tasks._frame_task import FramesTask
from qpcoop.tasks._interval import IntervalTask
from qpcoop.tasks._quantity import Quantity
from qpcoop.tasks._task import TaskOptions


@fixed("first", "second", "length")
class DistanceTask(FramesTask, IntervalTask):
    """Holds the distance between two frames' origins, in m, at a length or between two.

    With `length` it is a rigid link pinned at both ends. A welded one is a `RelativePoseTask`.

    Args:
        first, second: the frames.
        length: the distance to hold, in m.
        lower, upper: bounds on it instead, in m.
    """

    def __init__(
        self,
        first: FrameLike,
        second: FrameLike,
        length: float | None = None,
        *,
        lower: float | None = None,
        upper: float | None = None,
        **options: Unpack[TaskOptions],
    ) -> None:
        super().__init__((first, second), **options)
        if length is not None and (lower, upper) != (None, None):
            raise InvalidInputError("Give DistanceTask a length or bounds, not both.")
        self._bound(*((lower, upper) if length is None else (length, length)))
        if self.upper < 0:
            raise InvalidInputError(f"A distance cannot be {self.upper}.")

    def measure(self, state: State) -> Quantity:
        points, jacobians = self._origins(state)
        direction, length = unit_and_length(points[1] - points[0])
        jacobian = direction @ (jacobians[1] - jacobians[0])
        return self._bounded(np.array([length]), jacobian[None], ("distance",))
