"""The hard limits on acceleration and jerk, which the stages keep without any rows."""

from collections.abc import Sequence

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.control.tick._jerk import usable, window_for
from qpcoop.control.tick._measure import TaskGroup
from qpcoop.control.tick._table import RowTable, table_of
from qpcoop.model._robot import Robot
from qpcoop.tasks._acceleration_limit import (
    AccelerationLimit,
    combined_limits,
    ranges_of,
    within_reach,
)
from qpcoop.tasks._joint_limits import JointLimits
from qpcoop.tasks._joint_task import selection_of
from qpcoop.tasks._task import Task, revisions_of
from qpcoop.tasks._terms import Term


class HardTasks:
    """A controller's hard tasks as they were when it was made, sorted by how they are kept.

    Attributes:
        tasks: all of them.
        group: those that have rows, with the joints' ranges if only an `AccelerationLimit` keeps them.
        acceleration, jerk: each joint's limit, or None if no joint has one on acceleration.
        window: in s, of the moving average that keeps the limit on jerk.
    """

    def __init__(self, tasks: Sequence[Task], robot: Robot) -> None:
        self.tasks, self._robot = tuple(tasks), robot
        limits = self._limits = [task for task in tasks if isinstance(task, AccelerationLimit)]
        self._revisions = revisions_of(limits)
        covered = any(
            isinstance(task, JointLimits) and selection_of(task, robot).given is None
            for task in tasks
        )
        ranges = [ranges_of(task) for task in limits if task.margin or not covered]
        self.group = TaskGroup([*(task for task in tasks if task not in limits), *ranges])
        self.acceleration: Array | None = None
        self.jerk: Array | None = None
        self.window = 0.0
        if limits:
            self.acceleration, self.jerk = combined_limits(limits, robot)
            self.window = window_for(self.acceleration, self.jerk)
        self._usable = -1.0, self.acceleration

    def is_edited(self) -> bool:
        """Return whether a limit on acceleration has been edited since."""
        return revisions_of(self._limits) != self._revisions

    def usable(self, window: float) -> Array | None:
        """Return the acceleration under which a window keeps the limit on jerk."""
        if self._usable[0] != window and self.acceleration is not None and self.jerk is not None:
            self._usable = window, usable(self.acceleration, self.jerk, window)
        return self._usable[1]

    def report(self, last: Array, period: float) -> RowTable:
        """Return the rows by which a step reports on the limits on acceleration."""
        assert self.acceleration is not None
        change, robot = self.acceleration * period, self._robot
        terms = [Term(t, within_reach(t, robot, last, change), np.array(1.0)) for t in self._limits]
        table = table_of(terms, robot.nv)
        table.least, table.most = table.lower, table.upper
        return table
