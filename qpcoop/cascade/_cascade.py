"""One cascade after another, in the kernel or in Python."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from typing import TypeAlias

import numpy as np

from qpcoop._kernel import twinned
from qpcoop._support._arrays import Array, filled
from qpcoop.cascade._backends import WarmSolver
from qpcoop.cascade._choice import SolverChoice
from qpcoop.cascade._descent import Descent, HeldDamping, Speeds
from qpcoop.cascade._inexact import INEXACT_TOLERANCE, InexactDescent
from qpcoop.cascade._rows import CurvedRows, Region, stack
from qpcoop.cascade._solution import Solution, Status

HARD_TOLERANCE = 1e-7
"""A hard row holds if its slack is below this."""

Observer: TypeAlias = Callable[[Sequence[CurvedRows], CurvedRows, tuple[Array, Array]], None]
_OBSERVER = ContextVar[Observer | None]("observer", default=None)
observer = _OBSERVER.get
"""Return what is shown the cascades of this thread, if anything is."""


@contextlib.contextmanager
def observing(observe: Observer) -> Iterator[None]:
    """Show the levels, hard rows and bounds of every cascade that this thread solves in the block."""
    token = _OBSERVER.set(observe)
    try:
        yield
    finally:
        _OBSERVER.reset(token)


class Result:
    """A cascade's answer.

    Attributes:
        x: the optimum.
        failed: the level on which the solver failed, if any.
        unmet: the first level that was damped for its curvature, if any.
        weak: the first that asks too much of a weak direction, as near a singularity.
    """

    __slots__ = ("failed", "unmet", "weak", "x")

    def __init__(self, x: Array, failed: int | None, unmet: int | None, weak: int | None) -> None:
        self.x, self.failed, self.unmet, self.weak = x, failed, unmet, weak


class Cascade:
    """Solves one cascade after another, as a control loop does, on rows that are already checked.

    Args:
        solver: a name, or a `SolverChoice`, which may itself be inexact.
        warm: see `WarmSolver`.
        exact: see `solve_cascade`.

    Attributes:
        held: for a controller, the `damping` of its `HeldDamping`.
    """

    def __init__(self, solver: str, warm: bool = True, *, exact: bool = True) -> None:
        self.exact = SolverChoice(solver, exact).exact
        self.solver, self.held = WarmSolver(str(solver), warm), np.empty((0, 0))

    def solve(
        self,
        levels: Sequence[CurvedRows],
        hard: CurvedRows,
        bounds: tuple[Array, Array],
        damping: Sequence[float],
    ) -> Solution:
        """Return the lexicographic optimum. See `solve_cascade`."""
        if (observe := observer()) is not None:
            observe(levels, hard, bounds)
        found = self.optimum(levels, [hard], bounds, list(damping))
        tolerance = HARD_TOLERANCE if self.exact else INEXACT_TOLERANCE
        violated = tuple(np.flatnonzero(np.abs(hard.slack(found.x)) > tolerance).tolist())
        status = Status.OK if found.failed is None else Status.DEGRADED
        slacks = [rows.slack(found.x) for rows in levels]
        return Solution(
            found.x, slacks, Status.RECOVERING if violated else status, violated, found.failed
        )

    def optimum(
        self,
        levels: Sequence[CurvedRows],
        hard: Sequence[CurvedRows],
        bounds: tuple[Array, Array],
        damping: Sequence[float] | None = None,
    ) -> Result:
        """Return the optimum of a cascade that has no speed limits."""
        # The kernel has only the exact cascade.
        return (_compiled if self.exact else _solve_rows)(self, levels, hard, *bounds, damping)

    def descend(
        self,
        levels: Sequence[CurvedRows],
        hard: Region,
        speeds: Speeds,
        damping: Sequence[float] | None,
        held: HeldDamping | None = None,
    ) -> Result:
        """Return the optimum, worked out in Python."""
        descent = Descent if self.exact else InexactDescent
        found = descent(self.solver, levels, hard, speeds, damping or [0.0] * len(levels), held)
        return Result(found.x, found.failed, found.unmet, found.weak)


def _solve_rows(
    cascade: Cascade,
    levels: Sequence[CurvedRows],
    hard: Sequence[CurvedRows],
    lower: Array,
    upper: Array,
    damping: Sequence[float] | None,
) -> Result:
    size = len(lower)
    unlimited = Region(stack([], size), filled(size, -np.inf), filled(size, np.inf))
    return cascade.descend(
        levels, Region(stack(hard, size), lower, upper), Speeds(unlimited), damping
    )


_compiled = twinned(_solve_rows, makes=Result)
