"""One pass down the cascade: hard rows first, then each level in what is left, then the least norm."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.cascade import _damping
from qpcoop.cascade._backends import (
    FALLBACK_SLOT,
    RECOVERY_SLOT,
    SHORTENING_SLOTS,
    SIZING_SLOTS,
    SLOWING_SLOTS,
    WarmSolver,
)
from qpcoop.cascade._freedom import Freedom, one_sided
from qpcoop.cascade._level import EMPTY, Answer, Level
from qpcoop.cascade._linalg import row_norms, support
from qpcoop.cascade._rows import CurvedRows, Region, Rows
from qpcoop.cascade._slowing import affordable_share, slowed

_NEGLIGIBLE = 1e-10
"""Damping below this is rounding."""
_SLIGHT = 1e-9
"""A damping that only chooses among optima, as a share of the level's stiffness."""
_UNIQUE = 1e-3
"""The least damping of any variable, as a share of the most."""
_FORGOTTEN = 1e-5
"""Held damping below this moves no task by a thousandth of its speed, at a lever of 0.1 m."""


class Speeds(NamedTuple):
    """A cascade's speed limits, and how the levels meet them and the other hard rows.

    Attributes:
        region: the limits.
        slowing: whether they keep a level's direction. If not, they are hard rows like any other.
        caution: see `Freedom`.
    """

    region: Region
    slowing: bool = True
    caution: float = 1.0


class HeldDamping(NamedTuple):
    """The damping that earlier ticks have left.

    An estimate of the damping jumps when a level turns from blocked to barely met, and back. Holding
    its peak, and letting that fade, keeps the answer from jumping with it.

    Attributes:
        damping: per level and variable. It is updated.
        retention: the share of it that lasts into this tick.
        exempt: how many levels, from the top, get none.
    """

    damping: Array
    retention: float
    exempt: int


