"""The solve stage of a single cascade."""

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.cascade._cascade import Cascade, Result
from qpcoop.control.tick._singularities import FoldGuard, against_creep
from qpcoop.control.tick._solve import solve_levels
from qpcoop.control.tick._table import RowTable
from qpcoop.control.tick._tick import SolveStage, Tick
from qpcoop.control.tick._vehicle_arm import VehicleArmStage
from qpcoop.model._robot import Robot


class PriorityStage(SolveStage):
    """Solves the levels in order, under the hard rows; again with a guard if one pulls toward a fold."""

    def __init__(self, solver: str) -> None:
        self._solver = solver
        self.reset()

    def reset(self) -> None:
        self._cascade, self._guarded = Cascade(self._solver), Cascade(self._solver)
        self._guard = FoldGuard()

    def solve(self, tick: Tick) -> None:
        cascade, held = self._cascade, self._cascade.held.copy()
        found = solve_levels(cascade, tick.hard, tick.levels, tick.damping)
        weak = found.weak
        if weak is not None and weak >= tick.hard.exempt:
            held = held if held.shape == cascade.held.shape else 0.0 * cascade.held
            if (guard := self._guard.row_for(tick, weak)) is not None:
                found, cascade.held = self._solve_below(guard, tick, weak, held)
                if (still := against_creep(tick.levels, weak, guard, found.x)) is not None:
                    found.x = self._solve_below(still, tick, weak, held)[0].x
        tick.aim, tick.failed_level, tick.unmet_level = found.x, found.failed, found.unmet

    def _solve_below(
        self, rows: RowTable, tick: Tick, level: int, held: Array
    ) -> tuple[Result, Array]:
        """Solve with further rows just above a level, as part of it. Return the held damping too."""
        cascade, damping = self._guarded, tick.damping
        levels = [*tick.levels[:level], rows, *tick.levels[level:]]
        damping = damping and [*damping[:level], 0.0, *damping[level:]]
        cascade.held = np.concatenate((held[:level], 0.0 * held[:1], held[level:]))
        found = solve_levels(cascade, tick.hard, levels, damping)
        found.failed, found.unmet = (
            index and index - (index > level) for index in (found.failed, found.unmet)
        )
        return found, np.concatenate((cascade.held[:level], cascade.held[level + 1 :]))


def stage_for(
    robot: Robot, dt: float, solver: str, compensate_base: bool, base_period: float | None
) -> SolveStage:
    """Return the solve stage for these arguments of a `Controller`."""
    if compensate_base or base_period is not None:
        return VehicleArmStage(robot, dt, base_period, solver)
    return PriorityStage(solver)
