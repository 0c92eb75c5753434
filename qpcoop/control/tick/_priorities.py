"""The solve stage of a single cascade."""

from qpcoop.cascade._cascade import Cascade
from qpcoop.control.tick._singularities import FoldGuard
from qpcoop.control.tick._solve import solve_levels
from qpcoop.control.tick._tick import SolveStage, Tick
from qpcoop.control.tick._vehicle_arm import VehicleArmStage
from qpcoop.model._robot import Robot


class PriorityStage(SolveStage):
    """Solves the levels in order, under the hard rows."""

    def __init__(self, solver: str) -> None:
        self._solver = solver
        self.reset()

    def reset(self) -> None:
        self._cascade = Cascade(self._solver)
        self._guard = FoldGuard()
        self._weak: int | None = None

    def solve(self, tick: Tick) -> None:
        levels, damping, weak = tick.levels, tick.damping, self._weak
        row = None if weak is None or weak >= len(levels) else self._guard.row_for(tick, weak)
        if row is not None:
            levels = [*levels[:weak], row, *levels[weak:]]
            damping = damping and [*damping[:weak], 0.0, *damping[weak:]]
        found = solve_levels(self._cascade, tick.hard, levels, damping)
        indices = found.failed, found.unmet, found.weak
        if row is not None:
            indices = [index and index - (index > weak) for index in indices]
        tick.aim = found.x
        tick.failed_level, tick.unmet_level, self._weak = indices


def stage_for(
    robot: Robot, dt: float, solver: str, compensate_base: bool, base_period: float | None
) -> SolveStage:
    """Return the solve stage for these arguments of a `Controller`."""
    if compensate_base or base_period is not None:
        return VehicleArmStage(robot, dt, base_period, solver)
    return PriorityStage(solver)
