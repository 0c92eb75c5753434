"""The cascade as Newton's method: a step that would meet every task at once, if they were linear."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from qpcoop._kernel import twinned
from qpcoop._support._arrays import Array
from qpcoop.cascade._cascade import Cascade
from qpcoop.control.tick._gains import GainSchedule, apply_gains
from qpcoop.control.tick._solve import solve_levels
from qpcoop.control.tick._table import RowTable
from qpcoop.planning._brief import Brief, worst
from qpcoop.tasks._task import Task


class Pace(NamedTuple):
    """How a descent goes.

    Attributes:
        share: of each level's error that a step is to remove.
        stride: in rad or m, the furthest that a step takes any joint.
        settling: scales the damping near singularities, as `GainSchedule.settling` does.
        patience: the steps in which the error must fall by a tenth.
    """

    share: float = 1.0
    stride: float = 1.0
    settling: float = 0.05
    patience: int = 3


class Outcome(NamedTuple):
    """Where a descent ended, and the largest error there of each level and of the hard tasks."""

    q: Array
    errors: list[float]
    breach: float

    def met(self, tolerance: float) -> int:
        """Return how many levels are met, from the top."""
        return next(
            (k for k, error in enumerate(self.errors) if error > tolerance), len(self.errors)
        )


class Newton:
    """Descends from given starts. Targets and obstacles stand still.

    Attributes:
        steps: how many have been taken in all.
    """

    def __init__(self, brief: Brief) -> None:
        self._brief, self.steps = brief, 0
        self._model, self._cascade = brief.robot.model, Cascade("daqp")

    def descend(
        self,
        q: Array,
        hard: Sequence[Task],
        levels: Sequence[Sequence[Task]],
        tolerance: float,
        most: int,
        pace: Pace = Pace(),  # noqa: B008
        depth: int | None = None,
    ) -> Outcome:
        """Step until all is met, until the first error that is left stops falling, or `most` times.

        The levels below `depth` take part in the steps, but their errors do not count.
        """
        schedule, mark, waited = GainSchedule(1.0, pace.settling), (math.inf, math.inf), 0
        while True:
            step, (breach, *errors) = self._step(q, hard, levels, schedule, pace.share)
            outcome = Outcome(q, errors[:depth], breach)
            met = outcome.met(tolerance)
            left = outcome.errors[met] if met < len(outcome.errors) else outcome.breach
            if met == len(outcome.errors) and left <= tolerance:
                return outcome
            waited += 1
            if (-met, left) < mark:
                mark, waited = (-met, 0.9 * left), 0
            if not most or waited >= pace.patience:
                return outcome
            longest = max(map(abs, step.tolist()))
            q = pin.integrate(self._model, q, step * (pace.stride / max(longest, pace.stride)))
            most, self.steps = most - 1, self.steps + 1

    def broken(self, q: Array) -> str:
        """Return the name of the hard row with the largest error at `q`."""
        self._brief.go(q)
        term = max(self._brief.terms(self._brief.hard), key=lambda term: worst([term]))
        return term.row_label(int(np.abs(term.quantity.error).argmax()))

    def _step(
        self,
        q: Array,
        hard: Sequence[Task],
        levels: Sequence[Sequence[Task]],
        schedule: GainSchedule,
        share: float,
    ) -> tuple[Array, list[float]]:
        """Return the step, and the largest error of the hard tasks and of each level."""
        self._brief.go(q)
        stated, *asked = tables = self._brief.tables(hard, *levels)
        errors = [stand_still(stated, min(1.0, 3 * share)), *(stand_still(t, share) for t in asked)]
        apply_gains(tables, schedule)
        return solve_levels(self._cascade, self._brief.hard_rows(stated, schedule), asked).x, errors


@twinned
def stand_still(table: RowTable, gain: float) -> float:
    """Give the rows on values one gain and no feed-forward, free the others, and return the largest error."""
    speeds = table.has_value == 0
    table.gain, table.rate = gain, 0.0
    table.lower[speeds], table.upper[speeds], table.weight[speeds] = -np.inf, np.inf, 0.0
    return float(np.abs(table.error).max(initial=0.0))
