"""The rate limiter: from the last command toward the cascade's, as far as acceleration allows."""

from collections.abc import Sequence

import numpy as np

from qpcoop._kernel import twinned
from qpcoop._support._arrays import Array, filled, largest
from qpcoop.cascade._cascade import HARD_TOLERANCE, Cascade
from qpcoop.cascade._rows import CurvedRows
from qpcoop.control.tick._hard_rows import HardRows
from qpcoop.control.tick._table import RowTable

_FREE_JOINT = 1e3
"""A joint with no limit counts as this many times quicker than the quickest that has one."""


class AccelerationBounds:
    """The commands that may follow `last` after `period`: each entry may differ by `change`, if given."""

    __slots__ = ("change", "last", "period")

    def __init__(self, last: Array, period: float, change: Array | None = None) -> None:
        self.last, self.period, self.change = last, period, change

    def load(self, command: Array) -> float:
        """Return the share of the limit that a command takes."""
        if self.change is None:
            return 0.0
        return largest((command - self.last) / self.change)

    def braked(self) -> Array:
        """Return the command that slows all joints in proportion, as hard as the limit allows."""
        return self.last * (1.0 - 1.0 / max(1.0, self.load(0.0 * self.last)))

    def furthest(self, start: Array, end: Array) -> Array:
        """Return the last point within the bounds on the line from `start`, which is, to `end`."""
        assert self.change is not None
        way = end - start
        room = self.change - np.sign(way) * (start - self.last)
        share = (room[way != 0] / np.abs(way[way != 0])).min(initial=1.0)
        point = start + max(share, 0.0) * way
        return np.clip(point, self.last - self.change, self.last + self.change)


@twinned
def limit_rate(
    cascade: Cascade,
    aim: Array,
    bounds: AccelerationBounds,
    hard: HardRows,
    levels: Sequence[RowTable],
) -> Array:
    """Return the command on the way to the aim that spends the acceleration limit by priority.

    The way is a chain of straight lines. Its first corner is the nearest command that keeps the hard
    rows, the next is the nearest that also gives the first level its rates, and so on. All sets are
    convex, so each line keeps what its first corner has gained, and a level gets only the
    acceleration that those above have left.
    """
    if bounds.load(aim) <= 1:
        return aim
    rows, here = hard.rows(), bounds.last
    if np.abs(rows.slack(here)).max(initial=0.0) > 1e-3 * HARD_TOLERANCE:
        here = _within_bounds(cascade, bounds, hard, None)
    kept = [_no_worse_than_at(aim, rows)]
    for level in levels:
        kept.append(_no_worse_than_at(aim, level.take(level.weight > 0).rows()))
        corner = aim + _nearest_step(cascade, bounds, hard, aim, kept)
        if bounds.load(corner) > 1:
            return bounds.furthest(here, corner)
        here = corner
    return bounds.furthest(here, aim)


@twinned
def nearest_equivalent(
    cascade: Cascade,
    aim: Array,
    bounds: AccelerationBounds,
    hard: HardRows,
    levels: Sequence[RowTable],
) -> Array:
    """Return the command nearest the last one that does for the hard rows and levels what `aim` does."""
    rows = [hard.rows(), *(level.take(level.weight > 0).rows() for level in levels)]
    kept = [_no_worse_than_at(aim, own) for own in rows]
    return aim + _nearest_step(cascade, bounds, hard, aim, kept)


@twinned
def best_attempt(
    cascade: Cascade, bounds: AccelerationBounds, hard: HardRows, level: RowTable
) -> Array:
    """Return the command within the bounds that comes nearest to meeting a level."""
    rows = level.rows()
    rows.curvature = filled(len(rows), 0.0)
    return _within_bounds(cascade, bounds, hard, rows)


@twinned
def clamped(command: Array, bounds: AccelerationBounds, hard: HardRows) -> Array:
    """Return a copy of a command within the joints' limits on speed and, above all, acceleration."""
    table, command = hard.stated, command.copy()
    for row in np.flatnonzero((table.is_speed_limit > 0) & (table.joint >= 0)).tolist():
        joint = int(table.joint[row])
        command[joint] = min(max(command[joint], table.least[row]), table.most[row])
    if bounds.change is None:
        return command
    return np.clip(command, bounds.last - bounds.change, bounds.last + bounds.change)


def _within_bounds(
    cascade: Cascade, bounds: AccelerationBounds, hard: HardRows, level: CurvedRows | None
) -> Array:
    """Return the nearest command within the bounds that does its best for the hard rows and a level.

    The step counts from a stop, so where the hard rows cannot hold it does no worse than braking.
    """
    assert bounds.change is not None
    stop = bounds.braked()
    if hard.given is not None:
        stop = np.where(np.isnan(hard.given), stop, hard.given)
    box = bounds.last - bounds.change - stop, bounds.last + bounds.change - stop
    first = None if level is None else _on_the_step_from(stop, level)
    kept = [_on_the_step_from(stop, hard.rows())]
    return stop + _nearest_step(cascade, bounds, hard, stop, kept, first, box)


def _nearest_step(
    cascade: Cascade,
    bounds: AccelerationBounds,
    hard: HardRows,
    origin: Array,
    kept: list[CurvedRows],
    first: CurvedRows | None = None,
    box: tuple[Array, Array] | None = None,
) -> Array:
    """Return the step from `origin` that ends nearest the last command, in shares of each limit."""
    size, weight = len(origin), filled(len(origin), 1.0)
    if bounds.change is not None:
        finite = bounds.change[bounds.change < np.inf]
        weight = finite.min() / np.minimum(bounds.change, _FREE_JOINT * finite.max())
    back = bounds.last - origin
    stay = CurvedRows(np.eye(size), back, back, weight, filled(size, 0.0))
    lower, upper = box or (filled(size, -np.inf), filled(size, np.inf))
    if hard.given is not None:
        lower, upper = (np.where(np.isnan(hard.given), side, 0.0) for side in (lower, upper))
    return cascade.optimum([stay] if first is None else [first, stay], kept, (lower, upper)).x


def _on_the_step_from(origin: Array, rows: CurvedRows) -> CurvedRows:
    rate = rows.matrix.dot(origin)
    return CurvedRows(
        rows.matrix, rows.lower - rate, rows.upper - rate, rows.weight, rows.curvature
    )


def _no_worse_than_at(aim: Array, rows: CurvedRows) -> CurvedRows:
    """Return rows on the step from `aim` that leave each as well off as it is there."""
    step, equal = _on_the_step_from(aim, rows), rows.lower == rows.upper
    step.lower = np.where(equal, 0.0, np.minimum(step.lower, 0.0))
    step.upper = np.where(equal, 0.0, np.maximum(step.upper, 0.0))
    return step