class Descent:
    """Solves one cascade.

    Args:
        solver: for the QPs.
        held: None for a cascade that has no past.

    Attributes:
        x, failed, unmet, weak: see `Result`.
    """

    def __init__(
        self,
        solver: WarmSolver,
        levels: Sequence[CurvedRows],
        hard: Region,
        speeds: Speeds,
        damping: Sequence[float],
        held: HeldDamping | None,
    ) -> None:
        self._held = held
        self.weak: int | None = None
        self._solver, self._slowing = solver, speeds.slowing
        rows, lower, upper = speeds.region
        rest = np.clip(np.clip(0.0, lower, upper), hard.lower, hard.upper)
        lower, upper = np.minimum(lower, rest), np.maximum(upper, rest)
        self._freedom, self._spans = Freedom(rest, speeds.caution), upper - lower
        self.unmet = 0 if self._satisfy(hard, Region(rows, lower, upper)) else None
        self.failed = self._descend(levels, damping)
        self.x: Array = np.clip(np.clip(self._freedom.x, lower, upper), hard.lower, hard.upper)

    def _satisfy(self, region: Region, speeds: Region) -> bool:
        """Keep the hard rows or, if they cannot hold, come closest. Return whether that was damped."""
        freedom, hard = self._freedom, region.rows
        rest, identity = freedom.x, np.eye(len(freedom.x))
        stuck = (region.lower == region.upper) | (speeds.lower == speeds.upper)
        # Each row is first widened to hold at rest, so that no recovery makes any row worse.
        at_rest = hard.matrix @ rest
        lengths = row_norms(hard.matrix)
        lengths[lengths == 0] = np.inf
        unit = np.concatenate((identity, hard.matrix / lengths[:, None]))
        with np.errstate(invalid="ignore"):
            low = np.concatenate((region.lower, np.minimum(hard.lower, at_rest) / lengths))
            high = np.concatenate((region.upper, np.maximum(hard.upper, at_rest) / lengths))
        fixed = np.concatenate((stuck, (low == high)[len(rest) :]))
        curvature = np.concatenate((np.zeros(len(rest)), hard.curvature / lengths))
        freedom.hold(unit[fixed], support(unit[fixed]) * curvature[fixed, None])
        loose = (low < high) & ~fixed
        freedom.confine(unit[loose], low[loose], high[loose], curvature[loose])
        limits = speeds.rows.take(row_norms(speeds.rows.matrix) > 0)
        lengths = row_norms(limits.matrix)
        freedom.speeds = one_sided(
            np.concatenate((identity[~stuck], limits.matrix / lengths[:, None])),
            np.concatenate((speeds.lower[~stuck], limits.lower / lengths)),
            np.concatenate((speeds.upper[~stuck], limits.upper / lengths)),
        )
        unmet = (at_rest < hard.lower) | (at_rest > hard.upper)
        if not (unmet.any() and freedom.dimension):
            return False
        rows = hard.take(unmet)
        rows.weight[rows.weight == 0] = 1.0
        freedom.heed_speeds(True)
        damped = self._recover(Level(rows, freedom))
        freedom.heed_speeds(False)
        return damped

    def _recover(self, level: Level) -> bool:
        """Minimise the violation of the hard rows that do not hold at rest."""
        unconstrained = level.unconstrained(None)
        # No level's answer is safe without this one, so a second solver gets a try.
        answer = (
            level.solve(self._solver, RECOVERY_SLOT, None, unconstrained)
            or level.solve(self._solver, FALLBACK_SLOT, None, unconstrained)
            or Answer(level.freedom.x)
        )
        damping = _damping.of_blocked_rows(level, answer, None)
        damping += self._for_leverage(level, FALLBACK_SLOT, answer, False)
        damped = None
        if damping.max() > _NEGLIGIBLE:
            damped = self._solve(level, FALLBACK_SLOT, damping, answer)[0]
        level.commit(damped or answer, damped is not None)
        return damped is not None

    def _descend(self, levels: Sequence[CurvedRows], damping: Sequence[float]) -> int | None:
        """Solve the levels in order, and return the index of the one that fails, if any."""
        freedom, narrowed = self._freedom, False
        for index, rows in enumerate(levels):
            if not freedom.dimension:
                return None
            level = Level(rows, freedom)
            if self.weak is None and _asks_in_vain(rows):
                self.weak = index
            equalities, rank = level.reach.shape
            # A level that those above have left too few joints has no direction to keep.
            keeps_direction = self._slowing and equalities > 0
            keeps_direction &= not (narrowed and rank < len(level.weight))
            slows = keeps_direction and len(freedom.speeds[1]) > 0
            if freedom.is_arbitrary and (slows or level.settling > 0):
                # Damping and slowing count from the present point, which must be no solver's whim.
                freedom.heed_speeds(True)
                self._shorten(SHORTENING_SLOTS + index)
                freedom.is_arbitrary, level = False, Level(rows, freedom)
            freedom.heed_speeds(not keeps_direction)
            narrowed |= equalities > 0
            chosen = damping[index] ** 2
            if len(level.weight) and not self._solve_within_speeds(index, level, chosen):
                return index
        freedom.heed_speeds(True)
        return None if not freedom.dimension or self._shorten(len(levels)) else len(levels)

    def _solve_within_speeds(self, index: int, level: Level, chosen: float) -> bool:
        """Solve a level, slow its answer if that is too fast, and commit it."""
        freedom = self._freedom
        share = affordable_share(level, self._solver, SIZING_SLOTS + index, self._spans)
        less = level.eased(share) if share < 1 else level
        answer, damping = self._solve_damped(index, less, chosen)
        if answer is None:
            return False
        if fast := not freedom.keeps(*freedom.speeds, answer.x):
            if not damping:
                answer = self._slowest(less, index, answer)
            if (x := slowed(level, self._solver, SLOWING_SLOTS + index, answer.x)) is None:
                return False
            answer = answer._replace(x=x)
        freedom.is_arbitrary |= fast
        level.commit(answer, damping > 0 or fast or share < 1)
        if self.unmet is None and damping > chosen + _NEGLIGIBLE:
            self.unmet = index
        return True

    def _solve_damped(self, index: int, level: Level, chosen: float) -> tuple[Answer | None, float]:
        """Solve a level, again with more damping if its answer calls for that. Return the most, too."""
        own, stiffness = _damping.of_weak_directions(level)
        if own.max() <= _NEGLIGIBLE:
            own[:] = 0.0
        elif self.weak is None:
            self.weak = index
        total = own + chosen
        answer, unconstrained = self._solve(level, index, total)
        if answer is None:
            return None, 0.0
        further = _damping.of_blocked_rows(level, answer, unconstrained)
        further += _damping.of_rows_above(level, answer, stiffness)
        further += self._for_leverage(level, index, answer, bool(total.any()))
        further = self._with_held(index, answer, further)
        if further.max() > _NEGLIGIBLE:
            total += further
            answer = self._solve(level, index, total, answer)[0]
        return answer, float(total.max())

    def _with_held(self, index: int, answer: Answer, damping: Array) -> Array:
        """Raise the damping to what earlier ticks have left, unless the level moves freely."""
        held, freedom = self._held, self._freedom
        if held is None or index < held.exempt:
            return damping
        unhindered = answer.multipliers is None and damping.max() <= _NEGLIGIBLE
        if not (unhindered and freedom.keeps(*freedom.speeds, answer.x)):
            left = held.retention * held.damping[index]
            damping = np.maximum(damping, left * (left > _FORGOTTEN))
        held.damping[index] = damping
        return damping

    def _for_leverage(self, level: Level, slot: int, answer: Answer, damped: bool) -> float:
        needed = _damping.of_poor_leverage(level, answer)
        if needed > _NEGLIGIBLE and not damped:
            return _damping.of_poor_leverage(level, self._slowest(level, slot, answer))
        return needed

    def _slowest(self, level: Level, slot: int, answer: Answer) -> Answer:
        """Of many optima an undamped QP may have found a fast one. A slight damping finds the slowest."""
        if answer.multipliers is None:
            return answer
        slight = np.full(len(answer.x), _SLIGHT * level.weight.max() ** 2)
        return answer._replace(x=(self._solve(level, slot, slight, answer)[0] or answer).x)

    def _solve(
        self, level: Level, slot: int, damping: Array, earlier: Answer | None = None
    ) -> tuple[Answer | None, Array]:
        """Return the level's optimum and its unconstrained minimiser."""
        # A joint with no damping at all would leave the answer to chance.
        np.maximum(damping, _UNIQUE * damping.max(), out=damping)
        used = damping if damping.any() else None
        unconstrained, guess = level.unconstrained(used), earlier and earlier.active
        return level.solve(self._solver, slot, used, unconstrained, guess), unconstrained

    def _shorten(self, index: int) -> bool:
        """Move to the point of least norm, and return whether that succeeded."""
        freedom = self._freedom
        nearest = freedom.x - freedom.basis @ (freedom.x @ freedom.basis)
        if not freedom.admits(nearest):
            level = Level(least_norm_rows(len(nearest)), freedom)
            if (answer := level.solve(self._solver, index, None, nearest)) is None:
                return False
            nearest = answer.x
        freedom.x = nearest
        return True


def _asks_in_vain(rows: CurvedRows) -> bool:
    """Return whether a curved equality asks for a rate that no variable gives it, as on a singularity."""
    asked = np.where(rows.lower == rows.upper, np.abs(rows.lower), 0.0)
    asks = rows.weight * rows.curvature * asked > _NEGLIGIBLE
    return bool((asks & (row_norms(rows.matrix) <= EMPTY)).any())


@cache
def least_norm_rows(size: int) -> CurvedRows:
    return CurvedRows.flat(Rows(np.eye(size), 0.0, 0.0))
