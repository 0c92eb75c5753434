"""The cascade as Newton's method: a step that would meet every task at once, if they were linear."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qpcoop._kernel import twinned
from qpcoop._support._arrays import Array, largest
from qpcoop.cascade._cascade import Cascade
from qpcoop.control.tick._gains import GainSchedule, apply_gains
from qpcoop.control.tick._solve import solve_levels
from qpcoop.control.tick._table import RowTable
from qpcoop.geometry._spatial import advanced
from qpcoop.planning._brief import Brief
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
        return _met(self.errors, tolerance)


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
        visited: list[Array] | None = None,
    ) -> Outcome:
        """Step until all is met, until the first error that is left stops falling, or `most` times.

        The levels below `depth` take part in the steps, but their errors do not count. Each
        configuration after a step is added to `visited`.
        """
        brief, schedule = self._brief, GainSchedule(1.0, pace.settling)
        groups, mark, waited = brief.groups(hard, *levels), (math.inf, math.inf), 0
        while True:
            brief.go(q)
            stated, *asked = tables = brief.measure(groups)
            breach = stand_still(stated, min(1.0, 3 * pace.share))
            errors = [stand_still(table, pace.share) for table in asked][:depth]
            met = _met(errors, tolerance)
            left = errors[met] if met < len(errors) else breach
            waited += 1
            if (-met, left) < mark:
                mark, waited = (-met, 0.9 * left), 0
            if (met == len(errors) and left <= tolerance) or not most or waited >= pace.patience:
                return Outcome(q, errors, breach)
            apply_gains(tables, schedule)
            step = solve_levels(self._cascade, brief.hard_rows(stated, schedule), asked).x
            q = advanced(self._model, q, step, pace.stride / max(largest(step), pace.stride))
            most, self.steps = most - 1, self.steps + 1
            if visited is not None:
                visited.append(q)

    def broken(self, q: Array, tasks: Sequence[Task]) -> str:
        """Return the name of the row of some tasks with the largest error at `q`."""
        self._brief.go(q)
        spares = ((term, self._brief.spare(term)) for term in self._brief.terms(tasks))
        term, spare = min(spares, key=lambda pair: pair[1].min(initial=np.inf))
        return term.row_label(int(spare.argmin()))


def _met(errors: Sequence[float], tolerance: float) -> int:
    for level, error in enumerate(errors):
        if error > tolerance:
            return level
    return len(errors)


@twinned
def stand_still(table: RowTable, gain: float) -> float:
    """Give the rows on values one gain and no feed-forward, free the others, and return the largest error."""
    speeds = table.has_value == 0
    table.gain, table.rate = gain, 0.0
    table.lower[speeds], table.upper[speeds], table.weight[speeds] = -np.inf, np.inf, 0.0
    return float(np.abs(table.error).max(initial=0.0))
