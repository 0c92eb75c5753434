"""Joint position and speed limits."""

from typing import NamedTuple, Unpack

import numpy as np

from qpcoop._arrays import Array, positive
from qpcoop._setting import Setting
from qpcoop.model._joints import Joints
from qpcoop.model._robot import Robot
from qpcoop.model._state import State
from qpcoop.tasks._joint_task import JointNames, JointTask
from qpcoop.tasks._quantity import Quantity
from qpcoop.tasks._task import TaskOptions


class _Limits(NamedTuple):
    joints: Joints
    speed_scale: float
    lower: Array
    upper: Array
    speeds: tuple[Quantity, ...]


class JointLimits(JointTask):
    """Keeps every joint within the position and speed limits of the model, base included.

    A joint may approach a position limit at `gain` times the distance left. When hard, the speed
    limits hold under every status. There are rows for all joints: first positions, then speeds.

    Args:
        joints: the joints to limit; all by default.
        speed_scale: the share of the model's speed limits to allow; may be set while it runs.
    """

    speed_scale = Setting(positive)
    _speed_scale: float
    _gain = 10.0

    def __init__(
        self, joints: JointNames = None, *, speed_scale: float = 1.0, **options: Unpack[TaskOptions]
    ) -> None:
        super().__init__(joints, **options)
        self.speed_scale = speed_scale
        self._limits: _Limits | None = None

    def _read_limits(self, robot: Robot) -> _Limits:
        joints = robot._joints
        chosen = np.isin(np.arange(robot.nv), self._columns(robot))
        speed = np.where(chosen, joints.speed * self._speed_scale, np.inf)
        names = [f"{name} speed" for name in joints.velocity_names]
        speeds = [Quantity._trusted(None, np.eye(robot.nv), -speed, speed, names, box=True)]
        for prefix, kind in robot._bases.items():
            x = int(joints.columns(f"{prefix}base")[0])
            if kind != "floating" and speed[x] < np.inf:
                speeds.append(ground_speed_limit(robot, prefix, speed[x]))
        lower, upper = (
            np.where(chosen, joints.lower, -np.inf),
            np.where(chosen, joints.upper, np.inf),
        )
        return _Limits(joints, self._speed_scale, lower, upper, tuple(speeds))

    def measure(self, state: State) -> tuple[Quantity, ...]:
        if self._limits is None or self._limits[:2] != (state.robot._joints, self._speed_scale):
            self._limits = self._read_limits(state.robot)
        joints, _, lower, upper, speeds = self._limits
        identity = speeds[0].jacobian
        position = state.q[joints.q_index]
        names = joints.velocity_names
        return Quantity._trusted(position, identity, lower, upper, names, box=True), *speeds


def ground_speed_limit(robot: Robot, prefix: str, speed: float) -> Quantity:
    """Return rows that keep the base's speed over the ground below `speed` in every direction.

    They are the octagon inside that circle, so full speed is reached along axes and diagonals.
    """
    angles = np.pi / 8 + np.pi / 4 * np.arange(4)
    jacobian = np.zeros((4, robot.nv))
    jacobian[:, robot._joints.columns(f"{prefix}base")[:2]] = np.c_[np.cos(angles), np.sin(angles)]
    reach = np.full(4, speed * np.cos(np.pi / 8))
    names = [f"{prefix}ground speed at {np.degrees(angle):g} degrees" for angle in angles]
    return Quantity._trusted(None, jacobian, -reach, reach, names)
