"""What all controllers of one robot share."""

import copy
from collections.abc import Mapping, Sequence
from time import perf_counter
from typing import Generic, Self, TypeVar

from numpy.typing import ArrayLike

from qpcoop.control._grasping import Grasping
from qpcoop.control._policy import Decision, Reading, decision_of, only_reading
from qpcoop.control._step import Step
from qpcoop.control.tick._pipeline import Pipeline
from qpcoop.model._robot import Robot
from qpcoop.tasks._task import Task

StepT = TypeVar("StepT", bound=Step)


class BaseController(Grasping, Generic[StepT]):
    """Steps one robot, and serves a run loop."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline, self._robot = pipeline, pipeline.robot

    def __copy__(self) -> Self:
        """Return a controller of the same tasks that goes on from here, whatever this one does."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _pipeline=copy.copy(self._pipeline))
        return twin

    @property
    def robot(self) -> Robot:
        """The robot."""
        return self._robot

    @property
    def dt(self) -> float:
        """The period in s."""
        return self._pipeline.dt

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
        return self._pipeline.step(q, velocity, time, wrenches, dt)  # type: ignore[return-value]

    def reset(self) -> None:
        """Forget every step so far, as for a new episode. The robot is taken to be at rest."""
        self._pipeline.reset()
        for task in self.tasks_of(""):
            task.reset()

    def decide(self, time: float, readings: Mapping[str, Reading]) -> Decision:
        """Step for the one robot of a run.

        Args:
            time: in s.
            readings: by robot.
        """
        (name, reading), started = only_reading(readings), perf_counter()
        elapsed = self._pipeline.since_last_step(time)
        step = self.step(
            reading.q, reading.velocity, time=time, wrenches=reading.wrenches, dt=elapsed
        )
        decision = decision_of(name, step, perf_counter() - started)
        self._annotate(name, decision)
        return decision

    def tasks_of(self, robot: str) -> Sequence[Task]:
        """Return all of the controller's tasks."""
        return self._pipeline.tasks

    def _robot_and_tasks(self) -> tuple[Robot, Sequence[Task]]:
        return self._robot, self.tasks_of("")

    def _annotate(self, name: str, decision: Decision) -> None:
        """Add to a run's log what only this kind of controller knows."""


def pipeline_in(policy: object) -> Pipeline | None:
    """Return a policy's pipeline, if it is the controller of one robot."""
    return policy._pipeline if isinstance(policy, BaseController) else None  # noqa: SLF001 (its working side)
