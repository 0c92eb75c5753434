"""One step of a mission, and the conditions that end it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import TypeAlias

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.control._policy import Decision, Policy, Reading, include
from qpcoop.control._velocity import pipeline_for
from qpcoop.control.tick._pipeline import Pipeline
from qpcoop.errors import InvalidInputError
from qpcoop.tasks._task import Task


@dataclass(frozen=True)
class Situation:
    """What a mission's conditions look at.

    Attributes:
        elapsed: seconds since the action began.
        readings: by robot.
        decision: what the action has just decided.
    """

    elapsed: float
    readings: Mapping[str, Reading]
    decision: Decision

    def error(self, *tasks: Task) -> float:
        """Return the largest error among the rows of some of the action's tasks, each in its own unit."""
        errors = [error for task in tasks for error in self._errors_of(task)]
        if len(errors) < len(tasks):
            raise InvalidInputError(f"The running action does not have all of the tasks {tasks}.")
        return float(np.abs(np.concatenate(errors)).max(initial=0.0))

    def _errors_of(self, task: Task) -> list[Array]:
        """Return a task's errors on each robot that has it."""
        steps = self.decision.steps.values()
        return [step.tasks[task].error for step in steps if task in step.tasks]


Condition: TypeAlias = Callable[[Situation], bool]


@dataclass
class Action:
    """One priority list of a mission, and when to leave it.

    Attributes:
        controller: a controller or a team; or controllers by robot, each working alone.
        until: once true, the next action in order begins or, after the last, the mission is over.
        branches: by action name, a condition for going there instead. The first that holds wins.
        on_start: called as the action begins, to close a gripper or set a target.
    """

    controller: Policy | Mapping[str, Policy]
    until: Condition | None = None
    _: KW_ONLY
    branches: Mapping[str, Condition] = field(default_factory=dict)
    on_start: Callable[[], object] | None = None


def policies_by_robot(action: Action) -> Mapping[str, Policy]:
    """Return the policies by robot. One that commands all has the empty name."""
    return action.controller if isinstance(action.controller, Mapping) else {"": action.controller}


def policies_of(action: Action, robot: str | None = None) -> list[Policy]:
    """Return the policies that command a robot, or any."""
    return [p for name, p in policies_by_robot(action).items() if not name or robot in (None, name)]


def pipelines_of(action: Action, robots: Iterable[str]) -> dict[str, Pipeline]:
    """Return, by robot, what commands it, if that is a velocity controller of ours."""
    found = (pipeline_for(p, r) for r in robots for p in policies_of(action, r))
    return {robot: own for robot, own in zip(robots, found, strict=False) if own}


def exit_of(action: Action, situation: Situation) -> int | None:
    """Return the index of the first condition that holds: the branches in order, then `until`."""
    conditions = [*action.branches.values(), *filter(None, [action.until])]
    return next((index for index, holds in enumerate(conditions) if holds(situation)), None)


def decision_by(
    action: Action, time: float, readings: Mapping[str, Reading], known: Mapping[str, Array] = {}
) -> Decision:
    """Return an action's commands. Robots whose commands are `known` do not step."""
    if not isinstance(action.controller, Mapping):
        return action.controller.decide(time, readings)
    if action.controller.keys() != readings.keys():
        raise InvalidInputError(
            f"An action commands {list(action.controller)}, but the robots are {list(readings)}."
        )
    merged = Decision(dict(known))
    for name, policy in action.controller.items():
        if name not in known:
            include(merged, policy.decide(time, {name: readings[name]}))
    return merged
