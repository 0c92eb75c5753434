"""Flat limits on where frames may be."""

from collections.abc import Iterable
from typing import Unpack

import numpy as np

from qpcoop._arrays import as_number
from qpcoop.errors import InvalidInputError
from qpcoop.model._state import FrameLike, State
from qpcoop.tasks._frame_task import FramesTask
from qpcoop.tasks._quantity import Quantity
from qpcoop.tasks._task import Setting, TaskOptions


class HeightLimit(FramesTask):
    """Keeps frames between two heights. The value is each origin's z in the world, in m.

    Args:
        frames: one frame or several.
        lower, upper: the heights; give at least one.
    """

    lower = Setting(as_number)
    upper = Setting(as_number)

    def __init__(
        self,
        frames: FrameLike | Iterable[FrameLike],
        lower: float | None = None,
        upper: float | None = None,
        **options: Unpack[TaskOptions],
    ) -> None:
        super().__init__(frames, **options)
        if lower is None and upper is None:
            raise InvalidInputError(f"{type(self).__name__} needs a lower or an upper bound.")
        self.lower = -np.inf if lower is None else lower
        self.upper = np.inf if upper is None else upper
        self._direction = np.array([0.0, 0.0, 1.0])
        self._bounds()

    def _bounds(self) -> tuple[float, float]:
        if self.lower > self.upper:
            raise InvalidInputError(f"lower ({self.lower}) is above upper ({self.upper}).")
        return self.lower, self.upper

    def measure(self, state: State) -> Quantity:
        points, jacobians = self._origins(state)
        lower, upper = (np.full(len(points), bound) for bound in self._bounds())
        value, jacobian = points @ self._direction, self._direction @ jacobians
        return Quantity._trusted(value, jacobian, lower, upper, self._labels)
