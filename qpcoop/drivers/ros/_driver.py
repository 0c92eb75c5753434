"""A ROS 2 robot as a driver."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array, as_vector, positive
from qpcoop._support._setting import fixed
from qpcoop.collision._depth_camera import DepthCamera
from qpcoop.control._policy import Reading
from qpcoop.drivers._driver import Clock
from qpcoop.drivers._weight import Weight
from qpcoop.drivers.ros._arm import Arm
from qpcoop.drivers.ros._base import Base
from qpcoop.drivers.ros._camera import Camera
from qpcoop.drivers.ros._commands import ArmCommands, BaseCommands
from qpcoop.drivers.ros._connection import Connection
from qpcoop.drivers.ros._frames import Frames
from qpcoop.drivers.ros._inbox import Inbox
from qpcoop.drivers.ros._states import States
from qpcoop.drivers.ros._wrist import Wrist
from qpcoop.errors import InvalidInputError, unknown_name
from qpcoop.geometry._shapes import PointCloud, Shape
from qpcoop.geometry._spatial import Pose
from qpcoop.model._frames import Offset
from qpcoop.model._robot import Robot
from qpcoop.model._robot_model import description_of, joints_of

_COMMANDS = ("velocity", "position", "torque")


@fixed(
    "robot",
    "joints",
    "adds_gravity",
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
    wheeled base is read from `odom` and sent `cmd_vel`. There is a reading once every source is
    fresh, and then while every joint and camera is fresh. A wrench that is stale is left out of it. A
    message that cannot be used is dropped, logged and counted.

    Args:
        robot: with a fixed, planar or differential base.
        command: `velocity`, `position` or `torque`, as both the controller and ros2_control have it.
            Torques go to an `effort` interface.
        adds_gravity: for torques, whether the hardware compensates gravity by itself. The model's is then
            taken off each command. It has no default: either mistake throws the arm.
        joints: the order of the commands; by default the model's, without mimic joints.
        trajectory: send `joint_trajectory` instead, each set-point to be reached this many
            seconds after its tick. Give it the controller's `dt` and 0.02 s for the way.
        odom_origin: x and y in m and yaw in rad of the odometry's frame in the world.
        stamped: whether `cmd_vel` is a `TwistStamped`, and not a `Twist`.
        wrenches: by frame of the robot, the topic of a `WrenchStamped` to read there.
        frames: those that messages name and the robot lacks. Each is a frame of the robot, an `Offset`
            from one, or a pose in the world, as for a camera on a stand.
        timeout: in s, the oldest that a message may be. Give `drive` the same.
        args: such as `["--ros-args", "-r", "odom:=/base/odom"]`; by default the process's own.
    """

    def __init__(
        self,
        robot: Robot,
        command: str = "velocity",
        *,
        adds_gravity: bool | None = None,
        joints: Iterable[str] | None = None,
        trajectory: float | None = None,
        odom_origin: ArrayLike = (0.0, 0.0, 0.0),
        stamped: bool = True,
        wrenches: Mapping[str, str] | None = None,
        frames: Mapping[str, Pose | str | Offset] | None = None,
        timeout: float = 0.25,
        args: Sequence[str] | None = None,
        _connection: Connection | None = None,
    ) -> None:
        _check(robot, command, trajectory)
        _check_torques(robot, command, adds_gravity)
        self._weight = Weight(robot) if adds_gravity else None
        self._q: Array | None = None
        self._robot, self._command = robot, command
        self._timeout = timeout = positive(timeout, "The timeout")
        self._arm, origin = Arm(robot, joints, timeout), as_vector(odom_origin, 3, "odom_origin")
        self._frames = Frames(robot, frames or {})
        for frame in wrenches or {}:
            robot.frame_index(frame)
        connection = self._connection = _connection or Connection(args)
        self._inbox, parts = Inbox(connection), dict[str, Arm | Base]()
        self._frames.add_namespace(connection.namespace)
        if connection.knows("tf2_msgs/TFMessage"):
            connection.subscribe("/tf_static", "tf2_msgs/TFMessage", self._take_static, "latched")
        self._to_arm: ArmCommands | None = None
        self._to_base: BaseCommands | None = None
        if self._arm.names:
            parts["joint_states"] = self._arm
            self._inbox.listen("joint_states", "sensor_msgs/JointState", self._arm.take, timeout)
            self._to_arm = ArmCommands(connection, self._arm, trajectory, timeout)
        if robot.base != "fixed":
            base = parts["odom"] = Base(robot, origin, self._frames, timeout)
            self._inbox.listen("odom", "nav_msgs/Odometry", base.take, timeout)
            self._to_base = BaseCommands(connection, base, stamped)
        self._states = States(robot, parts, connection.clock, timeout)
        self._wrists = [
            Wrist(robot, frame, topic, self._frames, self._states)
            for frame, topic in (wrenches or {}).items()
        ]
        for wrist in self._wrists:
            self._inbox.listen(wrist.topic, "geometry_msgs/WrenchStamped", wrist.take, timeout)
        self._cameras: dict[str, Camera] = {}
        self._has_read = self._exerts = False

    def _take_static(self, message: Any) -> None:
        for transform in message.transforms:
            with self._inbox.checking("/tf_static"):
                self._frames.take_static(transform)

    @property
    def command(self) -> str:
        """What the robot is sent: `velocity`, `position` or `torque`."""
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
        return [
            *self._states.stale(),
            *(wrist.topic for wrist in self._wrists if now - wrist.time > self._timeout),
            *(topic for topic, camera in self._cameras.items() if not camera.is_fresh(now)),
        ]

    def watch(
        self,
        cloud: PointCloud,
        topic: str = "points",
        *,
        padding: float = 0.01,
        carried: Iterable[Shape] = (),
        max_age: float = 1.0,
        cropped: bool = False,
    ) -> None:
        """Keep an obstacle's points those of a `PointCloud2` topic, less the robot's own.

        While the camera is blind the cloud keeps its points, and a controller that avoids it brakes.

        Args:
            cloud: the obstacle, as a collision task has it.
            padding, carried, cropped: as for `DepthCamera`.
            max_age: in s. Without a good scan as new as this there is no reading, so the robot stops.
            topic: of the `PointCloud2` messages.
        """
        if not isinstance(cloud, PointCloud):
            raise InvalidInputError(f"watch needs a qc.PointCloud, not {type(cloud).__name__}.")
        if topic in self._cameras:
            raise InvalidInputError(f"The topic {topic!r} is being watched already.")
        max_age = positive(max_age, "max_age")
        depth = DepthCamera(cloud, self._robot, padding, carried=carried, cropped=cropped)
        camera = self._cameras[topic] = Camera(depth, max_age, self._locate)
        self._inbox.listen(topic, "sensor_msgs/PointCloud2", camera.take, max_age)

    def _locate(self, frame: str, time: float) -> tuple[Array, Pose] | None:
        """Return the configuration nearest a time and a frame's pose in it, if there is a state."""
        q = self._states.at(time)
        return None if q is None else (q, self._frames.find(frame).pose(self._robot, q))

    def read(self) -> Reading | None:
        """Return the latest state, or None unless the joints and the cameras are fresh."""
        self._connection.spin()
        for topic, camera in self._cameras.items():
            with self._inbox.checking(topic):
                camera.check()
        now, reading = self.clock.now(), self._states.latest()
        if reading is None or not all(camera.is_fresh(now) for camera in self._cameras.values()):
            return None
        fresh = [wrist for wrist in self._wrists if now - wrist.time <= self._timeout]
        # By the first reading a team decides whether to go by force, and a task whether its sensor exists.
        if not self._has_read and len(fresh) < len(self._wrists):
            return None
        self._has_read, self._q = True, reading.q
        return replace(reading, wrenches={wrist.frame: wrist.wrench for wrist in fresh})

    @property
    def _wiring(self) -> "Wiring":
        shared = self._connection, self._inbox, self._timeout
        return Wiring(*shared, self._arm.names, self._states, self._frames)

    def send(self, velocity: Array) -> None:
        """Publish a velocity, a set-point or a torque with gravity, as `command` says."""
        if self._command == "torque":
            torque = as_vector(velocity, self._robot.nv, "The torque")
            if self._q is None:
                raise InvalidInputError("A torque cannot be sent before the first reading.")
            self._exerts = True
            values = (torque - (self._weight.at(self._q) if self._weight else 0))[self._arm.columns]
        elif self._command == "position":
            if not self._states.has_begun:
                raise InvalidInputError("A set-point cannot be sent before the first reading.")
            values = self._arm.set_points(self._robot.as_configuration(velocity), self.clock.now())
        else:
            velocity = as_vector(velocity, self._robot.nv, "The velocity")
            values = velocity[self._arm.columns]
        if self._to_arm is not None:
            self._to_arm.send(values)
        if self._to_base is not None:
            self._to_base.send(velocity)

    def assume(self, q: Array) -> None:
        """Take the configuration whose gravity the next torque includes, if not the last reading's.

        Args:
            q: in the order of `robot.model`.
        """
        self._q = self._robot.as_configuration(q)

    def finish(self) -> None:
        """Leave a robot that adds gravity to that alone, if it has been sent torques."""
        if self._exerts and self._weight is not None and self._to_arm is not None:
            self._to_arm.send(np.zeros(len(self._arm.names)))
        self._exerts = False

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
    if command != "velocity" and robot.base != "fixed":
        raise InvalidInputError("A base takes cmd_vel, so a mobile robot needs command='velocity'.")
    if trajectory is not None:
        if isinstance(trajectory, bool):
            raise InvalidInputError("trajectory is the time in s to reach each set-point, as 0.02.")
        positive(trajectory, "trajectory")
        if command != "position":
            raise InvalidInputError(
                "A trajectory is of set-points, so it needs command='position'."
            )


def _check_torques(robot: Robot, command: str, adds_gravity: bool | None) -> None:
    if command != "torque":
        if adds_gravity is not None:
            raise InvalidInputError("adds_gravity is for command='torque'.")
    elif not isinstance(adds_gravity, bool):
        raise InvalidInputError(
            "Torques need adds_gravity=True if the hardware compensates gravity by itself, as a "
            "Franka arm does, and else adds_gravity=False."
        )
    elif followers := [mimic.follower for mimic in description_of(robot).mimics]:
        raise InvalidInputError(
            f"The torque of a mimic joint would reach no motor. Lock {', '.join(followers)}."
        )


class Wiring(NamedTuple):
    """What a node that is built round a driver shares with it.

    Attributes:
        joints: in the order of the commands.
    """

    connection: Connection
    inbox: Inbox
    timeout: float
    joints: Sequence[str]
    states: States
    frames: Frames


def wiring_of(driver: RosDriver) -> Wiring:
    """Return a driver's wiring."""
    return driver._wiring  # noqa: SLF001 (shared with the servo node)
