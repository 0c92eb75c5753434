"""What a planner takes from a controller."""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.control._controller import Controller, pipeline_of
from qpcoop.control.tick._gains import GainSchedule
from qpcoop.control.tick._hard_rows import HardRows
from qpcoop.control.tick._measure import TaskGroup, measure
from qpcoop.control.tick._passive import PassiveJoints
from qpcoop.control.tick._table import RowTable
from qpcoop.errors import InvalidInputError
from qpcoop.model._robot import Robot
from qpcoop.model._working_state import WorkingState
from qpcoop.tasks._jog import JogTask
from qpcoop.tasks._task import Task, hold_target
from qpcoop.tasks._terms import Term, all_terms

MET = 1e-4
"""In m or rad, the error up to which a plan counts a task as met."""


_LAST = WeakKeyDictionary[Controller, "Brief"]()


class Brief:
    """A robot's tasks, without the limits on acceleration, to be measured at any configuration.

    That leaves whatever the tasks remember as it is. Targets and obstacles stand still.

    Attributes:
        time: in s, for tasks that depend on it.
        passive, active: the joints that a plan leaves where they are, and a mask of the others.
    """

    def __init__(
        self,
        robot: Robot,
        hard: Sequence[Task],
        levels: Sequence[Sequence[Task]],
        time: float,
        passive: PassiveJoints | None = None,
    ) -> None:
        self.robot, self.hard, self.levels, self.time = robot, hard, levels, time
        self.passive = passive
        self.active = np.ones(robot.nv, bool) if passive is None else passive.active
        self.state = WorkingState(robot, lead=1e-12)
        self._groups: dict[tuple[Task, ...], TaskGroup] = {}

    def __reduce__(self) -> tuple[type["Brief"], tuple[object, ...]]:
        return Brief, (self.robot, self.hard, self.levels, self.time, self.passive)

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
        hard, time = pipeline.hard_tasks().group.tasks, pipeline.time_of_step(None, pipeline.dt)
        if brief is None or brief.hard is not hard or brief.levels is not controller.levels:
            brief = _LAST[controller] = cls(
                controller.robot, hard, controller.levels, time, pipeline.passive
            )
        brief.time, brief.state.dt = time, controller.dt
        brief.state.wrenches = pipeline.state.wrenches
        return brief

    def go(self, q: Array) -> WorkingState:
        """Move to a configuration that needs no check."""
        return self.state.move(q, self.time)

    def terms(self, tasks: Sequence[Task]) -> list[Term]:
        """Return the terms that say where the robot may be. Those on its speed are left out."""
        terms = all_terms(tasks, self.state)
        return [t for t in terms if t.quantity.value is not None and type(t.task) is not JogTask]

    def tables(self, *groups: Sequence[Task]) -> list[RowTable]:
        """Return the rows of each group of tasks, those on speed included."""
        known, keys = self._groups, list(map(tuple, groups))
        for key in set(keys).difference(known):
            known[key] = TaskGroup([task for task in key if type(task) is not JogTask])
        tables = measure([known[key] for key in keys], self.state)
        return tables if self.passive is None else list(map(self.passive.ours, tables))

    def hard_rows(self, stated: RowTable, schedule: GainSchedule) -> HardRows:
        """Return what must hold, with the passive joints standing."""
        hard = HardRows(stated, schedule)
        if self.passive is not None:
            self.passive.leave_out(hard)
        return hard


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
