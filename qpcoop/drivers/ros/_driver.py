"""A ROS 2 robot as a driver."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array, as_vector, non_negative, positive
from qpcoop._support._setting import fixed
from qpcoop.collision._own_points import without_robot
from qpcoop.control._policy import Reading
from qpcoop.drivers._driver import Clock
from qpcoop.drivers.ros._arm import Arm
from qpcoop.drivers.ros._base import Base
from qpcoop.drivers.ros._camera import Camera
from qpcoop.drivers.ros._connection import Connection, header
from qpcoop.drivers.ros._inbox import Inbox
from qpcoop.drivers.ros._messages import frame_pose, time_fields, wrench_of
from qpcoop.errors import InvalidInputError, unknown_name
from qpcoop.geometry._shapes import PointCloud, Shape
from qpcoop.geometry._spatial import Pose, as_placement
from qpcoop.model._robot import Robot
from qpcoop.model._robot_model import description_of, joints_of

_COMMANDS = ("velocity", "position")
_REMEMBERED = 2000


@fixed(
    "robot",
    "joints",
    "trajectory",
    "odom_origin",
    "stamped",
    "wrenches",
    "frames",
    "timeout",
    "args",
)
class RosDriver:
    """Reads a robot from ROS 2 topics and commands it, for `drive`. Close it, or use `with`.

    It reads `joint_states` and sends `commands` to one of ros2_control's forward controllers. A
    wheeled base is read from `odom` and sent `cmd_vel`. There is a reading only while every source
    is fresh. A message that cannot be used is dropped, logged and counted.

    Args:
        robot: with a fixed, planar or differential base.
        command: `velocity` or `position`, as both the controller and ros2_control have it.
        joints: the order of the commands; by default the model's, without mimic joints.
        trajectory: send `joint_trajectory` instead, each set-point to be reached in this many
            seconds. It must be at least the controller's `dt`.
        odom_origin: x and y in m and yaw in rad of the odometry's frame in the world.
        stamped: whether `cmd_vel` is a `TwistStamped`, and not a `Twist`.
        wrenches: by frame of the robot, the topic of a `WrenchStamped` to read there.
        frames: world poses of frames that the robot lacks, such as a camera's on a stand.
        timeout: in s, the oldest that a message may be. Give `drive` the same.
        args: such as `["--ros-args", "-r", "odom:=/base/odom"]`; by default the process's own.
    """

    def __init__(
        self,
        robot: Robot,
        command: str = "velocity",
        *,
        joints: Iterable[str] | None = None,
        trajectory: float | None = None,
        odom_origin: ArrayLike = (0.0, 0.0, 0.0),
        stamped: bool = True,
        wrenches: Mapping[str, str] | None = None,
        frames: Mapping[str, Pose] | None = None,
        timeout: float = 0.25,
        args: Sequence[str] | None = None,
        _connection: Connection | None = None,
    ) -> None:
        _check(robot, command, trajectory)
        self._robot, self._command, self._stamped = robot, command, stamped
        self._trajectory, self._timeout = trajectory, positive(timeout, "The timeout")
        self._arm, origin = Arm(robot, joints, timeout), as_vector(odom_origin, 3, "odom_origin")
        self._base = None if robot.base == "fixed" else Base(robot, origin, timeout)
        self._frames = {n: as_placement(p, f"The pose of {n!r}") for n, p in (frames or {}).items()}
        for name in self._frames.keys() & robot.frame_names:
            raise InvalidInputError(f"{name!r} is a frame of the robot. Leave it out of frames.")
        self._sensors = dict(wrenches or {})
        for name in self._sensors:
            robot.frame_index(name)
        self._wrenches = dict.fromkeys(self._sensors, (-math.inf, np.zeros(6)))
        self._cameras: dict[str, Camera] = {}
        self._past: deque[tuple[float, Array]] = deque(maxlen=_REMEMBERED)
        self._parts: dict[str, Arm | Base] = {}
        self._connection = _connection or Connection(args)
        self._inbox = Inbox(self._connection)
        self._connect()

    def _connect(self) -> None:
        publisher, listen = self._connection.publisher, self._inbox.listen
        if self._arm.names:
            self._parts["joint_states"] = self._arm
            listen("joint_states", "sensor_msgs/JointState", self._arm.take, self._timeout)
            self._to_arm = (
                publisher("commands", "std_msgs/Float64MultiArray")
                if self._trajectory is None
                else publisher("joint_trajectory", "trajectory_msgs/JointTrajectory")
            )
        if self._base is not None:
            self._parts["odom"] = self._base
            listen("odom", "nav_msgs/Odometry", self._base.take, self._timeout)
            self._to_base = publisher("cmd_vel", "geometry_msgs/Twist" + "Stamped" * self._stamped)
        for frame, topic in self._sensors.items():
            take = partial(self._take_wrench, frame)
            listen(topic, "geometry_msgs/WrenchStamped", take, self._timeout)

    @property
    def command(self) -> str:
        """What the robot is sent: `velocity`, or `position`."""
        return self._command

    @property
    def clock(self) -> Clock:
        """The loop's time, which is the simulator's under `use_sim_time`."""
        return self._connection.clock

    @property
    def node(self) -> Any:
        """The rclpy node, for topics of your own. Its callbacks run between ticks: keep them short."""
        return self._connection.node

    @property
    def dropped(self) -> dict[str, int]:
        """The count of dropped messages, by topic and reason."""
        return dict(self._inbox.dropped)

    @property
    def silent(self) -> list[str]:
        """The topics from which there is nothing fresh."""
        now = self.clock.now()
        times = [(topic, part.track.time) for topic, part in self._parts.items()]
        times += [(topic, self._wrenches[frame][0]) for frame, topic in self._sensors.items()]
        return [topic for topic, time in times if now - time > self._timeout] + [
            topic for topic, camera in self._cameras.items() if now - camera.time > camera.max_age
        ]

    def watch(
        self,
        cloud: PointCloud,
        topic: str = "points",
        *,
        padding: float = 0.01,
        carried: Iterable[Shape] = (),
        max_age: float = 1.0,
    ) -> None:
        """Keep an obstacle's points those of a `PointCloud2` topic, less the robot's own.

        Args:
            cloud: the obstacle, as a collision task has it.
            padding, carried: as for `without_robot`.
            max_age: in s. Without a scan as new as this there is no reading, so the robot stops.
            topic: of the `PointCloud2` messages.
        """
        if not isinstance(cloud, PointCloud):
            raise InvalidInputError(f"watch needs a qc.PointCloud, not {type(cloud).__name__}.")
        if topic in self._cameras:
            raise InvalidInputError(f"The topic {topic!r} is being watched already.")
        robot, padding, carried = self._robot, non_negative(padding, "The padding"), list(carried)
        # Bad shapes are refused here, and not on the camera's thread.
        without_robot(np.empty((0, 3)), robot, robot.home, carried=carried)
        filtering = {"robot": robot, "padding": padding, "carried": carried}
        camera = Camera(cloud, positive(max_age, "max_age"), self._locate, filtering)
        self._cameras[topic] = camera
        self._inbox.listen(topic, "sensor_msgs/PointCloud2", camera.take, max_age)

    def read(self) -> Reading | None:
        """Return the latest state, or None unless all of it is fresh."""
        self._connection.spin()
        for topic, camera in self._cameras.items():
            with self._inbox.checking(topic):
                camera.check()
        if (measured := self._measured()) is None or self.silent:
            return None
        time, q = measured
        wrenches = {frame: wrench for frame, (_, wrench) in self._wrenches.items()}
        return Reading(q, self._velocity(), wrenches, time)

    @property
    def _wiring(self) -> "Wiring":
        return Wiring(self._connection, self._inbox, self._timeout, self._arm.names, self._measured)

    def _measured(self) -> tuple[float, Array] | None:
        """Return the time and the configuration, if that is fresh."""
        parts, joints = self._parts.values(), joints_of(self._robot)
        time = min(part.track.time for part in parts)
        if self.clock.now() - time > self._timeout:
            return None
        if not self._past or self._past[-1][0] != time:
            positions = np.zeros(self._robot.nv)
            for part in parts:
                positions[part.columns] = part.track.positions
            self._past.append((time, joints.configuration(self._mimicked(positions, 1.0))))
        return self._past[-1]

    def _velocity(self) -> Array | None:
        velocity = np.zeros(self._robot.nv)
        for part in self._parts.values():
            if part.track.velocities is None:
                return None
            velocity[part.columns] = part.track.velocities
        return self._mimicked(velocity, 0.0)

    def _mimicked(self, values: Array, share_of_offset: float) -> Array:
        entry = joints_of(self._robot).names.index
        for follower, leader, multiplier, offset in description_of(self._robot).mimics:
            values[entry(follower)] = multiplier * values[entry(leader)] + share_of_offset * offset
        return values

    def _locate(self, frame: str, time: float) -> tuple[Array, Pose] | None:
        """Return the configuration nearest a time and a frame's pose in it, if there is a state."""
        if self._measured() is None:
            return None
        nearest, q = self._past[-1]
        for earlier, then in reversed(self._past):
            if abs(earlier - time) > abs(nearest - time):
                break
            nearest, q = earlier, then
        if abs(nearest - time) > self._timeout:
            return None
        known = self._frames if self._base is None else self._base.frames | self._frames
        return q, frame_pose(frame, self._robot, q, known)

    def _take_wrench(self, frame: str, message: Any, time: float) -> None:
        wrench, given = wrench_of(message.wrench), message.header.frame_id or frame
        if given != frame:
            if (located := self._locate(given, time)) is None:
                return
            wrench = self._robot.pose(frame, located[0]).actInv(located[1]).dualAction @ wrench
        self._wrenches[frame] = time, wrench

    def send(self, velocity: Array) -> None:
        """Publish a velocity, or a set-point under `command="position"`."""
        now, message = self.clock.now(), self._connection.message
        if self._command == "position":
            if not self._past:
                raise InvalidInputError("A set-point cannot be sent before the first reading.")
            values = self._arm.set_points(self._robot.as_configuration(velocity), now)
        else:
            velocity = as_vector(velocity, self._robot.nv, "The velocity")
            values = velocity[self._arm.columns]
        if self._trajectory is not None:
            # No stamp means at once. A last point that has a velocity would be refused.
            due = message("builtin_interfaces/Duration", **time_fields(self._trajectory))
            fields = {"positions": values.tolist(), "time_from_start": due}
            points = [message("trajectory_msgs/JointTrajectoryPoint", **fields)]
            names = self._arm.names
            self._to_arm(
                message("trajectory_msgs/JointTrajectory", joint_names=names, points=points)
            )
        elif self._arm.names:
            self._to_arm(message("std_msgs/Float64MultiArray", data=values.tolist()))
        if self._base is not None:
            self._to_base(self._cmd_vel(self._base.twist(velocity, now), self._base.child))

    def _cmd_vel(self, values: Array, frame: str) -> Any:
        message = self._connection.message
        linear, angular = (
            message("geometry_msgs/Vector3", x=x, y=y, z=z)
            for x, y, z in values.reshape(2, 3).tolist()
        )
        twist = message("geometry_msgs/Twist", linear=linear, angular=angular)
        if not self._stamped:
            return twist
        return message(
            "geometry_msgs/TwistStamped", header=header(self._connection, frame), twist=twist
        )

    def close(self) -> None:
        """Leave the ROS graph."""
        for camera in self._cameras.values():
            camera.close()
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _check(robot: Robot, command: str, trajectory: float | None) -> None:
    if not isinstance(robot, Robot):
        raise InvalidInputError(f"Expected a qc.Robot, not {type(robot).__name__}.")
    if command not in _COMMANDS:
        raise unknown_name("command", command, _COMMANDS)
    if not robot.nv or joints_of(robot).has_curved or (robot.parts and robot.groups["base"]):
        raise InvalidInputError(
            f"ROS cannot drive {robot.name!r}. It needs joints of one degree of freedom each, and "
            "at most one base, planar or differential, under the whole robot."
        )
    if command == "position" and robot.base != "fixed":
        raise InvalidInputError("A base takes cmd_vel, so a mobile robot needs command='velocity'.")
    if trajectory is not None:
        if isinstance(trajectory, bool):
            raise InvalidInputError("trajectory is the time in s to reach each set-point, as 0.02.")
        positive(trajectory, "trajectory")
        if command != "position":
            raise InvalidInputError(
                "A trajectory is of set-points, so it needs command='position'."
            )


class Wiring(NamedTuple):
    """What a node that is built round a driver shares with it.

    Attributes:
        joints: in the order of the commands.
        measured: returns the time and the configuration, if that is fresh.
    """

    connection: Connection
    inbox: Inbox
    timeout: float
    joints: Sequence[str]
    measured: Callable[[], tuple[float, Array] | None]


def wiring_of(driver: RosDriver) -> Wiring:
    """Return a driver's wiring."""
    return driver._wiring  # noqa: SLF001 (shared with the servo node)
