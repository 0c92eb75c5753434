"""One cascade after another, in the kernel or in Python."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

import numpy as np

from qpcoop import _kernel
from qpcoop._support._arrays import Array, filled
from qpcoop.cascade._backends import WarmSolver
from qpcoop.cascade._choice import SolverChoice
from qpcoop.cascade._descent import Descent, Speeds
from qpcoop.cascade._inexact import INEXACT_TOLERANCE, InexactDescent
from qpcoop.cascade._rows import CurvedRows, Region, stack
from qpcoop.cascade._solution import Solution, Status

HARD_TOLERANCE = 1e-7
"""A hard row holds if its slack is below this."""

NativeAnswer: TypeAlias = tuple[Array, int | None, bool, bool, int]
"""The command, the level that failed, whether a hard row is missed, whether a value is outside, and
the first strained level or -1."""

Tap: TypeAlias = Callable[[Sequence[CurvedRows], CurvedRows, tuple[Array, Array]], None]
TAPS: list[Tap] = []
"""Those that are open. The kernel shows them nothing, so it is not used while there is any."""


@contextlib.contextmanager
def tapping(tap: Tap) -> Iterator[None]:
    """Show `tap` the levels, hard rows and bounds of every cascade that is solved in the block."""
    TAPS.append(tap)
    try:
        yield
    finally:
        TAPS.remove(tap)


class Cascade:
    """Solves one cascade after another, as a control loop does, on rows that are already checked.

    Args:
        solver: a name, or a `SolverChoice`, which may itself be inexact.
        warm: see `WarmSolver`.
        exact: see `solve_cascade`.
    """

    def __init__(self, solver: str, warm: bool = True, *, exact: bool = True) -> None:
        self._exact = SolverChoice(solver, exact).exact
        self._tolerance = HARD_TOLERANCE if self._exact else INEXACT_TOLERANCE
        self._solver = WarmSolver(str(solver), warm)
        self._inherited: Array = np.empty((0, 0))
        self._levels = self._size = -1

    def solve(
        self,
        levels: Sequence[CurvedRows],
        hard: CurvedRows,
        bounds: tuple[Array, Array],
        damping: Sequence[float],
    ) -> Solution:
        """Return the lexicographic optimum. See `solve_cascade`."""
        answer = self.solve_natively(levels, [hard], bounds, list(damping))
        x, failed_level, missed, _, _ = answer or self.solve_plainly(
            levels, Region(hard, *bounds), None, damping
        )
        violated = (
            tuple(np.flatnonzero(np.abs(hard.slack(x)) > self._tolerance).tolist())
            if missed
            else ()
        )
        status = Status.OK if failed_level is None else Status.DEGRADED
        slacks = [rows.slack(x) for rows in levels]
        return Solution(
            x, slacks, Status.RECOVERING if violated else status, violated, failed_level
        )

    def optimum(
        self, levels: list[CurvedRows], hard: list[CurvedRows], bounds: tuple[Array, Array]
    ) -> Array:
        """Return the optimum alone, undamped, of a cascade that only serves another."""
        answer = self.solve_natively(levels, hard, bounds, None)
        if answer is None:
            size = len(bounds[0])
            answer = self._descend(
                levels, Region(stack(hard, size), *bounds), None, [0.0] * len(levels)
            )
        return answer[0]

    def solve_plainly(
        self,
        levels: Sequence[CurvedRows],
        hard: Region,
        speeds: Speeds | None,
        damping: Sequence[float],
    ) -> NativeAnswer:
        """Return what the kernel would, but for taking every value to be outside."""
        for tap in TAPS:
            if speeds is None:
                tap(levels, hard.rows, hard[1:])
            else:
                rows, *box = speeds.region
                lower, upper = (np.clip(bound, hard.lower, hard.upper) for bound in box)
                tap(levels, stack([hard.rows, rows], len(lower)), (lower, upper))
        return self._descend(levels, hard, speeds, damping)

    def _descend(
        self,
        levels: Sequence[CurvedRows],
        hard: Region,
        speeds: Speeds | None,
        damping: Sequence[float],
    ) -> NativeAnswer:
        size = len(hard.lower)
        self._remember(len(levels), size)
        speeds = speeds or Speeds(
            Region(stack([], size), filled(size, -np.inf), filled(size, np.inf))
        )
        descent = Descent if self._exact else InexactDescent
        found = descent(self._solver, self._inherited, levels, hard, speeds, damping)
        missed = np.abs(hard.rows.slack(found.x)).max(initial=0.0) > self._tolerance
        return found.x, found.failed, bool(missed), True, found.strained

    def _remember(self, levels: int, size: int) -> None:
        if (levels, size) != (self._levels, self._size):
            self._levels, self._size, solver = levels, size, self._solver
            self._inherited = np.zeros((levels + 1, size))
            self._context = self._inherited, solver.guess, solver.last, solver.warm_steps

    def solve_natively(
        self,
        levels: Sequence[CurvedRows],
        hard: Sequence[CurvedRows],
        bounds: tuple[Array, Array],
        damping: Sequence[float] | None,
    ) -> NativeAnswer | None:
        """Return the kernel's answer, or None if it is not to be used or the rows are not sound."""
        if (context := self.context(len(levels), len(bounds[0]))) is None:
            return None
        parts = ([rows.parts() for rows in blocks] for blocks in (levels, hard))
        answer: NativeAnswer | None = _kernel.native.solve(*parts, *bounds, damping, context)
        return answer

    def context(self, levels: int, size: int) -> tuple[object, ...] | None:
        """Return what the kernel keeps between ticks, or None if the cascade must be solved in Python."""
        if _kernel.native is None or TAPS or not self._exact:
            return None
        if levels != self._levels or size != self._size:
            self._remember(levels, size)
        return self._context
