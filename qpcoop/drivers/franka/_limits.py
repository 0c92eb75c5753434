"""The maker's limits as hard tasks."""

from typing import Unpack

import numpy as np

from qpcoop._support._arrays import Array, positive
from qpcoop.drivers.franka._arms import COMMANDS, TORQUE, TORQUE_RATE, arm_named
from qpcoop.drivers.franka._layout import layout_of
from qpcoop.errors import InvalidInputError, unknown_name
from qpcoop.mechanism._joints import Joints
from qpcoop.model._robot import Robot
from qpcoop.model._robot_model import RobotModel, joints_of
from qpcoop.model._state import State
from qpcoop.tasks._acceleration_limit import AccelerationLimit
from qpcoop.tasks._joint_limits import JointLimits, _Limits
from qpcoop.tasks._joint_task import JointNames, JointTask
from qpcoop.tasks._joint_velocity import JointVelocityTask
from qpcoop.tasks._quantity import Measured, Quantity
from qpcoop.tasks._task import Task, TaskOptions
from qpcoop.tasks._torque_limits import TorqueLimits

_SHARE, _JERK_SHARE = 0.9, 0.5
"""Of the maker's limits. With the rest, the driver makes up for lost packets."""
_RATE_SHARE = 0.8
"""Of the limit on a torque's rate. The arm judges it without gravity, which changes too."""
_MARGIN = 0.01


def franka_limits(
    robot: Robot,
    arm: str,
    *,
    joints: JointNames = None,
    scale: float = 1.0,
    command: str = "velocity",
) -> list[Task]:
    """Return hard tasks that keep a Franka arm within its maker's limits, and within the model's.

    They allow 90% of the speed and the acceleration and half of the jerk, and stop 0.01 rad short of
    the position limits. Joints that are not the arm's, such as fingers, are held still.

    Args:
        robot: the model.
        arm: `fr3` or `panda`.
        joints: the arm's seven, unless their names end in `joint1` to `joint7`.
        scale: at most 1; lowers the speed, the acceleration and the jerk further.
        command: as the driver's. For `torque`, 90% of the torque and 80% of its rate take the place of
            the acceleration and the jerk, and `scale` lowers only the speed.
    """
    if command not in COMMANDS:
        raise unknown_name("command", command, COMMANDS)
    maker, layout = arm_named(arm), layout_of(robot, joints, command == "torque")
    if (scale := positive(scale, "The scale")) > 1:
        raise InvalidInputError(f"The scale of the maker's limits is at most 1, not {scale:g}.")
    lower, upper, approaches = maker.lower, maker.upper, []
    if (taper := maker.taper) is not None:
        lower = np.maximum(lower, taper.lower + taper.distance(0.0))
        upper = np.minimum(upper, taper.upper - taper.distance(0.0))
        # The allowed speed is concave in the distance, so its chord lies below it. Unlike the curve,
        # a chord is also kept by an average of commands and by a stop of all joints in proportion.
        gains = _SHARE * maker.speed / (taper.distance(maker.speed) - taper.distance(0.0))
        approaches = [
            _Approach(name, least, most, gain=gain, margin=_MARGIN, name=f"{arm}_approach")
            for name, least, most, gain in zip(layout.names, lower, upper, gains, strict=True)
        ]
    share = _SHARE * scale
    tasks: list[Task] = [
        _Bounds(layout.names, lower + _MARGIN, upper - _MARGIN, share * maker.speed),
        TorqueLimits(_SHARE * TORQUE, _RATE_SHARE * TORQUE_RATE)
        if command == "torque"
        else AccelerationLimit(
            share * maker.acceleration, layout.names, jerk=_JERK_SHARE * scale * maker.jerk
        ),
        *approaches,
    ]
    if others := [name for name in robot.joint_names if name not in layout.names]:
        tasks.append(JointVelocityTask(0.0, joints=others, name="not_driven"))
    return tasks


class _Bounds(JointLimits):
    """The model's limits on position and speed, narrowed to the given ones for some joints."""

    name = "joint_limits"

    def __init__(self, joints: list[str], lower: Array, upper: Array, speed: Array) -> None:
        super().__init__()
        self._narrowed = joints, lower, upper, speed

    def _read_limits(self, robot: RobotModel, joints: Joints) -> _Limits:
        limits, (names, lower, upper, speed) = super()._read_limits(robot, joints), self._narrowed
        columns, box = joints.columns(names), limits.speeds[0]
        speed = speed * min(self._speed_scale, 1.0)
        for bounds, least, most in (
            ((limits.lower, limits.upper), lower, upper),
            ((box.lower, box.upper), -speed, speed),
        ):
            for bound in bounds:
                bound[columns] = np.clip(bound[columns], least, most)
        return limits


class _Approach(JointTask):
    """One joint's range, whose ends it nears at no more than `gain` times the distance left."""

    def __init__(
        self, joint: str, lower: float, upper: float, **options: Unpack[TaskOptions]
    ) -> None:
        super().__init__(joint, **options)
        self._lower, self._upper = np.array([lower]), np.array([upper])

    def measure(self, state: State) -> Quantity:
        robot, columns, selector, names, _, _ = self._select(state.robot)
        position = state.q[joints_of(robot).q_index[columns]]
        return Measured(position, selector, self._lower, self._upper, names)
