"""The cascade on a user's own matrices."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._support._arrays import non_negative, per_row
from qpcoop.cascade._cascade import Cascade
from qpcoop.cascade._rows import CurvedRows, Rows, require_ordered, stack
from qpcoop.cascade._solution import Solution
from qpcoop.errors import InvalidInputError


def solve_cascade(
    levels: Sequence[Rows | Sequence[Rows]],
    hard: Rows | Sequence[Rows] | None = None,
    solver: str = "osqp",
    *,
    bounds: tuple[ArrayLike, ArrayLike] = (-np.inf, np.inf),
    damping: ArrayLike = 0.0,
    exact: bool = True,
) -> Solution:
    """Minimise each level's weighted slack without touching the hard rows or any level above.

    Args:
        levels: highest priority first. A level is `Rows`, or a list of them.
        hard: rows that must hold. If they cannot, the status is `recovering`: no row is then worse
            than at rest (the `x` nearest zero within `bounds`), and the violation is the least that
            this allows.
        solver: any name that qpsolvers has installed.
        bounds: lower and upper limits on `x`, which hold under every status.
        damping: one number, or one per level. It adds `(damping * |x|)**2` to that level's cost;
            the levels below still get its exact null space.
        exact: if False, every level's QP goes to the solver through qpsolvers, and its answer is
            used as it comes. `ok` then means that the solver claimed success on every level, and
            that the hard rows hold to 1e-6. An answer that breaks one by more counts as a failure.

    Example:
        >>> total = Rows([[1.0, 1.0]], 2.0, 2.0)
        >>> first = Rows([[1.0, 0.0]], 5.0, 5.0)
        >>> solve_cascade([total, first], hard=Rows([[1.0, 0.0]], upper=3.0)).x.round(9).tolist()
        [3.0, -1.0]
    """
    if not isinstance(levels, Sequence):
        raise InvalidInputError("levels must be a list of Rows, highest priority first.")
    named = {f"Level {index}": _blocks(level) for index, level in enumerate(levels)}
    named["The hard rows"] = _blocks(() if hard is None else hard)
    size = _common_size(named)
    *stacked, hard_rows = (
        stack([CurvedRows.flat(b) for b in blocks if len(b)], size) for blocks in named.values()
    )
    lower, upper = (per_row(bound, size, "A bound on x") for bound in bounds)
    require_ordered(lower, upper)
    factors = checked_damping(damping, len(stacked))
    return Cascade(solver, exact=exact).solve(stacked, hard_rows, (lower, upper), factors)


def checked_damping(damping: ArrayLike, levels: int) -> list[float]:
    """Return one damping factor per level."""
    return [
        non_negative(factor, "The damping") for factor in per_row(damping, levels, "The damping")
    ]


def _blocks(level: Rows | Sequence[Rows]) -> Sequence[Rows]:
    blocks = level if isinstance(level, Sequence) else [level]
    for block in blocks:
        if not isinstance(block, Rows):
            raise InvalidInputError(f"Expected qpcoop.Rows, not {type(block).__name__}.")
    return blocks


def _common_size(named: dict[str, Sequence[Rows]]) -> int:
    """Return the number of variables, on which all rows must agree."""
    sizes = [(name, block.matrix.shape[1]) for name, blocks in named.items() for block in blocks]
    if not sizes or not sizes[0][1]:
        raise InvalidInputError("The cascade has no variables: give at least one matrix.")
    for name, size in sizes:
        if size != sizes[0][1]:
            raise InvalidInputError(
                f"{name}: the matrix has {size} columns, but {sizes[0][0].lower()} has "
                f"{sizes[0][1]}. All rows must act on the same variables."
            )
    return int(sizes[0][1])
