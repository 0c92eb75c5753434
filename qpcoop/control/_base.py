"""What all controllers of one robot share."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from time import perf_counter
from typing import Generic, Self, TypeVar

from numpy.typing import ArrayLike

from qpcoop.control._policy import Decision, Reading, decision_of, only_reading
from qpcoop.control._step import Step
from qpcoop.control._tracker import Tracker
from qpcoop.model._robot import Robot
from qpcoop.model._working_state import WorkingState
from qpcoop.tasks._task import Task

StepT = TypeVar("StepT", bound=Step)


class BaseController(ABC, Generic[StepT]):
    """Steps one robot, and serves a run loop."""

    def __init__(self, tracker: Tracker) -> None:
        self._tracker, self._robot, self._state = tracker, tracker.robot, tracker.state

    def __copy__(self) -> Self:
        """Return a controller that can be given other tasks without changing this one."""
        twin, tracker = object.__new__(type(self)), copy.copy(self._tracker)
        vars(twin).update({k: tracker if v is self._tracker else v for k, v in vars(self).items()})
        return twin

    @property
    def robot(self) -> Robot:
        """The robot."""
        return self._robot

    @property
    def dt(self) -> float:
        """The period in s."""
        return self._tracker.dt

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
            q: the measured configuration, in the order of `robot.model`.
            velocity: the measured velocity in rad/s or m/s; by default the last command.
            time: in s, for tasks that depend on it; by default `dt` after the last step, from 0.
            wrenches: what the force sensors read, by frame, in N then N m, for tasks that use them.
            dt: the time since the last step in s, in a loop where it varies; by default the period.
        """
        tracker = self._tracker
        step = self._solve(tracker.observe(q, velocity, time, wrenches, dt))
        tracker.commanded(step)
        return step

    def reset(self) -> None:
        """Forget every step so far, as for a new episode. The robot is taken to be at rest."""
        self._tracker.reset()
        for task in self.tasks_of(""):
            task.reset()
        self._forget()

    def _forget(self) -> None:
        """Set up whatever this kind of controller keeps from step to step."""

    def decide(self, time: float, readings: Mapping[str, Reading]) -> Decision:
        """Step for the one robot of a run.

        Args:
            time: in s.
            readings: by robot.
        """
        (name, reading), started = only_reading(readings), perf_counter()
        elapsed = self._tracker.since_last_step(time)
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
    def _solve(self, state: WorkingState) -> StepT:
        """Return the command at a state."""

    def _annotate(self, name: str, decision: Decision) -> None:
        """Add to a run's log what only this kind of controller knows."""
