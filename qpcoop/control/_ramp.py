"""From the last command toward the cascade's answer, as far as the acceleration limit allows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qpcoop._support._arrays import Array, Mask, filled
from qpcoop.cascade._cascade import HARD_TOLERANCE, Cascade
from qpcoop.cascade._rows import CurvedRows

_FREE_JOINT = 1e3
"""A joint with no limit counts as this many times quicker than the quickest that has one."""


class Reach(NamedTuple):
    """The commands that may follow `last` after `period`: each entry may differ by `change`, if given."""

    last: Array
    period: float
    change: Array | None = None
    fixed: Mask | None = None
    exempt: int = 0
    """How many levels, from the top, are never smoothed, even if they are strained."""

    def given(self, given: Array) -> "Reach":
        """Return the reach if the entries of `given` that are not NaN are as they are."""
        fixed = ~np.isnan(given)
        return self._replace(last=np.where(fixed, given, self.last), fixed=fixed)

    def load(self, command: Array) -> float:
        """Return the share of the limit that a command takes."""
        return (
            0.0 if self.change is None else float((np.abs(command - self.last) / self.change).max())
        )

    def braked(self) -> Array:
        """Return the command that slows all joints in proportion, as hard as the limit allows."""
        return self.last * (1.0 - 1.0 / max(1.0, self.load(0.0 * self.last)))

    def around_a_stop(self) -> tuple[Array, tuple[Array, Array]]:
        """Return that command, and the bounds on a step from it."""
        assert self.change is not None
        stop = self.braked()
        return stop, (self.last - self.change - stop, self.last + self.change - stop)

    def furthest(self, start: Array, end: Array) -> Array:
        """Return the last point within reach on the line from `start`, which is, to `end`."""
        assert self.change is not None
        way = end - start
        room = self.change - np.sign(way) * (start - self.last)
        share = (room / np.maximum(np.abs(way), 1e-300)).min()
        point = start + min(max(share, 0.0), 1.0) * way
        return np.clip(point, self.last - self.change, self.last + self.change)


class Ramp:
    """Spends the acceleration limit by priority.

    The way from the last command to the aim is a chain of straight lines. The first corner is the
    nearest command that keeps the hard rows, the next is the nearest that also gives the first
    level its rates, and so on. All sets are convex, so each line keeps what its first corner has
    gained, and a level gets only the acceleration that those above have left.
    """

    def __init__(self) -> None:
        self._cascades: dict[object, Cascade] = {}

    def toward(
        self, aim: Array, reach: Reach, hard: CurvedRows, levels: Sequence[CurvedRows]
    ) -> Array:
        """Return the last point of the chain that is within reach."""
        here, kept = self._safe(reach, hard), [_around(hard, aim, widen=True)]
        for index, rows in enumerate(levels):
            level = _as_at(rows, aim)
            corner = aim + self._nearest(index, reach, aim, [*kept, level])
            if reach.load(corner) <= 1:
                here = corner
                kept.append(level)
                continue
            if (aligned := _aligned(rows, aim, here)) is not None:
                turned = aim + self._nearest(("turn", index), reach, aim, kept, aligned)
                if reach.load(turned) > 1:
                    return reach.furthest(here, turned)
                here = turned
            return reach.furthest(here, corner)
        return reach.furthest(here, aim)

    def nearest(
        self, aim: Array, reach: Reach, hard: CurvedRows, levels: Sequence[CurvedRows]
    ) -> Array:
        """Return the command nearest the last one that does for some levels what `aim` does."""
        kept = [_around(hard, aim, widen=True), *(_as_at(rows, aim) for rows in levels)]
        return aim + self._nearest("levels", reach, aim, kept)

    def calmed(
        self, aim: Array, reach: Reach, hard: CurvedRows, exact: Sequence[CurvedRows], share: float
    ) -> Array:
        """Go only a share of the way to the aim, but for the hard rows and the `exact` levels.

        Slowing down is never put off, or a target would be overshot.
        """
        along = aim.dot(reach.last) / (reach.last.dot(reach.last) or 1.0)
        slower = reach._replace(last=reach.last * min(max(along, 0.0), 1.0))
        calm = self.nearest(aim, slower, hard, exact)
        return calm + share * (aim - calm)

    def restrained(
        self,
        command: Array,
        reach: Reach,
        hard: CurvedRows,
        exact: Sequence[CurvedRows],
        share: float,
    ) -> Array:
        """Calm a command that speeds up at the limit, as it does toward any far aim, calmed or not."""
        if command.dot(reach.last) <= reach.last.dot(reach.last):
            return command
        return reach.furthest(command, self.calmed(command, reach, hard, exact, share))

    def attempt(self, reach: Reach, hard: CurvedRows, level: CurvedRows) -> Array:
        """Return the command within reach that comes nearest to meeting a level."""
        stop, box = reach.around_a_stop()
        flat = CurvedRows(
            level.matrix, level.lower, level.upper, level.weight, filled(len(level), 0.0)
        )
        return stop + self._nearest(
            "attempt", reach, stop, [_around(hard, stop)], _around(flat, stop), box
        )

    def _safe(self, reach: Reach, hard: CurvedRows) -> Array:
        """Return the nearest command that keeps the hard rows, or at worst does as well as a stop."""
        if np.abs(hard.slack(reach.last)).max(initial=0.0) <= 1e-3 * HARD_TOLERANCE:
            return reach.last
        stop, box = reach.around_a_stop()
        return stop + self._nearest("hard", reach, stop, [_around(hard, stop)], box=box)

    def _nearest(
        self,
        slot: object,
        reach: Reach,
        origin: Array,
        hard: Sequence[CurvedRows],
        first: CurvedRows | None = None,
        box: tuple[Array, Array] | None = None,
    ) -> Array:
        """Return the step from `origin` that comes nearest the last command, within rows on it."""
        if slot not in self._cascades:
            self._cascades[slot] = Cascade("daqp")
        size, weight = len(origin), filled(len(origin), 1.0)
        if reach.change is not None:
            finite = reach.change[reach.change < np.inf]
            weight = finite.min() / np.minimum(reach.change, _FREE_JOINT * finite.max())
        back = reach.last - origin
        stay = CurvedRows(np.eye(size), back, back, weight, filled(size, 0.0))
        levels = [stay] if first is None else [first, stay]
        bounds = box or (filled(size, -np.inf), filled(size, np.inf))
        if reach.fixed is not None:
            bounds = np.where(reach.fixed, 0.0, bounds[0]), np.where(reach.fixed, 0.0, bounds[1])
        return self._cascades[slot].optimum(levels, list(hard), bounds)


def _around(rows: CurvedRows, origin: Array, widen: bool = False) -> CurvedRows:
    """Return the rows on the step from `origin`; if `widen`, such that no step is needed."""
    value = rows.matrix.dot(origin)
    lower, upper = rows.lower - value, rows.upper - value
    if widen:
        equal = rows.lower == rows.upper
        lower = np.where(equal, 0.0, np.minimum(lower, 0.0))
        upper = np.where(equal, 0.0, np.maximum(upper, 0.0))
    return CurvedRows(rows.matrix, lower, upper, rows.weight, rows.curvature)


def _as_at(rows: CurvedRows, aim: Array) -> CurvedRows:
    """Return rows on the step from `aim` that leave a level as well off as it is there."""
    return _around(rows if rows.weight.all() else rows.take(rows.weight > 0), aim, widen=True)


def _aligned(rows: CurvedRows, aim: Array, here: Array) -> CurvedRows | None:
    """Return rows that give a level the aim's direction at its present speed, if that is slower.

    Turning before speeding up keeps a tool on its line while the joints' paths curve.
    """
    rows = rows.take((rows.lower == rows.upper) & (rows.curvature > 0))
    wanted = rows.matrix.dot(aim)
    weighted = rows.weight**2 * wanted
    done, whole = float(weighted.dot(rows.matrix.dot(here))), float(weighted.dot(wanted))
    if not 0 < done < whole:
        return None
    less = (done / whole - 1) * wanted
    return CurvedRows(rows.matrix, less, less, rows.weight, filled(len(less), 0.0))
