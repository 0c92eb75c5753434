"""What the tasks on a set of joints share."""

from collections.abc import Iterable
from typing import NamedTuple, TypeAlias, Unpack

import numpy as np
from numpy.typing import NDArray

from qpcoop._support._arrays import Array
from qpcoop._support._setting import fixed
from qpcoop.model._robot import Robot
from qpcoop.model._robot_model import RobotModel, joints_of
from qpcoop.tasks._task import LINEAR, Task, TaskOptions

JointNames: TypeAlias = str | Iterable[str] | None
"""Joints or groups by name. None leaves the choice to the task."""


class Selection(NamedTuple):
    """Some entries of one robot's velocity, and the names that were `given` for them."""

    robot: RobotModel
    columns: NDArray[np.intp]
    matrix: Array
    names: list[str]
    zero: Array
    given: JointNames


@fixed("joints")
class JointTask(Task):
    """A task whose rows are single joints."""

    _traits = LINEAR

    def __init__(self, joints: JointNames, **options: Unpack[TaskOptions]) -> None:
        super().__init__(**options)
        self._joints = joints if joints is None or isinstance(joints, str) else list(joints)
        self._selection: Selection | None = None

    def check(self, robot: Robot) -> None:
        self.measure(robot.state(robot.home))

    def _columns(self, robot: RobotModel) -> NDArray[np.intp]:
        return joints_of(robot).columns(self._joints)

    def _select(self, robot: RobotModel) -> Selection:
        if self._selection is None or self._selection.robot is not robot:
            columns = self._columns(robot)
            names = [joints_of(robot).velocity_names[column] for column in columns]
            matrix = np.eye(robot.nv)[columns]
            self._selection = Selection(
                robot, columns, matrix, names, np.zeros(len(columns)), self._joints
            )
        return self._selection


def selection_of(task: JointTask, robot: RobotModel) -> Selection:
    """Return the joints of a robot on which a task acts."""
    return task._select(robot)  # noqa: SLF001 (cached by the task)
