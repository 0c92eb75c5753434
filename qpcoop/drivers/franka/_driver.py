"""A Franka arm as a driver of the real-time loop."""

from typing import NoReturn, Self

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array, as_array
from qpcoop._support._setting import fixed
from qpcoop.control._policy import Reading
from qpcoop.drivers._driver import Clock
from qpcoop.drivers._weight import Weight
from qpcoop.drivers.franka._arms import COMMANDS, PERIOD, arm_named
from qpcoop.drivers.franka._clock import ArmClock
from qpcoop.drivers.franka._layout import layout_of
from qpcoop.drivers.franka._link import FrankaError, Link
from qpcoop.drivers.franka._motion import Limiter, Motion
from qpcoop.drivers.franka._torques import Torques
from qpcoop.errors import InvalidInputError, unknown_name
from qpcoop.model._robot import Robot
from qpcoop.model._robot_model import joints_of
from qpcoop.tasks._joint_task import JointNames

_MOST_ASTRAY = 0.02
"""In rad, how far an arm may be from its set-point before that counts as a fault."""
_STILL = 1e-4
"""In m/s or m: a command to another joint that is no more than a solver's tolerance."""
_LONGEST_STOP = 2000
"""In periods."""


@fixed("address", "robot", "arm", "joints", "realtime")
class FrankaDriver:
    """Streams joint commands to a Franka arm at 1 kHz, for `qc.drive`. It connects at once.

    A motion begins with the first command and ends at rest with `finish`, which the loop calls. A
    command beyond the arm's limits is not sent: the arm is braked, and `FrankaError` is raised.

    Args:
        address: the arm's host name or IP address.
        robot: the controller's model. Joints that are not the arm's are read as in `robot.home`.
        arm: `fr3` or `panda`.
        command: `velocity`, `position` or `torque`, as the controller's. A torque includes the model's
            gravity, which is taken off here, since the arm adds its own.
        joints: the arm's seven, unless their names end in `joint1` to `joint7`.
        realtime: whether libfranka insists on a real-time kernel.
    """

    def __init__(
        self,
        address: str,
        robot: Robot,
        arm: str = "fr3",
        *,
        command: str = "velocity",
        joints: JointNames = None,
        realtime: bool = True,
    ) -> None:
        if not isinstance(address, str) or not address.strip():
            raise InvalidInputError(f"The address must name the arm's host, not {address!r}.")
        if command not in COMMANDS:
            raise unknown_name("command", command, COMMANDS)
        self._command, self._layout = command, layout_of(robot, joints, command == "torque")
        self._limiter = Limiter(arm_named(arm), self._layout.names)
        self._robot, self._home, self._positions = robot, robot.home, command == "position"
        self._link = Link(address, command, realtime)
        self._torques, self._weight = Torques(self._link, self._layout.names), Weight(robot)
        self._asked_torque: Array | None = None
        self._clock = ArmClock(self._link)
        self._asked: Motion | None = None
        self._asked_at = -1

    @property
    def command(self) -> str:
        """What the arm is sent: `velocity`, `position` or `torque`."""
        return self._command

    @property
    def torque(self) -> Array | None:
        """In N m under `command="torque"`, the arm's last command as of the last state, with gravity."""
        return self._link.torque + self._gravity() if self._command == "torque" else None

    @property
    def period(self) -> float:
        """In s, how often the arm takes a command."""
        return PERIOD

    @property
    def clock(self) -> Clock:
        """The arm's time."""
        return self._clock

    def read(self) -> Reading:
        """Return the measured state. Velocities and positions have to start from the commanded one."""
        link, layout = self._link, self._layout
        q, velocity = self._home.copy(), np.zeros(self._robot.nv)
        if not link.in_motion:
            link.refresh()
            self._clock.late, self._asked_torque = 0, self.torque
        if link.in_motion or self._command == "torque":
            measured = velocity[layout.columns] = np.array(link.state.dq)
            q[layout.entries] = link.state.q - measured * (self._clock.late * PERIOD)
        else:
            q[layout.entries], self._asked = link.held.q, link.held
        return Reading(q, velocity, time=self._clock.now())

    def send(self, command: ArrayLike) -> None:
        """Command the next period: a velocity, a set-point or a torque, for all of the model's joints.

        Args:
            command: in rad/s; or a configuration; or in N m, with gravity.
        """
        link, clock, limiter = self._link, self._clock, self._limiter
        try:
            values = self._of_the_arm(command)
        except InvalidInputError as error:
            self._refuse(str(error))
        if not link.in_motion:
            link.start()
            clock.late = 0
        elif self._asked_at == clock.periods:
            clock.tick()
        if self._command == "torque":
            self._send_torque(values)
            return
        last, held = self._asked or link.held, link.held
        if not self._positions:
            # Velocities leave it to the controller to make up for a lost way.
            last = last._replace(q=held.q)
        asked = last.at_position(values) if self._positions else last.at_velocity(values)
        velocities = None if clock.late else limiter.velocities(held)
        if objection := limiter.objection(last, asked, velocities):
            self._refuse(f"{objection}. Give the controller franka_limits(), and reset() it.")
        self._asked, self._asked_at = asked, clock.periods
        if velocities is None:
            return
        astray = np.abs(last.q - held.q)
        if astray[joint := int(astray.argmax())] > _MOST_ASTRAY:
            self._refuse(
                f"{self._layout.names[joint]} is {astray[joint]:.3g} rad from its set-point."
            )
        link.write(limiter.follow(held, last, asked, velocities))

    def _send_torque(self, asked: Array) -> None:
        gravity, last = self._gravity(), self._asked_torque
        last = self._link.torque + gravity if last is None else last
        if objection := self._torques.objection(last, asked):
            self._refuse(
                f"{objection}. Give the controller franka_limits(command='torque'), and reset() it."
            )
        self._asked_torque, self._asked_at = asked, self._clock.periods
        if not self._clock.late:
            self._torques.write(asked - gravity)

    def _gravity(self) -> Array:
        return self._weight.at(np.array(self._link.state.q))

    def finish(self) -> None:
        """End the motion at rest, braking first if need be. Without a motion it does nothing."""
        link, self._asked, self._asked_torque = self._link, None, None
        for _ in range(_LONGEST_STOP):
            if not link.in_motion:
                return
            if link.is_answered:
                link.advance()
            if self._command == "torque":
                self._torques.brake()
            elif link.held.is_still:
                link.write(Motion.at_rest(link.held.q), last=True)
            else:
                link.write(self._limiter.brake(link.held))
        link.fail("The arm does not come to rest.")

    def set_collision_thresholds(self, torques: ArrayLike, wrench: ArrayLike) -> None:
        """Set the external loads above which the arm stops with a reflex. Call it between motions.

        Args:
            torques: in N m, one for all seven joints or one for each.
            wrench: at the end effector, three forces in N and then three torques in N m.
        """
        at_joints, at_tool = as_array(torques, "torques"), as_array(wrench, "wrench")
        if at_joints.shape not in ((), (7,)) or not _are_positive(at_joints):
            raise InvalidInputError(f"torques must be 1 or 7 positive numbers, not {torques!r}.")
        if at_tool.shape != (6,) or not _are_positive(at_tool):
            raise InvalidInputError(f"wrench must be 6 positive numbers, not {wrench!r}.")
        if self._link.in_motion:
            raise FrankaError(
                "Collision thresholds cannot be set during a motion. finish() it first."
            )
        self._link.set_collision_thresholds(np.broadcast_to(at_joints, 7), at_tool)

    def recover(self) -> None:
        """Clear a reflex or a refused command. Also `reset()` the controller before it drives again."""
        self.finish()
        self._link.recover()

    def close(self) -> None:
        """Finish and disconnect, as the end of a `with` block does."""
        try:
            self.finish()
        finally:
            self._link.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _of_the_arm(self, command: ArrayLike) -> Array:
        """Return the arm's part of a command, which must ask nothing of other joints."""
        robot, layout, values = self._robot, self._layout, as_array(command, "The command")
        size = len(self._home) if self._positions else robot.nv
        if values.shape != (size,) or not np.isfinite(values).all():
            raise InvalidInputError(f"The command must be {size} finite numbers, not {values}.")
        if len(layout.others):
            way = pin.difference(robot.model, self._home, values) if self._positions else values
            if (moved := np.abs(way[layout.others])).max() > _STILL:
                name = joints_of(robot).velocity_names[layout.others[moved.argmax()]]
                raise InvalidInputError(
                    f"{name} is asked to move, but is not one of the arm's joints. Give the "
                    "controller franka_limits(), or lock the joint."
                )
        return values[layout.entries if self._positions else layout.columns]

    def _refuse(self, reason: str) -> NoReturn:
        self.finish()
        self._link.fail(f"A command was refused, and the arm is at rest: {reason}")


def _are_positive(values: Array) -> bool:
    return bool((np.isfinite(values) & (values > 0)).all())
