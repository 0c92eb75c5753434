"""Missions: actions in sequence or in a graph (sections 2.4 and 2.7 of Simetti et al.)."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array, as_array, as_number, non_negative, positive
from qpcoop._support._setting import fixed
from qpcoop.cascade._solution import worst
from qpcoop.control._grasping import Grasping
from qpcoop.control._policy import Decision, Reading
from qpcoop.control._step import Step, flag
from qpcoop.control._velocity import VelocityController
from qpcoop.control.missions._action import (
    Action,
    Situation,
    decision_by,
    exit_of,
    pipelines_of,
    policies_by_robot,
    policies_of,
)
from qpcoop.control.tick._pipeline import Pipeline
from qpcoop.errors import InvalidInputError, unknown_name
from qpcoop.model._robot import Robot
from qpcoop.tasks._task import Task

_KINDS = "commands_acceleration", "commands_torque"


@dataclass
class Place:
    """How far a mission has come.

    Attributes:
        transition: in s, how long a change takes.
        current, earlier: the running action's name, and the action that is fading out.
        began: the time of the running action's first tick.
        redirections: how often another was begun from outside, which a network cannot follow.
    """

    transition: float
    current: str = ""
    earlier: Action | None = None
    began: float | None = None
    redirections: int = 0

    def enter(self, name: str, fading: Action | None) -> None:
        """Have an action begin on the next tick."""
        self.current, self.earlier, self.began = name, fading, None


@fixed("transition", "dt", "commands_acceleration", "commands_torque")
class Mission(Grasping):
    """Runs one action at a time, starting with the first. It is a `Policy`.

    On a change both actions run, and the command fades from one to the other. Hard rows are convex,
    so those that the two actions share hold throughout. No further change begins until it is over.

    Args:
        actions: by name, in order.
        transition: how long a change takes, in s.

    Attributes:
        dt, commands_acceleration, commands_torque: those of the actions' controllers.
        finished: whether the last action's `until` has held. That action keeps running.
    """

    dt: float
    commands_acceleration: bool
    commands_torque: bool

    def __init__(self, actions: Mapping[str, Action], transition: float = 0.5) -> None:
        self._place = Place(non_negative(transition, "The transition"))
        self._commanding: Action | None = None
        self._actions = self._admit(actions)
        self._begin()

    def __copy__(self) -> Self:
        """Return a mission that goes on from here, with a copy of each controller."""
        every = (*self._actions.values(), self._place.earlier, self._commanding)
        actions = {id(action): action for action in every if action is not None}
        policies = {id(p): p for action in actions.values() for p in policies_of(action)}
        twins = {key: copy.copy(policy) for key, policy in policies.items()}
        for own in (action.controller for action in actions.values()):
            if isinstance(own, Mapping):
                twins[id(own)] = {name: twins[id(policy)] for name, policy in own.items()}  # type: ignore[assignment]
        copied = {k: replace(a, controller=twins[id(a.controller)]) for k, a in actions.items()}
        twin = object.__new__(type(self))
        vars(twin).update(
            vars(self),
            _actions={name: copied[id(action)] for name, action in self._actions.items()},
            _place=replace(self._place, earlier=copied.get(id(self._place.earlier))),
            _commanding=copied.get(id(self._commanding)),
        )
        return twin

    @property
    def actions(self) -> dict[str, Action]:
        """The actions by name. If new ones lack the running action's name, their first begins."""
        return self._actions

    @actions.setter
    def actions(self, actions: Mapping[str, Action]) -> None:
        self._actions = self._admit(actions)
        if self._place.current not in self._actions:
            self.current = next(iter(self._actions))

    @property
    def current(self) -> str:
        """The running action's name. Set it to begin another on the next tick, without a fade."""
        return self._place.current

    @current.setter
    def current(self, name: str) -> None:
        if name not in self._actions:
            raise unknown_name("action", name, self._actions)
        if name != self._place.current:
            self._place.redirections += 1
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
            for entry in policies_by_robot(action).items()
        ]
        kinds = {(p.dt, *(getattr(p, kind, False) for kind in _KINDS)) for _, p in policies}
        commands = {
            (robot, p.command) for robot, p in policies if isinstance(p, VelocityController)
        }
        if len(kinds) != 1 or len(commands) != len(dict(commands)):
            raise InvalidInputError("All actions need the same dt and the same kind of command.")
        found = dict(zip(("dt", *_KINDS), kinds.pop(), strict=True))
        owners = {(robot, id(policy)) for robot, policy in policies}
        if found["commands_torque"] and len(owners) != len(dict(owners)):
            # Another would know neither the torque that acts nor what the observer has learnt.
            raise InvalidInputError(
                "A robot that takes torques needs the same controller in every action. Change "
                "its targets or its levels in on_start."
            )
        vars(self).update(found)
        return actions

    def _begin(self) -> None:
        self._enter(next(iter(self._actions)), None)
        self._commanding = None
        self._last_time: float | None = None

    def _enter(self, name: str, fading: Action | None) -> None:
        self._place.enter(name, fading)
        self.finished = False

    def reset(self) -> None:
        """Go back to the first action, and reset the controllers of all."""
        self._place.redirections += 1
        self._begin()
        for action in self.actions.values():
            for policy in policies_of(action):
                getattr(policy, "reset", lambda: None)()

    def _pipeline_for(self, robot: str) -> Pipeline | None:
        return pipelines_of(self.actions[self.current], [robot]).get(robot)

    def _robot_and_tasks(self) -> tuple[Robot, Sequence[Task]]:
        own = [action.controller for action in self.actions.values()]
        if not isinstance(first := own[0], Grasping) or not all(
            isinstance(c, Grasping) for c in own
        ):
            raise InvalidInputError(
                "Only a mission with one controller in each action can attach and release. "
                "Call the controller of the robot that grasps."
            )
        return first._robot_and_tasks()[0], self.tasks_of("")  # noqa: SLF001 (a subclass's hook)

    def tasks_of(self, robot: str) -> Sequence[Task]:
        """Return the tasks that any action has for a robot."""
        policies = [
            policy for action in self.actions.values() for policy in policies_of(action, robot)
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
        """Return the commands for one tick.

        Args:
            time: in s.
            readings: by robot.
        """
        current, before = self._place.current, self._commanding
        action = self._actions[current]
        if self._place.began is None:
            elapsed, self._place.began = 0.0, time
            if action.on_start is not None:
                action.on_start()
        else:
            elapsed = time - self._place.began
        if before is None or before.controller is not action.controller:
            self._admit(self._actions)
            if before is not None:
                hand_over(pipelines_of(before, readings), pipelines_of(action, readings))
            # A copy, so that a controller which is assigned to the action shows as a change.
            self._commanding = Action(action.controller)
        self._last_time = time
        decision = decision_by(action, time, readings)
        note_action(self, decision, current)
        if self._place.earlier is not None and elapsed < self._place.transition:
            phase = elapsed / self._place.transition
            _blend(
                action, self._place.earlier, time, readings, decision, phase**2 * (3 - 2 * phase)
            )
        elif current == self._place.current:
            self._place.earlier = None
            self._move_on(action, Situation(elapsed, readings, decision))
        if self.finished:
            decision.events["mission"] = "finished"
        return decision

    def _move_on(self, action: Action, situation: Situation) -> None:
        if (exit_ := exit_of(action, situation)) is None:
            return
        if (chosen := destination(self, self._place.current, exit_)) is None:
            self.finished = True
        else:
            same = self._actions[chosen].controller is action.controller
            self._enter(chosen, None if same else action)


def place_of(mission: Mission) -> Place:
    """Return how far a mission has come."""
    return mission._place  # noqa: SLF001 (its working side)


def begin_agreed(mission: Mission, name: str) -> None:
    """Begin an action that the members of a network have agreed on."""
    place_of(mission).enter(name, None)
    mission.finished = False
    if (on_start := mission.actions[name].on_start) is not None:
        on_start()


def note_action(mission: Mission, decision: Decision, action: str) -> None:
    """Put the running action into a decision, for the log."""
    decision.record["mission/names"] = list(mission.actions)
    decision.record["mission/action"] = list(mission.actions).index(action)
    decision.events["mission"] = "finished" if mission.finished else f"action {action}"


def destination(mission: Mission, name: str, exit_: int) -> str | None:
    """Return the action to which one of an action's exits leads, or None for the end."""
    names = list(mission.actions)
    chosen = [*mission.actions[name].branches, *names[names.index(name) + 1 :], None][exit_]
    if chosen is not None and chosen not in mission.actions:
        raise unknown_name("action", chosen, mission.actions)
    return chosen


def hand_over(old: Mapping[str, Pipeline], new: Mapping[str, Pipeline]) -> None:
    """Have each robot's new controller go on from what its old one has commanded."""
    for robot in old.keys() & new.keys():
        new[robot].take_over(old[robot])


def _blend(
    action: Action,
    earlier: Action,
    time: float,
    readings: Mapping[str, Reading],
    decision: Decision,
    share: float,
) -> None:
    """Give an action's decision this share of each command, and the earlier action the rest."""
    fading = decision_by(earlier, time, readings, _shared(action, earlier, decision))
    new, old = pipelines_of(action, readings), pipelines_of(earlier, readings)
    for robot, command in decision.commands.items():
        # In place, since a step holds the same arrays.
        command += (1 - share) * (fading.commands[robot] - command)
        if robot in new:
            position = new[robot].blend(old.get(robot), share, command)
            if position is not None:
                decision.positions[robot][:] = position
    hand_over(new, old)
    for source, step in fading.steps.items():
        if source in decision.steps:
            flag(decision.steps[source], step.violated)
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
