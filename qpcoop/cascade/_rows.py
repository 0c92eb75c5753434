"""The one form that every constraint takes."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array, Mask, as_array, excess, per_row, require_finite
from qpcoop.errors import InvalidInputError


class Rows:
    """Linear constraints `lower <= matrix @ x <= upper`.

    An equality has `lower == upper`, and a bound may be infinite. In a level the rows cost
    `sum((weight * slack)**2)`. Bounds and weights are one number for all rows or one for each.

    Args:
        matrix: one row per constraint, and one column per entry of `x`.
        lower, upper: the bounds, in the unit of `matrix @ x`.
        weight: the price of each row's slack within a level.
    """

    __slots__ = ("lower", "matrix", "upper", "weight")

    def __init__(
        self,
        matrix: ArrayLike,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        weight: ArrayLike | None = 1.0,
    ) -> None:
        self.matrix: Array = np.atleast_2d(as_array(matrix, "The matrix"))
        if self.matrix.ndim != 2:
            raise InvalidInputError(
                f"The matrix must have two axes, not shape {self.matrix.shape}."
            )
        require_finite(self.matrix, "The matrix")
        count = len(self.matrix)
        self.lower: Array = per_row(lower, count, "The lower bound")
        self.upper: Array = per_row(upper, count, "The upper bound")
        self.weight: Array = as_weights(1.0 if weight is None else weight, count)
        require_ordered(self.lower, self.upper)

    def __len__(self) -> int:
        return len(self.matrix)

    def __repr__(self) -> str:
        return f"<Rows: {len(self)} on {self.matrix.shape[1]} variables>"

    def slack(self, x: Array) -> Array:
        """Return how far each row is above its upper bound (+) or below its lower one (-) at x."""
        return excess(self.matrix @ x, self.lower, self.upper)


class CurvedRows(Rows):
    """Rows as the cascade takes them. The arrays are known to be valid, and are not copied.

    Attributes:
        curvature: per row, what a motion of unit speed adds to its rate at second order in one tick.
    """

    __slots__ = ("curvature",)

    def __init__(
        self, matrix: Array, lower: Array, upper: Array, weight: Array, curvature: Array
    ) -> None:
        self.matrix, self.lower, self.upper = matrix, lower, upper
        self.weight, self.curvature = weight, curvature

    @classmethod
    def flat(cls, rows: Rows) -> Self:
        """Return a user's rows, which have no curvature."""
        return cls(rows.matrix, rows.lower, rows.upper, rows.weight, np.zeros(len(rows)))

    def take(self, chosen: Mask) -> Self:
        """Return some of the rows."""
        parts = self.matrix, self.lower, self.upper, self.weight, self.curvature
        return type(self)(*(part[chosen] for part in parts))


class Region(NamedTuple):
    """Rows, and bounds on the variables."""

    rows: CurvedRows
    lower: Array
    upper: Array


def as_weights(weight: object, count: int) -> Array:
    """Return one finite weight of at least zero for each row."""
    weights = per_row(weight, count, "The weight")
    if not ((weights >= 0) & (weights < np.inf)).all():
        raise InvalidInputError(f"A weight must be finite and not negative, not {weight}.")
    return weights


def require_ordered(lower: Array, upper: Array) -> None:
    """Refuse bounds between which there is no number."""
    crossed = (lower > upper) | (lower == np.inf) | (upper == -np.inf)
    if crossed.any():
        row = int(crossed.argmax())
        raise InvalidInputError(
            f"Row {row} has no value between its lower bound {lower[row]} and its upper bound "
            f"{upper[row]}. Swap them, or state a contradiction as two rows."
        )


def stack(blocks: Sequence[CurvedRows], size: int) -> CurvedRows:
    """Return the blocks' rows as one, on `size` variables."""
    if len(blocks) == 1:
        return blocks[0]
    if not blocks:
        nothing = np.empty(0)
        return CurvedRows(np.empty((0, size)), nothing, nothing, nothing, nothing)
    return CurvedRows(
        np.concatenate([block.matrix for block in blocks]),
        np.concatenate([block.lower for block in blocks]),
        np.concatenate([block.upper for block in blocks]),
        np.concatenate([block.weight for block in blocks]),
        np.concatenate([block.curvature for block in blocks]),
    )
