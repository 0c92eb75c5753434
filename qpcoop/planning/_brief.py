"""What a planner takes from a controller."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array, Mask
from qpcoop.control._controller import Controller, pipeline_of
from qpcoop.control.tick._gains import ROOM_FOR_LAG, GainSchedule
from qpcoop.control.tick._hard_rows import HardRows
from qpcoop.control.tick._measure import TaskGroup, measure
from qpcoop.control.tick._passive import PassiveJoints
from qpcoop.control.tick._table import RowTable
from qpcoop.errors import InvalidInputError
from qpcoop.model._robot import Robot
from qpcoop.model._robot_model import joints_of
from qpcoop.model._state import Frame
from qpcoop.model._working_state import WorkingState
from qpcoop.tasks._jog import JogTask
from qpcoop.tasks._keep_out import KeepOut
from qpcoop.tasks._task import Task, hold_target
from qpcoop.tasks._terms import Term, all_terms

MET = 1e-4
"""In m or rad, the error up to which a plan counts a task as met."""
_SPEED, _ACCELERATION = 1.0, 5.0
"""In rad or m and s, for joints that have no hard limit."""
_TYPICAL_STOP = 0.4
"""In rad or m. Among obstacles a joint is no quicker than lets it stop within about this."""


class Limits(NamedTuple):
    """How fast a route may be taken.

    Attributes:
        speed, acceleration: each joint's limit, all finite.
        brakes: whether the controller has a hard limit on acceleration, and so looks ahead to a stop.
        period, lag: the controller's.
        approach: in rad or m, how far a typical joint could go at full speed in the time that the
            controller takes to close two thirds of a distance to a limit.
        slowness: how long each joint takes for a radian or a metre, over what a typical one takes.
    """

    speed: Array
    acceleration: Array
    brakes: bool
    period: float
    lag: float
    approach: float
    slowness: Array


_LAST = WeakKeyDictionary[Controller, "Brief"]()


class Brief:
    """A robot's tasks, without the limits on acceleration, to be measured at any configuration.

    That leaves whatever the tasks remember as it is. Targets and obstacles stand still.

    Attributes:
        time: in s, for tasks that depend on it.
        light: the hard tasks that are quick to measure, which are all but those on distances.
        usable, lag: the controller's limits on acceleration, if it has any, and its lag.
        passive, active: the joints that a plan leaves where they are, and a mask of the others.
    """

    def __init__(
        self,
        robot: Robot,
        hard: Sequence[Task],
        levels: Sequence[Sequence[Task]],
        time: float,
        passive: PassiveJoints | None = None,
        usable: Array | None = None,
        lag: float = 0.0,
    ) -> None:
        self.robot, self.hard, self.levels, self.time = robot, hard, levels, time
        self.passive, self.usable, self.lag = passive, usable, lag
        self.light = [task for task in hard if not isinstance(task, KeepOut)]
        self.active = np.ones(robot.nv, bool) if passive is None else passive.active
        self.state = WorkingState(robot, lead=1e-12)
        self._groups: dict[tuple[Task, ...], TaskGroup] = {}

    def __reduce__(self) -> tuple[object, tuple[object, ...]]:
        tasks = self.robot, self.hard, self.levels, self.time, self.passive, self.usable, self.lag
        return _restored, (tasks, self.state.dt, dict(self.state.wrenches))

    @classmethod
    def of(cls, controller: Controller, caller: str) -> "Brief":
        """Return a controller's tasks as of its next step. `caller` is named in an error."""
        if not isinstance(controller, Controller):
            raise InvalidInputError(
                f"{caller} needs a qc.Controller, not {type(controller).__name__}."
            )
        pipeline, brief = pipeline_of(controller), _LAST.get(controller)
        for task in pipeline.tasks:
            hold_target(task)
        tasks, time = pipeline.hard_tasks(), pipeline.time_of_step(None, pipeline.dt)
        hard = tasks.group.tasks
        if brief is None or brief.hard is not hard or brief.levels is not controller.levels:
            brief = _LAST[controller] = cls(
                controller.robot, hard, controller.levels, time, pipeline.passive
            )
        brief.time, brief.state.dt = time, controller.dt
        brief.usable, brief.lag = tasks.usable(tasks.window), pipeline.lag
        vars(brief).pop("limits", None)
        brief.state.wrenches = pipeline.state.wrenches
        return brief

    def moving_only(self, joints: Mask) -> "Brief":
        """Return the same tasks for some of the joints. Rows that only the others move are left out."""
        names = np.array(joints_of(self.robot).velocity_names)[~joints].tolist()
        passive = PassiveJoints(self.robot, names)
        tasks = self.robot, self.hard, self.levels, self.time, passive, self.usable, self.lag
        return _restored(tasks, self.state.dt, self.state.wrenches)

    @cached_property
    def limits(self) -> Limits:
        """As of the controller's next step."""
        speed = np.full(self.robot.nv, np.inf)
        self.go(self.robot.home)
        for term in all_terms(self.light, self.state):
            if (rows := term.quantity).value is None and rows.box:
                speed = np.minimum(speed, np.minimum(-rows.lower, rows.upper))
        speed = np.where(speed < np.inf, np.maximum(speed, 1e-3), _SPEED)
        usable = np.full(len(speed), np.inf) if self.usable is None else self.usable
        acceleration = np.where(usable < np.inf, usable, _ACCELERATION)
        times = np.maximum(1 / speed, 1 / np.sqrt(_TYPICAL_STOP * acceleration))
        typical = np.flatnonzero(self.active)[times[self.active].argsort()[self.active.sum() // 2]]
        brakes, period = self.usable is not None, self.state.dt
        gains = [task.gain for task in self.hard if isinstance(task, KeepOut) and task.gain]
        stop = brakes * (speed[typical] / acceleration[typical] + 2 * period + ROOM_FOR_LAG)
        approach = max(1 / min(gains, default=np.inf), period + self.lag, stop) * speed[typical]
        return Limits(
            speed, acceleration, brakes, period, self.lag, approach, times / times[typical]
        )

    def ranges(self, q: Array) -> tuple[Array, Array]:
        """Return how far each joint may go from `q`, down and up, by the hard limits."""
        self.go(q)
        lower, upper = np.full(self.robot.nv, -np.inf), np.full(self.robot.nv, np.inf)
        for below, above in (margins(term) for term in self.terms(self.light) if term.quantity.box):
            lower, upper = np.maximum(lower, -below), np.minimum(upper, above)
        return lower, np.maximum(lower, upper)

    def tools_at(self, q: Array) -> list[list[float]]:
        """Return the positions of the frames that the first level with any has, or else of the last joint."""
        state = self.go(q)
        return [state.position(frame).tolist() for frame in self._tools]

    @cached_property
    def _tools(self) -> list[str | Frame]:
        for tasks in self.levels:
            frames = [getattr(task, "frame", None) for task in tasks]
            if tools := [frame for frame in frames if isinstance(frame, str | Frame)]:
                return list(dict.fromkeys(tools))
        return [self.robot.model.names[self.robot.model.njoints - 1]]

    def go(self, q: Array) -> WorkingState:
        """Move to a configuration that needs no check."""
        return self.state.move(q, self.time)

    def terms(self, tasks: Sequence[Task]) -> list[Term]:
        """Return the terms that say where the robot may be. Those on its speed are left out."""
        terms = all_terms(tasks, self.state)
        return [t for t in terms if t.quantity.value is not None and type(t.task) is not JogTask]

    def spare(self, term: Term) -> Array:
        """Return how far each row is within its bounds: without end, if only passive joints move it."""
        spare: Array = np.minimum(*margins(term))
        if self.passive is not None:
            moves = support(term.quantity.jacobian)
            spare[moves.any(axis=1) & ~moves.dot(self.active)] = np.inf
        return spare

    def groups(self, *tasks: Sequence[Task]) -> list[TaskGroup]:
        """Return a group for each list of tasks, to be measured many times."""
        known, keys = self._groups, list(map(tuple, tasks))
        for key in set(keys).difference(known):
            known[key] = TaskGroup([task for task in key if type(task) is not JogTask])
        return [known[key] for key in keys]

    def measure(self, groups: Sequence[TaskGroup]) -> list[RowTable]:
        """Return the rows of each group, those on speed included."""
        tables = measure(groups, self.state)
        return tables if self.passive is None else list(map(self.passive.ours, tables))

    def hard_rows(self, stated: RowTable, schedule: GainSchedule) -> HardRows:
        """Return what must hold, with the passive joints standing."""
        hard = HardRows(stated, schedule)
        if self.passive is not None:
            self.passive.leave_out(hard)
        return hard


def _restored(tasks: tuple[Any, ...], dt: float, wrenches: Mapping[str, ArrayLike]) -> Brief:
    brief = Brief(*tasks)
    brief.state.dt, brief.state.wrenches = dt, wrenches
    return brief


def support(jacobian: Array) -> Mask:
    """Return, for each row, the joints that it depends on."""
    return np.abs(jacobian) > 1e-12


def margins(term: Term) -> tuple[Array, Array]:
    """Return how far each value is above its lower bound, and below its upper one."""
    quantity = term.quantity
    assert quantity.value is not None
    return quantity.value - quantity.lower, quantity.upper - quantity.value


def errors_of(terms: Sequence[Term]) -> Array:
    """Return the error of each row."""
    return np.concatenate([np.empty(0), *(term.quantity.error for term in terms)])


def worst(terms: Sequence[Term]) -> float:
    """Return the largest error."""
    most = 0.0
    for term in terms:
        quantity = term.quantity
        if quantity.value is not None and len(quantity):
            error = quantity.value - quantity.lower if quantity.equality else quantity.error
            most = max(most, *map(abs, error.tolist()))
    return most


def goal_depth(levels: Sequence[Sequence[Term]]) -> int:
    """Return how many levels make the goal: the top one, and past ranges that hold already, the next."""
    for depth, terms in enumerate(levels, 1):
        if worst(terms) > MET or any((t.quantity.lower == t.quantity.upper).any() for t in terms):
            return depth
        if not any(term.curved for later in levels[depth:][:1] for term in later):
            # A posture is a preference, and no goal of its own.
            return depth
    return 0
