"""The topics on which a robot is commanded."""

from qpcoop._support._arrays import Array
from qpcoop.drivers.ros._arm import Arm
from qpcoop.drivers.ros._base import Base
from qpcoop.drivers.ros._connection import Connection, header
from qpcoop.drivers.ros._trajectory import Trajectory


class ArmCommands:
    """Publishes to a forward controller or, given a `delay`, to a trajectory controller."""

    def __init__(
        self, connection: Connection, arm: Arm, delay: float | None, timeout: float
    ) -> None:
        self._connection, self._track = connection, arm.track
        if delay is None:
            self._trajectory = None
            self._publish = connection.publisher("commands", "std_msgs/Float64MultiArray")
        else:
            self._trajectory = Trajectory(connection, arm.names, delay, timeout)
            kind = "trajectory_msgs/JointTrajectory"
            self._publish = connection.publisher("joint_trajectory", kind)

    def send(self, values: Array) -> None:
        """Publish velocities or set-points, in the order of the arm's joints."""
        if self._trajectory is None:
            message = self._connection.message("std_msgs/Float64MultiArray", data=values.tolist())
        else:
            track = self._track
            message = self._trajectory.message(values, track.positions, float(track.times.max()))
        self._publish(message)


class BaseCommands:
    """Publishes `cmd_vel`, as a `TwistStamped` or a plain `Twist`."""

    def __init__(self, connection: Connection, base: Base, stamped: bool) -> None:
        self._connection, self._base, self._stamped = connection, base, stamped
        self._publish = connection.publisher("cmd_vel", "geometry_msgs/Twist" + "Stamped" * stamped)

    def send(self, velocity: Array) -> None:
        """Publish the base's part of a robot's velocity."""
        message = self._connection.message
        values = self._base.twist(velocity, self._connection.clock.now())
        linear, angular = (
            message("geometry_msgs/Vector3", x=x, y=y, z=z)
            for x, y, z in values.reshape(2, 3).tolist()
        )
        twist = message("geometry_msgs/Twist", linear=linear, angular=angular)
        if self._stamped:
            stamped = header(self._connection, self._base.child)
            twist = message("geometry_msgs/TwistStamped", header=stamped, twist=twist)
        self._publish(twist)
