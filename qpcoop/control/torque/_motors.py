"""The joints that take a torque, and the hard limits on it."""

from collections.abc import Sequence

import numpy as np

from qpcoop._support._arrays import Array, Mask
from qpcoop.control.tick._table import RowTable, table_of
from qpcoop.model._robot import Robot
from qpcoop.model._robot_model import joints_of
from qpcoop.tasks._quantity import Measured
from qpcoop.tasks._task import revisions_of
from qpcoop.tasks._terms import Term
from qpcoop.tasks._torque_limits import TorqueLimits, limits_of, motors_of

_SWING = 0.012
"""In s. A torque that takes longer than this to undo lags the loop so much that it rings."""


class Motors:
    """Some `TorqueLimits` as they were when it was made.

    Attributes:
        active: which entries of the velocity are not passive.
        limits: for each entry of the velocity, the tightest; infinite where it has no motor, or no limit.
        bounds: those below and above zero, as two rows.
        changes: likewise on the torque's change per second, or None if there is no such limit.
        swings: how far each torque may be from the one that keeps the present velocity, under that limit.
    """

    def __init__(self, tasks: Sequence[TorqueLimits], robot: Robot, active: Mask) -> None:
        self.tasks, self._revisions, self.active = tasks, revisions_of(tasks), active
        self._motors, self._names = (
            np.flatnonzero(motors_of(robot)),
            joints_of(robot).velocity_names,
        )
        self._sent = active[self._motors].astype(float)
        self._is_whole = self._sent.sum() == robot.nv
        limits = np.full((2, robot.nv), np.inf)
        for task in tasks:
            limits[:, self._motors] = np.minimum(limits[:, self._motors], limits_of(task, robot))
        self.limits, changes = np.where(active, limits, np.inf)
        self.changes: Array | None = changes if np.isfinite(changes).any() else None
        self.bounds = np.array((-self.limits, self.limits))
        self.swings: Array = changes * _SWING

    def is_edited(self) -> bool:
        """Return whether a task has been edited since."""
        return revisions_of(self.tasks) != self._revisions

    def of(self, torque: Array) -> Array:
        """Return the command, given a torque for every entry of the velocity. A passive joint gets none."""
        command: Array = torque.copy() if self._is_whole else torque[self._motors] * self._sent
        return command

    def overloaded(self, holding: Array) -> list[str]:
        """Return labels of the joints whose limit is less than it takes to hold still."""
        joints = np.flatnonzero(np.abs(holding) > self.limits).tolist()
        return [f"{self.tasks[0].name}: {self._names[joint]}" for joint in joints]

    def report(self, torque: Array, solution: Array) -> RowTable:
        """Return the rows by which a step reports on the limits: each torque as a value between them."""
        value, limits = self.of(torque), self.limits[self._motors]
        names = [self._names[joint] for joint in self._motors]
        rows = Measured(value, np.zeros((len(value), len(solution))), -limits, limits, names)
        table = table_of([Term(task, rows, np.array(1.0)) for task in self.tasks], len(solution))
        table.least, table.most = table.lower - table.value, table.upper - table.value
        return table
