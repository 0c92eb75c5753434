"""What a task measures."""

import warnings
from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._kernel import twinned
from qpcoop._support._arrays import Array, excess, per_row, require_finite
from qpcoop.cascade import Rows
from qpcoop.errors import InvalidInputError

_NO_LOWER, _NO_UPPER = float("-inf"), float("inf")
"""Objects of their own, so that a bound which was left out differs from one that is infinite."""


class Quantity:
    """Values that must stay between bounds: `lower <= value <= upper`.

    A controller turns it into rows on its command, whether that is a velocity or an acceleration.

    Args:
        value: one number per row. None bounds the rate `jacobian @ velocity` itself.
        jacobian: the value's rate per entry of the velocity: one row per value, and `robot.nv`
            columns.
        lower, upper: the bounds, in the value's unit; equal for an equality. None is no bound.
        rate: per s, how fast the bounds gain on the value while the robot stands still.
        names: one per row, for messages and logs.

    Warns:
        UserWarning: If both bounds are left out, or one value is given for several rows.
    """

    __slots__ = ("jacobian", "lower", "names", "rate", "upper", "value")

    def __init__(
        self,
        value: ArrayLike | None,
        jacobian: ArrayLike,
        lower: ArrayLike | None = _NO_LOWER,
        upper: ArrayLike | None = _NO_UPPER,
        *,
        rate: ArrayLike | None = None,
        names: Sequence[str] | None = None,
    ) -> None:
        self.jacobian, self.lower, self.upper = checked_rows(
            jacobian, _NO_LOWER if lower is None else lower, _NO_UPPER if upper is None else upper
        )
        count = len(self.lower)
        if lower is _NO_LOWER and upper is _NO_UPPER:
            _doubt("has no bound, so it asks nothing. For an equality, pass lower=0, upper=0")
        if value is not None and count > 1 and np.ndim(value) == 0 and value != 0:
            _doubt(f"has one value for the {count} rows of its Jacobian. Pick the value's row")
        self.value = None if value is None else finite_per_row(value, count, "The value")
        self.rate = None if rate is None else finite_per_row(rate, count, "The rate")
        if names is not None and len(names) != count:
            raise InvalidInputError(f"There are {len(names)} names for {count} rows.")
        self.names = names

    def __len__(self) -> int:
        return len(self.jacobian)

    @property
    def error(self) -> Array:
        """How far each value is above its upper bound (+) or below its lower one (-)."""
        if self.value is None:
            return np.zeros(len(self))
        return excess(self.value, self.lower, self.upper)


class Measured(Quantity):
    """A quantity as controllers take it. The arrays are known to be valid, and are not copied.

    Attributes:
        equality: whether all rows are equalities. Passing one array as both bounds says so.
        box: whether the Jacobian is the identity, so that a solver can take the rows as bounds.
        emphasis: a factor on the task's weight for these rows.
    """

    __slots__ = ("box", "emphasis", "equality")

    def __init__(
        self,
        value: Array | None,
        jacobian: Array,
        lower: Array,
        upper: Array,
        names: Sequence[str] | None,
        rate: Array | None = None,
        box: bool = False,
    ) -> None:
        self.value, self.jacobian, self.lower, self.upper = value, jacobian, lower, upper
        self.names, self.rate = names, rate
        self.equality, self.box, self.emphasis = lower is upper, box, 1.0

    @classmethod
    def of(cls, given: Quantity) -> Self:
        """Return a user's quantity."""
        own = cls(given.value, given.jacobian, given.lower, given.upper, given.names, given.rate)
        own.equality = all((given.lower == given.upper).tolist())
        return own


def _doubt(fault: str) -> None:
    warnings.warn(f"This Quantity {fault}.", stacklevel=3)


@twinned
def checked_rows(
    matrix: ArrayLike, lower: ArrayLike, upper: ArrayLike
) -> tuple[Array, Array, Array]:
    """Return copies of a matrix and of its bounds, as `Rows` checks and shapes them."""
    rows = Rows(matrix, lower, upper)
    return rows.matrix, rows.lower, rows.upper


@twinned
def finite_per_row(value: object, count: int, what: str) -> Array:
    """Return one finite number for each row."""
    array = per_row(value, count, what)
    require_finite(array, what)
    return array
