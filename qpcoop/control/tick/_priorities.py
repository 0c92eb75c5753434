"""The solve stage of a single cascade."""

from qpcoop.cascade._cascade import Cascade
from qpcoop.control.tick._singularities import STALLED, find_way_out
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
        self._searched = b""

    def solve(self, tick: Tick) -> None:
        optimum = solve_levels(self._cascade, tick.hard, tick.levels, tick.damping)
        tick.aim, tick.failed_level, tick.unmet_level = optimum.x, optimum.failed, optimum.unmet
        if optimum.x.dot(optimum.x) < STALLED:
            key = b"".join((t.least.round(4) + 0.0).tobytes() for t in tick.levels)
            if key != self._searched:
                if (found := find_way_out(tick)) is None:
                    self._searched = key
                else:
                    levels = [*tick.levels[: found[0] + 1], found[1]]
                    tick.aim = solve_levels(self._cascade, tick.hard, levels).x


def stage_for(
    robot: Robot, dt: float, solver: str, compensate_base: bool, base_period: float | None
) -> SolveStage:
    """Return the solve stage for these arguments of a `Controller`."""
    if compensate_base or base_period is not None:
        return VehicleArmStage(robot, dt, base_period, solver)
    return PriorityStage(solver)
