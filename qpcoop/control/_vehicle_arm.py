"""Vehicle-arm coordination: Algorithm 1 of Simetti et al."""

import numpy as np

from qpcoop._support._arrays import positive
from qpcoop.control._hard_rows import HardRows
from qpcoop.control._resolver import Resolver
from qpcoop.control._step import Step, flag
from qpcoop.control._terms import Term
from qpcoop.errors import InvalidInputError
from qpcoop.model._robot import Robot
from qpcoop.model._robot_model import joints_of
from qpcoop.model._state import State


class VehicleArm:
    """Commands the base from a whole-body solve, and the arm from one with the base as measured."""

    def __init__(self, robot: Robot, dt: float, base_period: float | None, solver: str) -> None:
        self._base = np.isin(np.arange(robot.nv), joints_of(robot).columns("base"))
        if not self._base.any():
            raise InvalidInputError(
                f"{robot.name!r} has a fixed base: there is none to compensate."
            )
        ratio = 1.0 if base_period is None else positive(base_period, "base_period") / dt
        self._ticks_per_base_tick = round(ratio)
        if ratio < 0.5 or abs(ratio - round(ratio)) > 1e-6:
            raise InvalidInputError(f"base_period ({base_period}) must be a multiple of dt ({dt}).")
        self._whole_body, self._arm = Resolver(solver), Resolver(solver)
        self._held: Step | None = None
        self._age = 0

    def solve(
        self,
        state: State,
        hard: HardRows,
        levels: list[list[Term]],
        damping: list[float] | None,
    ) -> Step:
        """Return the command, with the diagnostics of the arm's solve."""
        if self._held is None or self._age >= self._ticks_per_base_tick:
            reach, ticks = hard.reach, self._ticks_per_base_tick
            assert reach is not None
            change = None if reach.change is None else reach.change * ticks
            slower = reach._replace(period=reach.period * ticks, change=change)
            self._held, self._age = self._whole_body.solve(hard, levels, damping, reach=slower), 0
        self._age += 1
        step = self._arm.solve(hard, levels, damping, np.where(self._base, state.velocity, np.nan))
        step.velocity[self._base] = self._held.velocity[self._base]
        flag(step, self._held.violated, self._held.failed_level)
        return step
