"""What all controllers of one robot share."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from time import perf_counter
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array, as_number, as_vector, positive
from qpcoop.control._policy import Decision, Reading, decision_of, only_reading
from qpcoop.control._step import Step
from qpcoop.errors import InvalidInputError
from qpcoop.model._robot import Robot
from qpcoop.model._state import State
from qpcoop.tasks._task import Task

StepT = TypeVar("StepT", bound=Step)


class BaseController(ABC, Generic[StepT]):
    """Keeps the clock and the kinematic state of one robot, and serves a run loop."""

    def __init__(self, robot: Robot, dt: float) -> None:
        if not isinstance(robot, Robot):
            raise InvalidInputError(f"Expected a qc.Robot, not {type(robot).__name__}.")
        self._robot, self._dt = robot, positive(dt, "dt")
        self._state = State(robot)
        self._state.dt = self._elapsed = self.dt
        self._last_time: float | None = None
        self._last_velocity = np.zeros(robot.nv)

    @property
    def robot(self) -> Robot:
        """The robot."""
        return self._robot

    @property
    def dt(self) -> float:
        """The period in s."""
        return self._dt

    def step(
        self,
        q: ArrayLike,
        velocity: ArrayLike | None = None,
        *,
        time: float | None = None,
        wrenches: Mapping[str, ArrayLike] | None = None,
        dt: float | None = None,
    ) -> StepT:
        """Return the command for one tick.

        Args:
            q: the measured configuration.
            velocity: the measured velocity; by default the last command.
            time: in s, for tasks that depend on it; by default `dt` after the last step, from 0.
            wrenches: what the force sensors read, by frame, for tasks that use them.
            dt: the time since the last step in s, in a loop where it varies; by default the period.
        """
        step = self._solve(self._observe(q, velocity, time, wrenches, dt))
        self._commanded(step)
        return step

    def reset(self) -> None:
        """Forget every step so far, as for a new episode. The robot is taken to be at rest."""
        self._last_time, self._last_velocity = None, np.zeros(self._robot.nv)
        for task in self.tasks_of(""):
            task.reset()
        self._forget()

    def _forget(self) -> None:
        """Set up whatever this kind of controller keeps from step to step."""

    def decide(self, time: float, readings: Mapping[str, Reading]) -> Decision:
        """Step for the one robot of a run."""
        (name, reading), started = only_reading(readings), perf_counter()
        elapsed = self._since_last_step(time)
        step = self.step(
            reading.q, reading.velocity, time=time, wrenches=reading.wrenches, dt=elapsed
        )
        decision = decision_of(name, step, perf_counter() - started)
        self._annotate(name, decision)
        return decision

    @abstractmethod
    def tasks_of(self, robot: str) -> Sequence[Task]:
        """Return all of the controller's tasks."""

    @abstractmethod
    def _solve(self, state: State) -> StepT:
        """Return the command at a state."""

    def _annotate(self, name: str, decision: Decision) -> None:
        """Add to a run's log what only this kind of controller knows."""

    def _observe(
        self,
        q: ArrayLike,
        velocity: ArrayLike | None,
        time: float | None,
        wrenches: Mapping[str, ArrayLike] | None,
        dt: float | None,
    ) -> State:
        state, robot = self._state, self._robot
        elapsed = self._dt if dt is None else positive(dt, "dt")
        time = self._time_of_step(time, elapsed)
        q = robot.as_configuration(q)
        measured = None if velocity is None else as_vector(velocity, robot.nv, "The velocity")
        self._elapsed = elapsed
        q, state.velocity = self._locate(q, measured)
        state.wrenches = wrenches or {}
        return state._move(q, time)

    def _time_of_step(self, time: float | None, elapsed: float) -> float:
        if time is not None:
            return as_number(time, "The time")
        return 0.0 if self._last_time is None else self._last_time + elapsed

    def _since_last_step(self, time: float) -> float | None:
        return elapsed_between(self._last_time, time)

    def _locate(self, q: Array, velocity: Array | None) -> tuple[Array, Array]:
        """Return the configuration and the velocity at which to measure tasks, given the readings."""
        return q, self._last_velocity if velocity is None else velocity

    def _commanded(self, step: Step) -> None:
        """Take note of the step that is about to be returned."""
        self._last_velocity, self._last_time = step.velocity.copy(), self._state.time


def elapsed_between(earlier: float | None, time: float) -> float | None:
    """Return the time since an earlier decision, or None if the clock does not tell."""
    return None if earlier is None or not time > earlier else time - earlier
