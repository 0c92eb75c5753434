"""Missions: actions in sequence or in a graph (sections 2.4 and 2.7 of Simetti et al.)."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array, as_array, as_number, non_negative, positive
from qpcoop._support._setting import fixed
from qpcoop.cascade._solution import worst
from qpcoop.control._policy import Decision, Policy, Reading
from qpcoop.control._step import Step
from qpcoop.control._velocity import VelocityController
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

    def _by_robot(self) -> Mapping[str, Policy]:
        """Return the policies by robot. One that commands all has the empty name."""
        return self.controller if isinstance(self.controller, Mapping) else {"": self.controller}

    def _policies(self, robot: str | None = None) -> list[Policy]:
        return [p for name, p in self._by_robot().items() if not name or robot in (None, name)]

    def _drivers(self, robots: Iterable[str]) -> dict[str, VelocityController]:
        """Return, by robot, the velocity controller that commands it, if that is one of ours."""
        found = (
            getattr(p, "_driver_of", lambda _: None)(r) for r in robots for p in self._policies(r)
        )
        return {robot: driver for robot, driver in zip(robots, found, strict=False) if driver}

    def _exit(self, situation: Situation) -> int | None:
        """Return the index of the first condition that holds: the branches in order, then `until`."""
        conditions = [*self.branches.values(), *filter(None, [self.until])]
        return next((index for index, holds in enumerate(conditions) if holds(situation)), None)

    def _decide(
        self, time: float, readings: Mapping[str, Reading], known: Mapping[str, Array] = {}
    ) -> Decision:
        if not isinstance(self.controller, Mapping):
            return self.controller.decide(time, readings)
        if self.controller.keys() != readings.keys():
            raise InvalidInputError(
                f"An action commands {list(self.controller)}, but the robots are {list(readings)}."
            )
        merged = Decision(dict(known))
        for name, policy in self.controller.items():
            if name not in known:
                merged._include(policy.decide(time, {name: readings[name]}))
        return merged


@fixed("transition", "dt", "commands_acceleration")
class Mission:
    """Runs one action at a time, starting with the first. It is a `Policy`.

    On a change both actions run, and the command fades from one to the other. Hard rows are convex,
    so those that the two actions share hold throughout. No further change begins until it is over.

    Args:
        actions: by name, in order.
        transition: how long a change takes, in s.

    Attributes:
        dt, commands_acceleration: those of the actions' controllers.
        finished: whether the last action's `until` has held. That action keeps running.
    """

    dt: float
    commands_acceleration: bool

    def __init__(self, actions: Mapping[str, Action], transition: float = 0.5) -> None:
        self._transition = non_negative(transition, "The transition")
        self._commanding: Action | None = None
        self._actions = self._admit(actions)
        # How often another action has been begun from outside, which a network cannot follow.
        self._redirections = 0
        self._begin()

    @property
    def actions(self) -> dict[str, Action]:
        """The actions by name. If new ones lack the running action's name, their first begins."""
        return self._actions

    @actions.setter
    def actions(self, actions: Mapping[str, Action]) -> None:
        self._actions = self._admit(actions)
        if self._current not in self._actions:
            self.current = next(iter(self._actions))

    @property
    def current(self) -> str:
        """The running action's name. Set it to begin another on the next tick, without a fade."""
        return self._current

    @current.setter
    def current(self, name: str) -> None:
        if name not in self._actions:
            raise unknown_name("action", name, self._actions)
        if name != self._current:
            self._redirections += 1
            self._enter(name, None)

    def _admit(self, given: Mapping[str, Action]) -> dict[str, Action]:
        """Return the actions, checked against each other and the one that last commanded."""
        actions = dict(given)
        if not actions or not all(isinstance(a, Action) for a in actions.values()):
            raise InvalidInputError("A mission needs a dictionary of at least one qc.Action.")
        for action in actions.values():
            for name in action.branches.keys() - actions.keys():
                raise unknown_name("action", name, actions)
        policies = [
            entry
            for action in filter(None, (*actions.values(), self._commanding))
            for entry in action._by_robot().items()
        ]
        kinds = {(p.dt, getattr(p, "commands_acceleration", False)) for _, p in policies}
        commands = {
            (robot, p.command) for robot, p in policies if isinstance(p, VelocityController)
        }
        if len(kinds) != 1 or len(commands) != len(dict(commands)):
            raise InvalidInputError("All actions need the same dt and the same kind of command.")
        ((dt, commands_acceleration),) = kinds
        vars(self).update(dt=dt, commands_acceleration=commands_acceleration)
        return actions

    def _begin(self) -> None:
        self._enter(next(iter(self._actions)), None)
        self._commanding = None
        self._last_time: float | None = None

    def _enter(self, name: str, fading: Action | None) -> None:
        self._current, self._earlier, self.finished = name, fading, False
        self._began: float | None = None

    def _follow(self, name: str) -> None:
        """Begin an action that the members of a network have agreed on."""
        self._enter(name, None)
        if (on_start := self._actions[name].on_start) is not None:
            on_start()

    def reset(self) -> None:
        """Go back to the first action, and reset the controllers of all."""
        self._redirections += 1
        self._begin()
        for action in self.actions.values():
            for policy in action._policies():
                getattr(policy, "reset", lambda: None)()

    def _driver_of(self, robot: str) -> VelocityController | None:
        return self.actions[self.current]._drivers([robot]).get(robot)

    def tasks_of(self, robot: str) -> Sequence[Task]:
        """Return the tasks that any action has for a robot."""
        policies = [
            policy for action in self.actions.values() for policy in action._policies(robot)
        ]
        return list(dict.fromkeys(task for policy in policies for task in policy.tasks_of(robot)))

    def step(
        self,
        q: ArrayLike,
        velocity: ArrayLike | None = None,
        *,
        time: float | None = None,
        wrenches: Mapping[str, ArrayLike] | None = None,
        dt: float | None = None,
    ) -> Step:
        """Return the command for a mission of one robot, as `Controller.step` does."""
        measured = None if velocity is None else as_array(velocity, "The velocity")
        reading = Reading(as_array(q, "The configuration q"), measured, wrenches or {})
        elapsed = self.dt if dt is None else positive(dt, "dt")
        if time is None:
            time = 0.0 if self._last_time is None else self._last_time + elapsed
        return self.decide(as_number(time, "The time"), {"robot": reading}).steps["robot"]

    def decide(self, time: float, readings: Mapping[str, Reading]) -> Decision:
        """Return the commands for one tick."""
        current, before = self._current, self._commanding
        action = self._actions[current]
        if self._began is None:
            elapsed, self._began = 0.0, time
            if action.on_start is not None:
                action.on_start()
        else:
            elapsed = time - self._began
        if before is None or before.controller is not action.controller:
            self._admit(self._actions)
            if before is not None:
                hand_over(before._drivers(readings), action._drivers(readings))
            # A copy, so that a controller which is assigned to the action shows as a change.
            self._commanding = Action(action.controller)
        self._last_time = time
        decision = action._decide(time, readings)
        self._note(decision, current)
        if self._earlier is not None and elapsed < self._transition:
            phase = elapsed / self._transition
            _blend(action, self._earlier, time, readings, decision, phase**2 * (3 - 2 * phase))
        elif current == self._current:
            self._earlier = None
            self._move_on(action, Situation(elapsed, readings, decision))
        if self.finished:
            decision.events["mission"] = "finished"
        return decision

    def _note(self, decision: Decision, action: str) -> None:
        """Put the running action into a decision, for the log."""
        decision.record["mission/names"] = list(self._actions)
        decision.record["mission/action"] = list(self._actions).index(action)
        decision.events["mission"] = "finished" if self.finished else f"action {action}"

    def _destination(self, name: str, exit_: int) -> str | None:
        """Return the action to which one of an action's exits leads, or None for the end."""
        names = list(self._actions)
        chosen = [*self._actions[name].branches, *names[names.index(name) + 1 :], None][exit_]
        if chosen is not None and chosen not in self._actions:
            raise unknown_name("action", chosen, self._actions)
        return chosen

    def _move_on(self, action: Action, situation: Situation) -> None:
        if (exit_ := action._exit(situation)) is None:
            return
        if (chosen := self._destination(self._current, exit_)) is None:
            self.finished = True
        else:
            same = self._actions[chosen].controller is action.controller
            self._enter(chosen, None if same else action)


