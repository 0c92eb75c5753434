"""Limits on acceleration and jerk."""

from collections.abc import Iterable
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array, as_array, per_row
from qpcoop._support._setting import Setting
from qpcoop.errors import InvalidInputError
from qpcoop.model._robot import Robot
from qpcoop.model._robot_model import RobotModel
from qpcoop.model._state import State
from qpcoop.tasks._joint_limits import JointRanges
from qpcoop.tasks._joint_task import JointNames, JointTask, selection_of
from qpcoop.tasks._quantity import Measured, Quantity
from qpcoop.tasks._task import Task, TaskOptions, Traits


def _as_limit(value: object, what: str) -> Array:
    limit = as_array(value, what)
    if not ((limit > 0) & (limit < np.inf)).all():
        raise InvalidInputError(f"{what} must be finite and positive, not {value!r}.")
    limit.flags.writeable = False
    return limit


class AccelerationLimit(JointTask):
    """Limits how fast a velocity command changes.

    When hard it is never exceeded, under any status, and the controller can always brake in time
    for every other hard limit and for its targets, whatever their gains. It also
    keeps the model's position limits, at its own `gain` and `margin`. In a level it only asks.

    Args:
        limit: in rad/s² or m/s²; one number, or one for each of the joints.
        joints: the joints to limit; all by default.
        jerk: in rad/s³ or m/s³, likewise. It needs the task to be hard.
    """

    limit = Setting(_as_limit)
    jerk = Setting(lambda value, what: None if value is None else _as_limit(value, what))
    _gain = 10.0
    _traits = Traits(curved=False, applies_margin=True)

    def __init__(
        self,
        limit: ArrayLike,
        joints: JointNames = None,
        *,
        jerk: ArrayLike | None = None,
        **options: Unpack[TaskOptions],
    ) -> None:
        super().__init__(joints, **options)
        self.limit, self.jerk = limit, jerk
        self._ranges = JointRanges(self._joints)

    def check(self, robot: Robot) -> None:
        combined_limits([self], robot)
        self._ranges.check(robot)

    def measure(self, state: State) -> Quantity:
        if self.jerk is not None:
            raise InvalidInputError("A limit on jerk must be hard, not in a level.")
        limit = combined_limits([self], state.robot)[0]
        return within_reach(self, state.robot, state.velocity, limit * state.dt)


def within_reach(
    task: AccelerationLimit, robot: RobotModel, last: Array, change: Array
) -> Measured:
    """Return a limit's rows, given every joint's last command and how far it may change."""
    _, columns, selector, names, _, _ = selection_of(task, robot)
    last, change = last[columns], change[columns]
    return Measured(None, selector, last - change, last + change, names)


def ranges_of(task: AccelerationLimit) -> Task:
    """Return a task for the position limits of a limit's joints."""
    ranges = task._ranges  # noqa: SLF001 (kept between edits)
    if (ranges.gain, ranges.margin) != (task.gain, task.margin):
        ranges.gain, ranges.margin = task.gain, task.margin
    return ranges


def combined_limits(tasks: Iterable[AccelerationLimit], robot: RobotModel) -> tuple[Array, Array]:
    """Return each joint's tightest limit on acceleration and on jerk; infinite where it has none."""
    limits = np.full((2, robot.nv), np.inf)
    for task in tasks:
        columns = selection_of(task, robot).columns
        for row, given, what in (0, task.limit, "acceleration"), (1, task.jerk, "jerk"):
            if given is not None:
                own = per_row(given, len(columns), f"The {what} limit")
                limits[row, columns] = np.minimum(limits[row, columns], own)
    return limits[0], limits[1]
