"""A preferred posture."""

from collections.abc import Mapping
from typing import Unpack

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike, NDArray

from qpcoop._support._arrays import Array
from qpcoop._support._setting import Setting, quick_reader
from qpcoop.errors import InvalidInputError
from qpcoop.model._robot_model import RobotModel, joints_of
from qpcoop.model._state import State
from qpcoop.tasks._joint_task import JointNames, JointTask
from qpcoop.tasks._quantity import Measured, Quantity
from qpcoop.tasks._task import TaskOptions, as_finite

_TARGET_AND_RESOLVED = quick_reader("target", "resolved")


def _as_posture(value: object, what: str) -> Array | dict[str, ArrayLike] | None:
    if value is None or isinstance(value, Mapping):
        return None if value is None else dict(value)
    return as_finite(value, what)


def _as_configuration(target: Array | dict[str, ArrayLike] | None, robot: RobotModel) -> Array:
    """Return a target as a configuration. An array is checked and kept, so edits to it count."""
    try:
        q = robot.as_configuration({} if target is None else target)
    except InvalidInputError as error:
        raise InvalidInputError(f"The target of PostureTask: {error}") from None
    return target if isinstance(target, np.ndarray) else q


class PostureTask(JointTask):
    """Draws joints toward a configuration. The value is each joint's error in rad or m.

    Args:
        target: a configuration, or positions in rad or m by name over the robot's home. None is the
            home.
        joints: the joints to draw. By default all but the base's, which is left free to travel.
    """

    target = Setting(_as_posture)
    _gain = 1.0

    def __init__(
        self,
        target: ArrayLike | Mapping[str, ArrayLike] | None = None,
        *,
        joints: JointNames = None,
        **options: Unpack[TaskOptions],
    ) -> None:
        super().__init__(joints, **options)
        self.target = target
        self._resolved: tuple[object, RobotModel | None, Array] = (None, None, np.empty(0))

    def _columns(self, robot: RobotModel) -> NDArray[np.intp]:
        if self._joints is None:
            return np.setdiff1d(np.arange(robot.nv), joints_of(robot).columns("base"))
        return super()._columns(robot)

    def measure(self, state: State) -> Quantity:
        robot, columns, jacobian, names, zero, _ = self._select(state.robot)
        target = configuration_of(self, robot)
        if joints_of(robot).has_curved:
            # Only a joint of several DOF, such as a ball, has an error that is not linear.
            jacobian = pin.dDifference(robot.model, target, state.q, pin.ARG1)[columns]
        error = pin.difference(robot.model, target, state.q)[columns]
        return Measured(error, jacobian, zero, zero, names)


def configuration_of(task: PostureTask, robot: RobotModel) -> Array:
    """Return a posture's target as a configuration."""
    target, (given, known, configuration) = _TARGET_AND_RESOLVED(task)
    if given is not target or known is not robot:
        configuration = _as_configuration(target, robot)
        task._resolved = target, robot, configuration  # noqa: SLF001 (cached by the task)
    return configuration  # type: ignore[no-any-return]