def hand_over(old: Mapping[str, VelocityController], new: Mapping[str, VelocityController]) -> None:
    """Have each robot's new controller go on from what its old one has commanded."""
    for robot in old.keys() & new.keys():
        new[robot]._take_over(old[robot])


def _blend(
    action: Action,
    earlier: Action,
    time: float,
    readings: Mapping[str, Reading],
    decision: Decision,
    share: float,
) -> None:
    """Give an action's decision this share of each command, and the earlier action the rest."""
    fading = earlier._decide(time, readings, _shared(action, earlier, decision))
    new, old = action._drivers(readings), earlier._drivers(readings)
    for robot, command in decision.commands.items():
        # In place, since a step holds the same arrays.
        command += (1 - share) * (fading.commands[robot] - command)
        if robot in new:
            position = new[robot]._blend(old.get(robot), share, command)
            if position is not None:
                decision.positions[robot][:] = position
    hand_over(new, old)
    for source, step in fading.steps.items():
        if source in decision.steps:
            decision.steps[source]._flag(step.violated)
            decision.steps[source].status = worst((decision.steps[source].status, step.status))
    for source, seconds in fading.seconds.items():
        decision.seconds[source] = decision.seconds.get(source, 0.0) + seconds


def _shared(action: Action, earlier: Action, decision: Decision) -> dict[str, Array]:
    """Return the commands of the controllers that both actions have, which must step only once."""
    if not (isinstance(action.controller, Mapping) and isinstance(earlier.controller, Mapping)):
        return {}
    same = [
        name for name, policy in action.controller.items() if policy is earlier.controller[name]
    ]
    return {name: decision.commands[name] for name in same}
