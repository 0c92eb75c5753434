"""Vehicle-arm coordination: Algorithm 1 of Simetti et al."""

import numpy as np

from qpcoop._support._arrays import Array, positive
from qpcoop.cascade._cascade import Cascade
from qpcoop.control.tick._filter import CommandFilter
from qpcoop.control.tick._rate_limiter import AccelerationBounds
from qpcoop.control.tick._solve import solve_levels
from qpcoop.control.tick._tick import SolveStage, Tick
from qpcoop.errors import InvalidInputError
from qpcoop.model._robot import Robot, require_robot
from qpcoop.model._robot_model import joints_of


class VehicleArmStage(SolveStage):
    """Commands the base from a whole-body solve, and the arm from one with the base as measured."""

    def __init__(self, robot: Robot, dt: float, base_period: float | None, solver: str) -> None:
        require_robot(robot)
        self._base = np.isin(np.arange(robot.nv), joints_of(robot).columns("base"))
        if not self._base.any():
            raise InvalidInputError(
                f"{robot.name!r} has a fixed base: there is none to compensate."
            )
        ratio = (
            1.0
            if base_period is None
            else positive(base_period, "base_period") / positive(dt, "dt")
        )
        self._ticks_per_base_tick = round(ratio)
        if ratio < 0.5 or abs(ratio - round(ratio)) > 1e-6:
            raise InvalidInputError(f"base_period ({base_period}) must be a multiple of dt ({dt}).")
        self._solver = solver
        self.reset()

    def reset(self) -> None:
        self._whole_body, self._arm = Cascade(self._solver), Cascade(self._solver)
        self._filter = CommandFilter()
        self._base_command: Array | None = None
        self._violated: list[str] = []
        self._failed: int | None = None
        self._age = 0

    def solve(self, tick: Tick) -> None:
        bounds, ticks = tick.bounds, self._ticks_per_base_tick
        if self._base_command is None or self._age >= ticks:
            change = None if bounds.change is None else bounds.change * ticks
            self._solve_for_the_base(
                tick, AccelerationBounds(bounds.last, bounds.period * ticks, change)
            )
            if bounds.change is not None:
                bounds.change = np.where(self._base, ticks, 1) * bounds.change
        self._age += 1
        given = np.nan if tick.hard.given is None else tick.hard.given
        tick.hard.given = np.where(self._base, tick.state.velocity, given)
        arm = solve_levels(self._arm, tick.hard, tick.levels, tick.damping)
        tick.aim, tick.unmet_level, tick.overriding = arm.x, arm.unmet, self._base_command
        tick.failed_level = self._failed if arm.failed is None else arm.failed
        tick.faults = [*tick.faults, *self._violated]

    def _solve_for_the_base(self, tick: Tick, bounds: AccelerationBounds) -> None:
        whole = solve_levels(self._whole_body, tick.hard, tick.levels, tick.damping)
        command = self._filter.follow(whole.x, bounds, tick.hard, tick.levels, whole.unmet)
        self._base_command, self._age = np.where(self._base, command, np.nan), 0
        self._violated, self._failed = tick.hard.violated(whole.x, command), whole.failed
