"""A controller's clock, and where it takes its robot to be."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array, as_number, as_vector, positive
from qpcoop.control._step import Step
from qpcoop.errors import InvalidInputError
from qpcoop.model._robot import Robot
from qpcoop.model._working_state import WorkingState


class Tracker:
    """Checks each tick's readings, and moves a state to them.

    Attributes:
        dt: the period in s.
        elapsed: in s, from the last step to this one.
        last_time: of the last step, or None before the first.
    """

    def __init__(self, robot: Robot, dt: float) -> None:
        if not isinstance(robot, Robot):
            raise InvalidInputError(f"Expected a qc.Robot, not {type(robot).__name__}.")
        self.robot, self.dt = robot, positive(dt, "dt")
        self.state = WorkingState(robot)
        self.state.dt = self.elapsed = self.dt
        self.last_time: float | None = None
        self._last_velocity = np.zeros(robot.nv)

    def reset(self) -> None:
        """Forget every step so far."""
        self.last_time, self._last_velocity = None, np.zeros(self.robot.nv)

    def observe(
        self,
        q: ArrayLike,
        velocity: ArrayLike | None,
        time: float | None,
        wrenches: Mapping[str, ArrayLike] | None,
        dt: float | None,
    ) -> WorkingState:
        """Start a tick, given the arguments of `step`. Return the state at which to measure."""
        state, robot = self.state, self.robot
        elapsed = self.dt if dt is None else positive(dt, "dt")
        time = self.time_of_step(time, elapsed)
        q = robot.as_configuration(q)
        measured = None if velocity is None else as_vector(velocity, robot.nv, "The velocity")
        self.elapsed = elapsed
        q, state.velocity = self._locate(q, measured)
        state.wrenches = wrenches or {}
        return state.move(q, time)

    def time_of_step(self, time: float | None, elapsed: float) -> float:
        """Return the time that a step was given or, for want of one, the time that it has."""
        if time is not None:
            return as_number(time, "The time")
        return 0.0 if self.last_time is None else self.last_time + elapsed

    def since_last_step(self, time: float) -> float | None:
        """Return the time since the last step, or None if the clock does not tell."""
        last = self.last_time
        return None if last is None or not time > last else time - last

    def _locate(self, q: Array, velocity: Array | None) -> tuple[Array, Array]:
        """Return the configuration and the velocity at which to measure tasks, given the readings."""
        return q, self._last_velocity if velocity is None else velocity

    def commanded(self, step: Step) -> None:
        """Take note of the step that is about to be returned."""
        self._last_velocity, self.last_time = step.velocity.copy(), self.state.time
