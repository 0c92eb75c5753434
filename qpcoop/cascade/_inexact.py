"""The pass down the cascade under `exact=False`: a solver's answers, used as they come."""

from collections.abc import Sequence

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.cascade import _damping
from qpcoop.cascade._backends import RECOVERY_SLOT, WarmSolver, solve_as_it_comes
from qpcoop.cascade._descent import Descent, HeldDamping, Speeds, least_norm_rows
from qpcoop.cascade._freedom import one_sided
from qpcoop.cascade._level import Answer, Level
from qpcoop.cascade._qp import QP
from qpcoop.cascade._rows import CurvedRows, Region, stack

INEXACT_TOLERANCE = 1e-6
"""By how much an answer may cross a hard row, in the row's own unit, or a unit row of its QP."""
_PROVEN = 1e-3
"""A force above this share of a level's stiffness is not the solver's error."""
_NEARLY_HELD = 1e-2
_NOISE = 1e-7
"""Damping below this share of a level's stiffness answers only the solver's own error."""


class InexactDescent(Descent):
    """Poses the QPs of `Descent`, with its damping, and hands every one of them to the solver.

    An answer is taken or refused, never corrected. Speed limits are hard rows like any other,
    since slowing a level takes QPs of our own making.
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
        self._hard = stack([hard.rows, speeds.region.rows], len(hard.lower))
        self._bounds = [np.clip(side, hard.lower, hard.upper) for side in speeds.region[1:]]
        self._stranded = False
        self._allow(np.clip(0.0, *self._bounds))
        super().__init__(solver, levels, hard, speeds._replace(slowing=False), damping, held)

    def _violation(self, x: Array) -> Array:
        """Return the hard rows' violation by the command that x would become."""
        return np.abs(self._hard.slack(np.clip(x, *self._bounds)))

    def _allow(self, x: Array) -> None:
        """From now on, refuse an answer that breaks a hard row which holds at x, or worsens another."""
        violation = self._violation(x)
        self._allowed = INEXACT_TOLERANCE + violation * (violation > INEXACT_TOLERANCE)

    def _ask(self, qp: QP) -> Answer | None:
        """Return the solver's answer, or None if it has none or claims one that is not feasible."""
        freedom = self._freedom
        found = solve_as_it_comes(self._solver.name, qp)
        if found is None:
            return None
        x = freedom.x + freedom.basis @ found.y[: freedom.dimension]
        room = np.maximum(freedom.offsets + INEXACT_TOLERANCE, freedom.normals @ freedom.x)
        if (freedom.normals @ x > room).any() or (self._violation(x) > self._allowed).any():
            return None
        multipliers = found.multipliers[: len(freedom.offsets)]
        return Answer(x, multipliers if found.multipliers.any() else None)

    def _commit(self, level: Level, answer: Answer, damped: bool) -> None:
        """Shrink the freedom as `Level.commit` does, but hold only what the solver's error cannot explain.

        Holding a row that is missed or pressed by that error alone would rob the levels below. The
        other inequalities stay no worse than they are.
        """
        freedom, equal, slack = self._freedom, level.equal, level.slack(answer.x)
        freedom.x = answer.x
        freedom.hold(level.matrix[equal], level.bend[equal], level.idle)
        if answer.multipliers is not None and not damped:
            pressed = freedom.normals[answer.multipliers > _PROVEN]
            freedom.hold(pressed, np.zeros_like(pressed))
        force = (level.weight / level.weight.max()) ** 2 * np.abs(slack)
        missed = ~equal & (force > _PROVEN) & ~(damped & (level.bends > 0))
        kept = ~equal & ~missed
        lower, upper = level.lower + np.minimum(slack, 0.0), level.upper + np.maximum(slack, 0.0)
        freedom.hold(level.matrix[missed], level.bend[missed])
        freedom.confine(level.matrix[kept], lower[kept], upper[kept], level.bends[kept])

    def _solve(
        self, level: Level, slot: int, damping: Array, earlier: Answer | None = None
    ) -> tuple[Answer | None, Array]:
        used = damping if _matters(damping.max(), level) else None
        answer = earlier if earlier is not None and used is None else self._ask(level.qp(used))
        return answer, level.unconstrained(used)

    def _recover(self, level: Level) -> bool:
        if not len(level.weight):
            return False
        answer = self._ask(level.qp(None))
        if answer is None:
            self._stranded = True
            return False
        # An interior-point method leaves a slack of the root of its gap where none is needed.
        nearly = INEXACT_TOLERANCE < self._violation(answer.x).max() < _NEARLY_HELD
        if nearly and (met := self._ask(_without_slack(level))) is not None:
            answer = Answer(met.x)
        damping = _damping.of_blocked_rows(level, answer, None)
        damping += self._for_leverage(level, RECOVERY_SLOT, answer, False)
        answer = self._solve(level, RECOVERY_SLOT, damping, answer)[0] or answer
        damped = _matters(damping.max(), level)
        self._commit(level, answer, damped)
        self._allow(answer.x)
        return damped

    def _descend(self, levels: Sequence[CurvedRows], damping: Sequence[float]) -> int | None:
        # No level's answer is safe without the recovery, and a second solver would hide the failure.
        return 0 if self._stranded else super()._descend(levels, damping)

    def _solve_within_speeds(self, index: int, level: Level, chosen: float) -> bool:
        answer, damping = self._solve_damped(index, level, chosen)
        if answer is None:
            return False
        self._commit(level, answer, _matters(damping, level))
        if self.unmet is None and _matters(damping - chosen, level):
            self.unmet = index
        return True

    def _shorten(self, index: int) -> bool:
        freedom = self._freedom
        answer = self._ask(Level(least_norm_rows(len(freedom.x)), freedom).qp(None))
        if answer is not None:
            freedom.x = answer.x
        return answer is not None


def _without_slack(level: Level) -> QP:
    """Return the QP of the shortest step that meets a level. It may have no solution."""
    freedom, origin = level.freedom, np.zeros(level.freedom.dimension)
    normals, room = freedom.inequalities()
    sides, offsets = one_sided(level.matrix, level.lower, level.upper)
    normals, room = np.r_[normals, sides @ freedom.basis], np.r_[room, offsets - sides @ freedom.x]
    return QP(np.eye(len(origin)), origin, normals, room, origin)


def _matters(damping: float, level: Level) -> bool:
    return bool(damping > _NOISE * level.weight.min() ** 2)
