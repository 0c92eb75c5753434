"""What the tasks with a `lower` and an `upper` bound share."""

from collections.abc import Sequence

import numpy as np

from qpcoop._support._arrays import Array, as_number, filled
from qpcoop._support._setting import Setting
from qpcoop.errors import InvalidInputError
from qpcoop.tasks._quantity import Measured, Quantity
from qpcoop.tasks._task import Task


class IntervalTask(Task):
    """A task whose rows share two bounds, which may be set while a controller runs."""

    lower = Setting(as_number)
    upper = Setting(as_number)

    def _bound(self, lower: float | None, upper: float | None) -> None:
        if lower is None and upper is None:
            raise InvalidInputError(f"{type(self).__name__} needs a lower or an upper bound.")
        self.lower = -np.inf if lower is None else lower
        self.upper = np.inf if upper is None else upper
        self._ordered()

    def _ordered(self) -> tuple[float, float]:
        lower, upper = self.lower, self.upper
        if lower > upper or lower == np.inf or upper == -np.inf:
            raise InvalidInputError(f"lower ({lower}) is above upper ({upper}), or infinite.")
        return lower, upper

    def _bounded(self, value: Array, jacobian: Array, names: Sequence[str]) -> Quantity:
        (lower, upper), count = self._ordered(), len(value)
        return Measured(value, jacobian, filled(count, lower), filled(count, upper), names)
