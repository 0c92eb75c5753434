"""A wheeled base, as `odom` and `cmd_vel` have it."""

from typing import Any

import numpy as np
import pinocchio as pin

from qpcoop._support._arrays import Array
from qpcoop.drivers.ros._frames import Frames
from qpcoop.drivers.ros._messages import UnusableError, pose_of, twist_of
from qpcoop.drivers.ros._track import Track, nearest_turn
from qpcoop.geometry._spatial import Pose, pose
from qpcoop.model._robot import Robot
from qpcoop.model._robot_model import joints_of

_YAW = np.array([False, False, True])
_UPRIGHT = np.cos(0.3)


def _turned(planar: Array, angle: float) -> Array:
    cosine, sine = np.cos(angle), np.sin(angle)
    x, y, yaw = planar
    return np.array([cosine * x - sine * y, sine * x + cosine * y, yaw])


class Base:
    """Converts between the world's axes, which qpcoop uses, and those of the odometry's frames.

    Odometry gives the pose of its child frame in its own frame, and the twist of the child in the
    child's axes. `cmd_vel` is such a twist too.

    Args:
        origin: x, y and yaw of the odometry's frame in the world.

    Attributes:
        columns: the base's entries among the robot's positions, and in its velocity.
        child: the name of the frame that the odometry tracks.
    """

    def __init__(self, robot: Robot, origin: Array, frames: Frames, timeout: float) -> None:
        names = robot.groups["base"]
        self._robot, self.columns = robot, joints_of(robot).columns(names)
        self._origin = pose((origin[0], origin[1], 0.0), (0.0, 0.0, origin[2]))
        self.track = Track(names, joints_of(robot).speed[self.columns], _YAW, timeout)
        self.track.positions = origin
        self._frames = frames
        self._parent: str | None = None
        self.child, self._offset = "", pin.SE3.Identity()
        self._yaw = self._yaw_at = self._turn_rate = 0.0

    def _placement(self, child: str) -> Pose:
        if not child:
            return pin.SE3.Identity()
        model = self._robot.model
        link, placement = self._frames.find(child, own=True)
        if link is not None:
            frame = model.frames[self._robot.frame_index(link)]
            if frame.parentJoint == model.getJointId("base_yaw"):
                return frame.placement * placement
        raise UnusableError("unknown frame", f"the robot's base has no frame {child!r}")

    def take(self, message: Any, time: float) -> None:
        """Take an `Odometry`."""
        parent, child = message.header.frame_id, message.child_frame_id
        if self._parent is not None and (parent, child) != (self._parent, self.child):
            raise UnusableError("unknown frame", f"its frames changed to {parent!r} and {child!r}")
        offset = self._placement(child)
        placed = self._origin * pose_of(message.pose.pose) * offset.inverse()
        if placed.rotation[2, 2] < _UPRIGHT:
            raise UnusableError("tilted", "the base is not upright in it")
        yaw = np.arctan2(placed.rotation[1, 0], placed.rotation[0, 0])
        planar = nearest_turn(np.append(placed.translation[:2], yaw), self.track.positions, _YAW)
        twist = offset.action @ twist_of(message.twist.twist)
        self.track.offer(planar, _turned(twist[[0, 1, 5]], yaw), time)
        if self._parent is None:
            self._frames.take_odometry(parent, child, self._origin)
        self._parent, self.child, self._offset = parent, child, offset
        self._yaw, self._yaw_at = yaw, time

    def twist(self, velocity: Array, now: float) -> Array:
        """Return the `cmd_vel` for a robot's velocity, at the heading that the base has by now."""
        self._yaw += self._turn_rate * (now - self._yaw_at)
        forward, sideways, self._turn_rate = _turned(velocity[self.columns], -self._yaw)
        self._yaw_at = now
        sideways *= self._robot.base != "differential"
        twist: Array = self._offset.actionInverse @ (forward, sideways, 0, 0, 0, self._turn_rate)
        return twist
