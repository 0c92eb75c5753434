"""Missions: actions in sequence or in a graph (sections 2.4 and 2.7 of Simetti et al.)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._arrays import as_array, non_negative
from qpcoop.cascade._solution import worst
from qpcoop.control._policy import Decision, Policy, Reading
from qpcoop.control._step import Step
from qpcoop.errors import InvalidInputError, unknown_name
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
        """Return the largest error among the rows of some of the action's tasks."""
        steps = self.decision.steps.values()
        errors = [step.tasks[task].error for step in steps for task in tasks if task in step.tasks]
        if len(errors) < len(tasks):
            raise InvalidInputError(f"The running action does not have all of the tasks {tasks}.")
        return float(np.abs(np.concatenate(errors)).max(initial=0.0))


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

    def _policies(self, robot: str | None = None) -> list[Policy]:
        if not isinstance(self.controller, Mapping):
            return [self.controller]
        return [policy for name, policy in self.controller.items() if robot in (None, name)]

    def _decide(self, time: float, readings: Mapping[str, Reading]) -> Decision:
        if not isinstance(self.controller, Mapping):
            return self.controller.decide(time, readings)
        if self.controller.keys() != readings.keys():
            raise InvalidInputError(
                f"An action commands {list(self.controller)}, but the robots are {list(readings)}."
            )
        merged = Decision({})
        for name, policy in self.controller.items():
            for key, entries in vars(policy.decide(time, {name: readings[name]})).items():
                getattr(merged, key).update(entries)
        return merged


class Mission:
    """Runs one action at a time, starting with the first. It is a `Policy`.

    On a change both actions run, and the command fades from one to the other. Hard rows are convex,
    so those that the two actions share hold throughout. No further change begins until it is over.

    Args:
        actions: by name, in order.
        transition: how long a change takes, in s.

    Attributes:
        current: the running action's name.
        finished: whether the last action's `until` has held. That action keeps running.
    """

    def __init__(self, actions: Mapping[str, Action], transition: float = 0.5) -> None:
        self.actions, self._transition = dict(actions), non_negative(transition, "The transition")
        if not self.actions or not all(isinstance(a, Action) for a in self.actions.values()):
            raise InvalidInputError("A mission needs a dictionary of at least one qc.Action.")
        for action in self.actions.values():
            for name in action.branches.keys() - self.actions.keys():
                raise unknown_name("action", name, self.actions)
        policies = [policy for action in self.actions.values() for policy in action._policies()]
        kinds = {(p.dt, getattr(p, "commands_acceleration", False)) for p in policies}
        if len(kinds) != 1:
            raise InvalidInputError("All actions need the same dt and the same kind of command.")
        ((self.dt, self.commands_acceleration),) = kinds
        self.current, self.finished = next(iter(self.actions)), False
        self._fading: Action | None = None
        self._began: float | None = None
        self._next_time = 0.0

    def tasks_of(self, robot: str) -> Sequence[Task]:
        """Return the tasks that any action has for a robot."""
        policies = [
            policy for action in self.actions.values() for policy in action._policies(robot)
        ]
        return list(dict.fromkeys(task for policy in policies for task in policy.tasks_of(robot)))

    def step(self, q: ArrayLike, velocity: ArrayLike | None = None) -> Step:
        """Return the command for a mission of one robot, as `Controller.step` does."""
        measured = None if velocity is None else as_array(velocity, "The velocity")
        reading = Reading(as_array(q, "The configuration q"), measured)
        return self.decide(self._next_time, {"robot": reading}).steps["robot"]

    def decide(self, time: float, readings: Mapping[str, Reading]) -> Decision:
        """Return the commands for one tick."""
        action = self.actions[self.current]
        if self._began is None:
            self._began = time
            if action.on_start is not None:
                action.on_start()
        elapsed, self._next_time = time - self._began, time + self.dt
        decision = action._decide(time, readings)
        decision.record["mission/names"] = list(self.actions)
        decision.record["mission/action"] = list(self.actions).index(self.current)
        decision.events["mission"] = f"action {self.current}"
        if self._fading is not None and elapsed < self._transition:
            phase = elapsed / self._transition
            _blend(decision, self._fading._decide(time, readings), phase**2 * (3 - 2 * phase))
        else:
            self._fading = None
            self._move_on(action, Situation(elapsed, readings, decision))
        if self.finished:
            decision.events["mission"] = "finished"
        return decision

    def _move_on(self, action: Action, situation: Situation) -> None:
        chosen = next((name for name, holds in action.branches.items() if holds(situation)), None)
        if chosen is None and action.until is not None and action.until(situation):
            later = list(self.actions)[list(self.actions).index(self.current) + 1 :]
            chosen, self.finished = (later[0], False) if later else (None, True)
        if chosen is not None:
            self.current, self._began, self.finished = chosen, None, False
            self._fading = None if self.actions[chosen].controller is action.controller else action


def _blend(decision: Decision, fading: Decision, share: float) -> None:
    """Give `decision` this share of each command, and `fading` the rest."""
    for robot, command in decision.commands.items():
        # In place, since a step holds the same array.
        command += (1 - share) * (fading.commands[robot] - command)
    for source, step in fading.steps.items():
        if source in decision.steps:
            new = decision.steps[source]
            new.status = worst((new.status, step.status))
            new.violated = tuple(dict.fromkeys(new.violated + step.violated))
    for source, seconds in fading.seconds.items():
        decision.seconds[source] = decision.seconds.get(source, 0.0) + seconds
