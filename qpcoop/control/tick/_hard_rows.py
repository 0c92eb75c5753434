"""What must hold in one tick, and whether it does."""

import copy
import math
from collections.abc import Sequence

import numpy as np

from qpcoop._kernel import twinned
from qpcoop._support._arrays import Array, excess, filled
from qpcoop.cascade._cascade import HARD_TOLERANCE
from qpcoop.cascade._rows import CurvedRows, Region
from qpcoop.control.tick._gains import GainSchedule, rate_bounds
from qpcoop.control.tick._table import RowTable, stacked
from qpcoop.geometry._gauge import FurtherContact

OUTSIDE = 1e-3
"""In m or rad, how far past a limit counts as outside. Curvature and lag account for less."""
_IS_OUTSIDE, _WILL_BE = 1.0, 2.0


class HardRows:
    """The hard rows of one tick.

    Args:
        stated: those of the hard tasks.
        schedule: by which their rates were bounded; None if those are on an acceleration.
        noise: in rad or m, how far noise may carry each joint's reading.

    Attributes:
        precautions: further rows to hold, which no task states and no status tells of.
        lower, upper: None, or bounds on the command that come before any row's.
        slowest, fastest: None, or bounds on the speeds that the rate limiter may take its time to reach.
        given: None, or the entries of the command that are not ours to choose, and NaN for the others.
        tolerance: how much further than usual any value may be outside before it counts.
        slowing, caution: see `Speeds`.
        retention, exempt: see `HeldDamping`. The exempt levels are never smoothed either.
    """

    precautions: Sequence[RowTable] = ()
    lower: Array | None = None
    upper: Array | None = None
    slowest: Array | None = None
    fastest: Array | None = None
    given: Array | None = None
    tolerance, slowing, caution, retention, exempt = 0.0, True, 1.0, 0.0, 0

    def __init__(
        self, stated: RowTable, schedule: GainSchedule | None, noise: Array | None = None
    ) -> None:
        self.stated, self.schedule, self.noise = stated, schedule, noise

    @property
    def size(self) -> int:
        """The number of variables."""
        return int(self.stated.jacobian.shape[1])

    def slow_to(self, slowest: Array, fastest: Array) -> None:
        """Narrow the bounds on the speeds."""
        self.slowest = slowest if self.slowest is None else np.maximum(slowest, self.slowest)
        self.fastest = fastest if self.fastest is None else np.minimum(fastest, self.fastest)

    def keep_linear(self, period: float) -> None:
        """Slow the joints so that the error of linearising fits the room that the curved rows have left.

        In one tick a curved row strays from its tangent by about the square of the joints' travel.
        """
        table = self.stated.take(self.stated.is_curved * self.stated.has_value > 0)
        room = np.minimum(table.value - table.lower, table.upper - table.value) / table.scale
        speed = math.sqrt(max(room.min(initial=np.inf), 0.0) + OUTSIDE) / period
        self.slow_to(np.full(self.size, -speed), np.full(self.size, speed))

    def without_set_values(self) -> "HardRows":
        """Return the same without the equalities on a value, whose rates follow any noise in it."""
        twin = copy.copy(self)
        twin.stated = self.stated.take(self.stated.is_equality * self.stated.has_value == 0)
        return twin

    def rows(self) -> CurvedRows:
        """Return the stated rows and the precautions."""
        return stacked([self.stated, *self.precautions], self.size)

    def regions(self) -> tuple[Region, Region]:
        """Return what deflects the levels, and the speed limits, which slow them."""
        every = RowTable(np.concatenate([t.numbers for t in (self.stated, *self.precautions)]), ())
        unbounded = filled(self.size, -np.inf), filled(self.size, np.inf)
        box = unbounded if self.lower is None or self.upper is None else (self.lower, self.upper)
        hard = _region(every.take(every.is_speed_limit == 0), *box)
        speeds = _region(every.take(every.is_speed_limit > 0), *unbounded)
        if self.slowest is not None and self.fastest is not None:
            narrowed = (np.clip(side, *speeds[1:]) for side in (self.slowest, self.fastest))
            speeds = Region(speeds.rows, *narrowed)
        if self.given is not None:
            fixed = (np.where(np.isnan(self.given), side, self.given) for side in hard[1:])
            hard = Region(hard.rows, *fixed)
        return hard, speeds

    def violated(self, *commands: Array, already: bool = True) -> list[str]:
        """Return labels of the rows that are outside `already`, and of those that a command will break."""
        found = breaches(self, commands)
        if found is None:
            return []
        table = self.stated
        outside = np.flatnonzero(found % _WILL_BE).tolist() if already else []
        # A pair's further contact appears at any speed, and forecasts a hit where shapes only pass.
        coming = [
            row
            for row in np.flatnonzero(found >= _WILL_BE).tolist()
            for term, code in [table.source(row)]
            if self.schedule is None or not isinstance(term.row_name(code), FurtherContact)
        ]
        return [table.label(row) for row in outside + coming]


def _region(table: RowTable, lower: Array, upper: Array) -> Region:
    """Take the rows on single joints as bounds. Leave as rows the others, and what the bounds miss."""
    lower, upper, general = lower.copy(), upper.copy(), table.joint < 0
    for row in np.flatnonzero(~general).tolist():
        joint, least, most = int(table.joint[row]), table.least[row], table.most[row]
        # As a bound, the way back into a limit would override every other hard row.
        sides = (min(least, 0.0), max(most, 0.0)) if table.has_value[row] else (least, most)
        lower[joint], upper[joint] = np.clip(sides, lower[joint], upper[joint])
        general[row] = least > lower[joint] or most < upper[joint]
    return Region(table.take(general).rows(), lower, upper)


@twinned
def breaches(hard: HardRows, commands: Sequence[Array]) -> Array | None:
    """Return for each row 1 if it is outside, plus 2 if a command will break it; None for all zero."""
    table, schedule = hard.stated, hard.schedule
    # A row's tolerance for noise comes through its own Jacobian.
    noise = hard.tolerance + (0.0 if hard.noise is None else np.abs(table.jacobian).dot(hard.noise))
    tolerance = OUTSIDE * table.scale + noise
    # A linear limit is regained exactly, so its recovery lasts until it has been.
    exact = (table.is_curved == 0) & (schedule is None or schedule.returning)
    outside = np.abs(table.error) > np.where(exact, 1e-9 + noise, tolerance)
    outside &= table.lower < table.upper
    coming = np.zeros(len(table), bool)
    for command in commands:
        missed = np.abs(table.slack(command)) > HARD_TOLERANCE
        if schedule is not None:
            # The gains leave half of the acceleration spare, so a missed row need not end up outside.
            gain = np.maximum(
                table.gain, 0.0 if schedule.limit is None else 2.0 / schedule.stopping
            )
            bounds = rate_bounds(table, gain, 0.0, schedule.period)
            beyond = np.abs(excess(table.jacobian.dot(command), *bounds)) > gain * tolerance
            missed &= beyond | (table.has_value == 0)
        coming |= missed
    if hard.given is not None:
        coming &= np.abs(table.jacobian[:, np.isnan(hard.given)]).max(axis=1, initial=0.0) > 1e-12
    return _IS_OUTSIDE * outside + _WILL_BE * coming if (outside | coming).any() else None
