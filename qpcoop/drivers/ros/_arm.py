"""A robot's joints, as `joint_states` and ros2_control's controllers have them."""

import math
from collections.abc import Iterable
from typing import Any

from qpcoop._support._arrays import Array
from qpcoop.drivers.ros._messages import joint_state_of
from qpcoop.drivers.ros._track import Track, nearest_turn
from qpcoop.errors import InvalidInputError, unknown_name
from qpcoop.model._robot import Robot
from qpcoop.model._robot_model import description_of, joints_of


def driven_joints(robot: Robot) -> list[str]:
    """Return the joints that take commands: all but the base's, and those that mimic another."""
    passive = {*robot.groups["base"], *(mimic.follower for mimic in description_of(robot).mimics)}
    return [name for name in robot.joint_names if name not in passive]


def checked_joints(robot: Robot, joints: Iterable[str] | None) -> list[str]:
    """Return some driven joints, each named once. None is all of them."""
    driven = driven_joints(robot)
    names = driven if joints is None else [joints] if isinstance(joints, str) else list(joints)
    for name in names:
        if name not in driven:
            raise unknown_name("driven joint", name, driven)
        if names.count(name) > 1:
            raise InvalidInputError(f"The joint {name!r} is listed twice.")
    return names


class Arm:
    """Reads joints by name, and orders their commands.

    Attributes:
        names: in the order of the commands.
        columns: their entries among the robot's positions, and in its velocity.
    """

    def __init__(self, robot: Robot, joints: Iterable[str] | None, timeout: float) -> None:
        self.names = checked_joints(robot, joints)
        if left_out := [name for name in driven_joints(robot) if name not in self.names]:
            raise InvalidInputError(
                f"The controller would count on {', '.join(left_out)}, which would get no commands. "
                "List them in joints, or load the robot with them as locked=."
            )
        self._joints, self._timeout = joints_of(robot), timeout
        self.columns = self._joints.columns(self.names)
        self._turning = self._joints.continuous[self.columns]
        self.track = Track(self.names, self._joints.speed[self.columns], self._turning, timeout)
        self._sent, self._sent_at = self.track.positions, -math.inf

    def take(self, message: Any, time: float) -> None:
        """Take a `JointState`, which may have only some of the joints."""
        if (measured := joint_state_of(message, self.names)) is not None:
            self.track.offer(*measured, time)

    def set_points(self, q: Array, now: float) -> Array:
        """Return the positions to send. Continuous joints go on from the turn that they are in."""
        near = self._sent if now - self._sent_at <= self._timeout else self.track.positions
        self._sent = nearest_turn(self._joints.positions(q)[self.columns], near, self._turning)
        self._sent_at = now
        return self._sent
