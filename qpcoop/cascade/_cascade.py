"""The cascade: hard rows first, then each level in what is left, then the least norm."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any, TypeAlias

import numpy as np

from qpcoop import _kernel
from qpcoop._arrays import Array
from qpcoop.cascade import _damping
from qpcoop.cascade._backends import FALLBACK_SLOT, RECOVERY_SLOT, WarmSolver
from qpcoop.cascade._freedom import Freedom
from qpcoop.cascade._level import Answer, Level
from qpcoop.cascade._linalg import row_norms, support
from qpcoop.cascade._qp import FEASIBILITY
from qpcoop.cascade._rows import Rows
from qpcoop.cascade._solution import Solution, Status

HARD_TOLERANCE = 1e-7
"""A hard row holds if its slack is below this."""
_NEGLIGIBLE = 1e-10
"""Damping below this is rounding."""
_RELEASE = 0.9
"""The share of a level's inherited damping that lasts into the next tick."""

NativeAnswer: TypeAlias = tuple[Array, int | None, bool, bool]
"""The command, the level that failed, whether a hard row is missed, whether a value is outside."""

Tap: TypeAlias = Callable[[Sequence[Rows], Rows, tuple[Array, Array]], None]
_TAPS: list[Tap] = []


@contextlib.contextmanager
def tapping(tap: Tap) -> Iterator[None]:
    """Show `tap` the levels, hard rows and bounds of every cascade that is solved in the block."""
    _TAPS.append(tap)
    try:
        yield
    finally:
        _TAPS.remove(tap)


class Cascade:
    """Solves one cascade after another, as a control loop does, on rows that are already checked."""

    def __init__(self, solver: str, warm: bool = True) -> None:
        self._solver = WarmSolver(solver, warm)
        self._inherited: Array = np.empty((0, 0))

    def solve(
        self,
        levels: Sequence[Rows],
        hard: Rows,
        bounds: tuple[Array, Array],
        damping: Sequence[float],
    ) -> Solution:
        """Return the lexicographic optimum. See `solve_cascade`."""
        for tap in _TAPS:
            tap(levels, hard, bounds)
        answer = self.solve_natively(
            [[rows] for rows in levels], [hard], False, *bounds, None, list(damping), 0.0
        )
        if answer is not None:
            x, failed_level, missed, _ = answer
        else:
            freedom = self._satisfy(hard, *bounds)
            failed_level = self._descend(freedom, levels, damping, _is_unmet(hard, freedom.x))
            x, missed = np.clip(freedom.x, *bounds), True
        violated = (
            tuple(np.flatnonzero(np.abs(hard.slack(x)) > HARD_TOLERANCE).tolist()) if missed else ()
        )
        status = Status.OK if failed_level is None else Status.DEGRADED
        slacks = [rows.slack(x) for rows in levels]
        return Solution(
            x, slacks, Status.RECOVERING if violated else status, violated, failed_level
        )

    def solve_natively(
        self,
        levels: list[list[Any]],
        hard: list[Any],
        are_terms: bool,
        lower: Array,
        upper: Array,
        given: Array | None,
        damping: list[float] | None,
        tolerance: float,
    ) -> NativeAnswer | None:
        """Return the kernel's answer, or None if there is no kernel or the rows are not sound.

        The blocks are `Rows`, or a controller's terms, which the kernel turns into rows itself. See
        `Resolver.solve` and `HardRows` for `given` and `tolerance`.
        """
        if self._inherited.shape != (len(levels) + 1, len(lower)):
            self._inherited = np.zeros((len(levels) + 1, len(lower)))
        if _kernel.native is None or (are_terms and _TAPS):
            return None
        solver = self._solver
        answer: NativeAnswer | None = _kernel.native.solve(
            levels, hard, are_terms, lower, upper, given, damping, tolerance,
            self._inherited, solver.guess, solver.last, solver.warm_steps,
        )  # fmt: skip
        return answer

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
        freedom.hold(unit[fixed], support(unit[fixed]) * curvature[fixed, None])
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
        answer = (
            level.solve(self._solver, RECOVERY_SLOT, None, unconstrained)
            or level.solve(self._solver, FALLBACK_SLOT, None, unconstrained)
            or Answer(level.freedom.x)
        )
        damping = _damping.of_blocked_rows(level, answer, None)
        damped = None
        if damping.max() > _NEGLIGIBLE:
            damped = level.solve(
                self._solver, FALLBACK_SLOT, damping, level.unconstrained(damping), answer.active
            )
        level.commit(damped or answer, damped is not None)

    def _descend(
        self, freedom: Freedom, levels: Sequence[Rows], damping: Sequence[float], unmet_above: bool
    ) -> int | None:
        """Solve the levels in order, and return the index of the one that fails, if any."""
        remembered, self._inherited = self._inherited, np.zeros_like(self._inherited)
        size = len(freedom.x)
        for index, rows in enumerate([*levels, _least_norm(size)]):
            if not freedom.dimension:
                if unmet_above:
                    stopping = _damping.STOPPING * rows.weight.max(initial=0.0) ** 2
                    self._inherited[index] = stopping
                continue
            if index == len(levels) and not unmet_above:
                return None if self._shorten(freedom, index) else index
            level = Level(rows, freedom)
            if len(level.weight):
                # Exactly at a singularity the rows above lose rank and their force vanishes.
                # A gradual release keeps this level from kicking the robot out of it.
                lasting = _RELEASE * unmet_above * remembered[index]
                chosen = damping[index] ** 2 if index < len(levels) else 0.0
                if not self._solve_level(index, level, lasting, chosen):
                    return index
            unmet_above |= _is_unmet(rows, freedom.x)
        return None

    def _solve_level(self, index: int, level: Level, lasting: Array, chosen: float) -> bool:
        """Solve a level, again with more damping if its answer calls for that, and commit it."""
        own, stiffness = _damping.of_weak_directions(level)
        total = own + lasting + chosen
        answer, unconstrained = _solve(level, self._solver, index, total)
        if answer is None:
            return False
        inherited = np.maximum(_damping.of_rows_above(level, answer, stiffness), lasting)
        self._inherited[index] = inherited
        further = _damping.of_blocked_rows(level, answer, unconstrained) + inherited - lasting
        if further.max() > _NEGLIGIBLE:
            total += further
            answer = _solve(level, self._solver, index, total, answer)[0]
            if answer is None:
                return False
        level.commit(answer, bool(total.any()))
        return True

    def _shorten(self, freedom: Freedom, index: int) -> bool:
        """Move to the point of least norm, and return whether that succeeded."""
        nearest = freedom.x - freedom.basis @ (freedom.x @ freedom.basis)
        if not freedom.admits(nearest, FEASIBILITY):
            answer = Level(_least_norm(len(nearest)), freedom).solve(
                self._solver, index, None, nearest
            )
            if answer is None:
                return False
            nearest = answer.x
        freedom.x = nearest
        return True


def _is_unmet(rows: Rows, x: Array) -> bool:
    """Return whether curved rows have slack, as they do at a singularity."""
    return bool(rows._curvature @ np.abs(rows.slack(x)) > _NEGLIGIBLE)


def _solve(
    level: Level, solver: WarmSolver, index: int, damping: Array, earlier: Answer | None = None
) -> tuple[Answer | None, Array]:
    """Return the level's optimum and its unconstrained minimiser."""
    used = damping if damping.any() else None
    unconstrained = level.unconstrained(used)
    return level.solve(
        solver, index, used, unconstrained, earlier and earlier.active
    ), unconstrained


@cache
def _least_norm(size: int) -> Rows:
    return Rows(np.eye(size), 0.0, 0.0)
