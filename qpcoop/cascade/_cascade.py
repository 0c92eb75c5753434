"""The cascade: hard rows first, then each level in what is left, then the least norm."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._arrays import Array, per_row
from qpcoop.cascade import _damping
from qpcoop.cascade._backends import Backend, backend_named
from qpcoop.cascade._freedom import Freedom
from qpcoop.cascade._level import Answer, Level
from qpcoop.cascade._linalg import row_norms
from qpcoop.cascade._rows import Rows, require_ordered, stack
from qpcoop.cascade._solution import Solution, Status
from qpcoop.errors import InvalidInputError

HARD_TOLERANCE = 1e-7
"""A hard row holds if its slack is below this."""
_NEGLIGIBLE = 1e-10
"""Damping below this is rounding."""
_RELEASE = 0.5
"""The share of a level's inherited damping that lasts into the next tick."""


class Cascade:
    """Solves one cascade after another, as a control loop does, on rows that are already checked."""

    def __init__(self, solver: str) -> None:
        self._backend = backend_named(solver)
        self._inherited: dict[int, Array] = {}

    def solve(
        self,
        levels: Sequence[Rows],
        hard: Rows,
        bounds: tuple[Array, Array],
        damping: Sequence[float],
    ) -> Solution:
        """Return the lexicographic optimum. See `solve_cascade`."""
        freedom = self._satisfy(hard, *bounds)
        failed_level = self._descend(freedom, levels, damping)
        x = np.clip(freedom.x, *bounds)
        violated = tuple(np.flatnonzero(np.abs(hard.slack(x)) > HARD_TOLERANCE).tolist())
        status = Status.OK if failed_level is None else Status.DEGRADED
        slacks = [rows.slack(x) for rows in levels]
        return Solution(
            x, slacks, Status.RECOVERING if violated else status, violated, failed_level
        )

    def _satisfy(self, hard: Rows, lower: Array, upper: Array) -> Freedom:
        """Return the set where the hard rows hold or, if it is empty, where they come closest."""
        rest = np.clip(0.0, lower, upper)
        freedom = Freedom(rest)
        # Each row is first widened to hold at rest, so that no recovery makes any row worse.
        at_rest = hard.matrix @ rest
        lengths = row_norms(hard.matrix)
        lengths[lengths == 0] = np.inf
        unit = np.concatenate((np.eye(len(rest)), hard.matrix / lengths[:, None]))
        with np.errstate(invalid="ignore"):
            low = np.concatenate((lower, np.minimum(hard.lower, at_rest) / lengths))
            high = np.concatenate((upper, np.maximum(hard.upper, at_rest) / lengths))
        fixed = low == high
        curvature = np.concatenate((np.zeros(len(rest)), hard._curvature / lengths))
        freedom.hold(unit[fixed], (unit[fixed] != 0) * curvature[fixed, None])
        loose = low < high
        freedom.confine(unit[loose], low[loose], high[loose])
        unmet = (at_rest < hard.lower) | (at_rest > hard.upper)
        if unmet.any() and freedom.dimension:
            rows = hard._take(unmet)
            rows.weight[rows.weight == 0] = 1.0
            self._recover(Level(rows, freedom))
        return freedom

    def _recover(self, level: Level) -> None:
        """Minimise the violation of the hard rows that do not hold at rest."""
        unconstrained = level.unconstrained(None)
        # No level's answer is safe without this one, so a second solver gets a try.
        for backend in self._backend, backend_named("daqp"):
            if answer := level.solve(backend, None, unconstrained):
                break
        else:
            answer = Answer(level.freedom.x)
        damping = np.abs(level.weight**2 * level.slack(answer.x)) @ level.bend
        damped = None
        if damping.max() > _NEGLIGIBLE:
            damped = level.solve(backend, damping, level.unconstrained(damping), answer.active)
        level.commit(damped or answer, damped is not None)

    def _descend(
        self, freedom: Freedom, levels: Sequence[Rows], damping: Sequence[float]
    ) -> int | None:
        """Solve the levels in order, and return the index of the one that fails, if any."""
        remembered, self._inherited = self._inherited, {}
        singular_above = False
        for index, rows in enumerate(levels):
            if not freedom.dimension:
                return None
            level = Level(rows, freedom)
            if not len(level.weight):
                continue
            own, stiffness = _damping.of_weak_directions(level)
            answer, unconstrained = _solve(level, self._backend, own + damping[index] ** 2)
            if answer is None:
                return index
            if answer.multipliers is not None:
                extra = _damping.of_blocked_rows(level, answer, unconstrained)
            else:
                extra = np.zeros(len(own))
            # Exactly at a singularity the rows above lose rank and their force vanishes. Releasing
            # the damping gradually keeps this level from kicking the robot out of it.
            inherited = _damping.of_rows_above(level, answer, stiffness)
            if singular_above and index in remembered:
                inherited = np.maximum(inherited, _RELEASE * remembered[index])
            self._inherited[index] = inherited
            singular_above = singular_above or bool((own + extra).max() > _NEGLIGIBLE)
            total = own + damping[index] ** 2
            if (extra + inherited).max() > _NEGLIGIBLE:
                total = total + extra + inherited
                answer = _solve(level, self._backend, total, answer)[0]
                if answer is None:
                    return index
            level.commit(answer, bool(total.any()))
        return None if _least_norm(freedom, self._backend) else len(levels)


def _solve(
    level: Level, backend: Backend, damping: Array, earlier: Answer | None = None
) -> tuple[Answer | None, Array]:
    """Return the level's optimum and its unconstrained minimiser."""
    used = damping if damping.any() else None
    unconstrained = level.unconstrained(used)
    return level.solve(backend, used, unconstrained, earlier and earlier.active), unconstrained


def _least_norm(freedom: Freedom, backend: Backend) -> bool:
    """Move to the point of least norm, and return whether that succeeded."""
    if not freedom.dimension:
        return True
    nearest = freedom.x - freedom.basis @ (freedom.x @ freedom.basis)
    if not freedom.admits(nearest, 0.0):
        zero, one = np.zeros(freedom.dimension), np.ones(freedom.dimension)
        level = Level(Rows._trusted(freedom.basis.T, zero, zero, one, zero), freedom)
        answer = level.solve(backend, None, nearest)
        if answer is None:
            return False
        nearest = answer.x
    freedom.x = nearest
    return True


def solve_cascade(
    levels: Sequence[Rows | Sequence[Rows]],
    hard: Rows | Sequence[Rows] | None = None,
    solver: str = "osqp",
    *,
    bounds: tuple[ArrayLike, ArrayLike] = (-np.inf, np.inf),
    damping: ArrayLike = 0.0,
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
    *stacked, hard_rows = (stack([b for b in blocks if len(b)], size) for blocks in named.values())
    lower, upper = (per_row(bound, size, "A bound on x") for bound in bounds)
    require_ordered(lower, upper)
    factors = per_row(damping, len(stacked), "The damping")
    if not ((factors >= 0) & (factors < np.inf)).all():
        raise InvalidInputError(f"The damping must be finite and not negative, not {damping}.")
    return Cascade(solver).solve(stacked, hard_rows, (lower, upper), factors.tolist())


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
