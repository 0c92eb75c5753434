"""The solve stage of a single cascade."""

import numpy as np

from qpcoop.cascade._cascade import Cascade, Result
from qpcoop.control.tick._singularities import FoldGuard, against_creep
from qpcoop.control.tick._solve import solve_levels
from qpcoop.control.tick._table import RowTable
from qpcoop.control.tick._tick import SolveStage, Tick
from qpcoop.control.tick._vehicle_arm import VehicleArmStage
from qpcoop.model._robot import Robot


class PriorityStage(SolveStage):
    """Solves the levels in order, under the hard rows."""

    def __init__(self, solver: str) -> None:
        self._solver = solver
        self.reset()

    def reset(self) -> None:
        self._cascade, self._guard = Cascade(self._solver), FoldGuard()
        self._weak: int | None = None

    def solve(self, tick: Tick) -> None:
        # The last tick tells which level to look at, so that no other tick pays for the search.
        weak, guard = self._weak, None
        if weak is not None and tick.hard.exempt <= weak < len(tick.levels):
            guard = self._guard.row_for(tick, weak)
        if weak is None or guard is None:
            found = solve_levels(self._cascade, tick.hard, tick.levels, tick.damping)
        else:
            found = self._solve_below(guard, tick, weak)
            if (still := against_creep(tick.levels, weak, found.x)) is not None:
                found.x = self._solve_below(still, tick, weak).x
        tick.aim, tick.failed_level, tick.unmet_level = found.x, found.failed, found.unmet
        self._weak = found.weak

    def _solve_below(self, rows: RowTable, tick: Tick, level: int) -> Result:
        """Solve with further rows just above a level, and count them as part of it."""
        cascade, damping = self._cascade, tick.damping
        levels = [*tick.levels[:level], rows, *tick.levels[level:]]
        damping = damping and [*damping[:level], 0.0, *damping[level:]]
        if len(held := cascade.held) == len(tick.levels):
            cascade.held = np.concatenate((held[:level], 0.0 * held[:1], held[level:]))
        found = solve_levels(cascade, tick.hard, levels, damping)
        cascade.held = np.concatenate((cascade.held[:level], cascade.held[level + 1 :]))
        found.failed, found.unmet, found.weak = (
            index and index - (index > level) for index in (found.failed, found.unmet, found.weak)
        )
        return found


def stage_for(
    robot: Robot, dt: float, solver: str, compensate_base: bool, base_period: float | None
) -> SolveStage:
    """Return the solve stage for these arguments of a `Controller`."""
    if compensate_base or base_period is not None:
        return VehicleArmStage(robot, dt, base_period, solver)
    return PriorityStage(solver)
