"""The connection to an arm, through pylibfranka."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop._support._extras import require
from qpcoop.drivers.franka._arms import PERIOD
from qpcoop.drivers.franka._motion import Motion
from qpcoop.errors import QpcoopError

_MOST_LOST = 20
"""Commands in a row. An arm then stops by itself, but a simulator may not."""


class FrankaError(QpcoopError, RuntimeError):
    """An arm cannot be reached, has stopped, or was asked for too much. The message has the cause."""


class Link:
    """States in and commands out. After a fault it raises, until it has recovered.

    Attributes:
        state: the latest `pylibfranka.RobotState`.
        held: the arm's own last command, against which it will judge the next.
    """

    state: Any
    held: Motion

    def __init__(self, address: str, command: str, realtime: bool) -> None:
        self._library = require("pylibfranka", "franka")
        self._positions, self._torques = command == "position", command == "torque"
        self._is_answered = False
        self._control: Any = None
        self._written: Motion | None = None
        self._fault: str | None = None
        config = self._library.RealtimeConfig
        with self._reporting(f"Cannot connect to the arm at {address}"):
            self._robot = self._library.Robot(
                address, config.kEnforce if realtime else config.kIgnore
            )

    @property
    def in_motion(self) -> bool:
        """Whether the arm expects a command in every period."""
        return self._control is not None

    def refresh(self) -> None:
        """Read the present state of an arm that is not in a motion."""
        with self._reporting("Cannot read the arm"):
            # The first may be old: a socket that has filled up drops the newest states.
            self._robot.read_once()
            self._rest(self._robot.read_once())

    def set_collision_thresholds(self, torques: Array, wrench: Array) -> None:
        """Set the thresholds of a collision. Those of a contact, which stops nothing, become the same."""
        joints, tool = torques.tolist(), wrench.tolist()
        with self._reporting("The arm does not take these collision thresholds"):
            self._robot.set_collision_behavior(joints, joints, tool, tool)

    def start(self) -> None:
        """Begin a motion, and wait for its first state."""
        mode = self._library.ControllerMode.JointImpedance
        with self._reporting("The arm does not start"):
            if self._torques:
                self._control = self._robot.start_torque_control()
            elif self._positions:
                self._control = self._robot.start_joint_position_control(mode)
            else:
                self._control = self._robot.start_joint_velocity_control(mode)
            self._rest(self._control.readOnce()[0])

    def advance(self) -> int:
        """Wait for the next state of a motion, and return how many periods have passed."""
        with self._reporting("The arm has stopped"):
            last, state = self.state, self._control.readOnce()[0]
        periods = max(1, round((state.time.to_sec() - last.time.to_sec()) / PERIOD))
        if periods > _MOST_LOST:
            self.fail(f"The arm has had no command for {periods} ms.")
        written, self._written, self.state = self._written, None, state
        self._is_answered = False
        echo = state.q_d if self._positions else state.dq_d
        if periods == 1 and written is not None and _is_same(echo, self._command(written)):
            # What was written is more precise than its echo.
            self.held = written if self._positions else written._replace(q=np.array(state.q_d))
        else:
            self.held = Motion(np.array(state.q_d), np.array(state.dq_d), np.array(state.ddq_d))
        return periods

    @property
    def is_answered(self) -> bool:
        """Whether the latest state has had its command."""
        return self._is_answered

    @property
    def torque(self) -> Array:
        """The arm's own last torque command, without gravity, against which it will judge the next."""
        return np.array(self.state.tau_J_d)

    def write(self, motion: Motion, *, last: bool = False) -> None:
        """Answer the latest state. The last command ends the motion."""
        kind = self._library.JointPositions if self._positions else self._library.JointVelocities
        self._answer(kind(self._command(motion).tolist()), last)
        self._written = motion

    def write_torque(self, torque: Array, *, last: bool = False) -> None:
        """Answer the latest state with a torque, to which the arm adds gravity."""
        self._answer(self._library.Torques(torque.tolist()), last)

    def _answer(self, command: Any, last: bool) -> None:
        command.motion_finished = last
        with self._reporting("The arm has stopped"):
            self._control.writeOnce(command)
        self._is_answered = True
        if last:
            self._control = None

    def fail(self, reason: str) -> NoReturn:
        """Give the motion up, which libfranka then cancels, and raise from now on."""
        self._control, self._fault = None, reason
        raise FrankaError(reason) from None

    def recover(self) -> None:
        """Clear the arm's errors and the fault."""
        self._fault = None
        with self._reporting("The arm does not recover"):
            self._robot.automatic_error_recovery()

    def close(self) -> None:
        """Disconnect."""
        self._control = self._robot = None

    def _rest(self, state: Any) -> None:
        self.state, self.held, self._written = state, Motion.at_rest(np.array(state.q_d)), None
        self._is_answered = False

    def _command(self, motion: Motion) -> Array:
        return motion.q if self._positions else motion.velocity

    @contextmanager
    def _reporting(self, what: str) -> Iterator[None]:
        if getattr(self, "_robot", True) is None:
            raise FrankaError("This driver has been closed.")
        if self._fault is not None:
            raise FrankaError(f"{self._fault} Call recover() to go on.")
        try:
            yield
        except (RuntimeError, self._library.FrankaException) as error:
            self.fail(f"{what}: {' '.join(str(error).split()).rstrip('.')}.")


def _is_same(echo: list[float], command: Array) -> bool:
    return bool((np.array(echo, np.float32) == command.astype(np.float32)).all())
