"""The servo node: targets in, diagnostics out, and no command without a target."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from qpcoop._support._arrays import Array
from qpcoop.control._controller import Controller
from qpcoop.control._policy import Decision, Reading
from qpcoop.drivers.ros._aim import Aim
from qpcoop.drivers.ros._connection import Delivery
from qpcoop.drivers.ros._diagnostics import Diagnostics, Level
from qpcoop.drivers.ros._driver import RosDriver, wiring_of
from qpcoop.drivers.ros._messages import UnusableError, frame_pose, pose_of, twist_of
from qpcoop.team._watchdog import Watchdog

_FIRST_STATE = 1.0
"""In s, how long a target may wait for the very first state: topics connect in any order."""
_SETTLING = 0.5
"""In s after a stop. A robot that lags still moves, and a new set-point would pull it back."""
_RECENT = 1.0


class Servo:
    """A driver that has no reading, and so is sent nothing, until it also has a target.

    Run it as `drive(controller, servo, servo.on_tick)`, and call `halt` whenever that returns.
    """

    def __init__(self, controller: Controller, frame: str, driver: RosDriver) -> None:
        self._controller, self._driver, self._aim = controller, driver, Aim(controller, frame)
        self.command, self.clock, self._in_charge = driver.command, driver.clock, False
        self._connection, self._inbox, self._timeout, _, self._measured = wiring_of(driver)
        self._diagnostics = Diagnostics(self._connection, controller.robot.name)
        self._reading: Reading | None = None
        self._had_state, self._fault, self._halted_at = False, "", -math.inf
        self._early: tuple[str, Callable[[], None]] | None = None
        self._watchdog = Watchdog(controller.robot)
        self._stray: str | None = None
        # A pose may be sent only once, while a lost twist is followed by the next.
        self._listen("target_pose", "geometry_msgs/PoseStamped", self._reach, "reliable")
        self._listen("target_twist", "geometry_msgs/TwistStamped", self._jog, "any")

    def _listen(
        self, topic: str, kind: str, obey: Callable[[Any, float, Array], None], delivery: Delivery
    ) -> None:
        def take(message: Any, time: float) -> None:
            measured, now = self._measured(), self.clock.now()
            self._early = None
            if measured is None and not self._had_state and now - time < _FIRST_STATE:
                self._early = topic, partial(take, message, time)
            elif measured is None or now - time > _FIRST_STATE + self._timeout:
                raise UnusableError("no state", "the robot's state was not known when it came")
            elif now - self._halted_at < _SETTLING:
                raise UnusableError("stopping", "it came while the robot was being stopped")
            else:
                obey(message, time, measured[1])
                self._fault = ""

        self._inbox.listen(topic, kind, take, self._timeout, delivery)

    def _reach(self, message: Any, time: float, q: Array) -> None:
        frame = frame_pose(message.header.frame_id, self._controller.robot, q, {})
        self._aim.reach(frame * pose_of(message.pose))

    def _jog(self, message: Any, time: float, q: Array) -> None:
        frame_pose(message.header.frame_id, self._controller.robot, q, {})
        self._aim.jog(twist_of(message.twist), message.header.frame_id, time + self._timeout)

    def read(self) -> Reading | None:
        reading = self._reading = self._driver.read()
        if self._early is not None:
            topic, retry = self._early
            with self._inbox.checking(topic):
                retry()
        if reading is None:
            self._aim.mode = "none"
            return None
        self._had_state = True
        if self._aim.mode == "none":
            return None
        self._in_charge = True
        self._aim.refresh(reading.q, self.clock.now())
        # The robot starts from rest, and a ramp would take a wrong velocity for its own.
        return replace(reading, velocity=None)

    def send(self, velocity: Array) -> None:
        # A loop ends on a stop even if it has sent nothing, and the robot may be someone else's.
        if self._in_charge:
            self._driver.send(velocity)

    def halt(self, reason: str) -> None:
        """Forget the target and all motion, now that the loop has brought the robot to rest."""
        self._aim.mode, self._early, self._in_charge = "none", None, False
        if self._stray is not None:
            reason = f"{self._stray} does not follow its commands"
            self._connection.warn(f"{reason}. Is its controller active?")
        self._fault, self._halted_at = reason, self.clock.now()
        self._watchdog, self._stray = Watchdog(self._controller.robot), None
        self._controller.reset()

    def on_tick(self, time: float, decision: Decision) -> bool:
        """Report a tick, and return whether to stop because the robot does not follow.

        Commands that have run ahead would be a step to a controller that is activated late.
        """
        self._report(decision)
        if self._reading is not None and "robot" in decision.commands:
            q, velocity = self._reading.q, decision.commands["robot"]
            self._stray = self._watchdog.stray_joint(time, q, velocity)
        return self._stray is not None

    def _report(self, decision: Decision) -> None:
        step, silent = decision.steps.get("robot"), self._driver.silent
        waiting = f"waiting for {', '.join(silent) or 'a target'}"
        if step is not None:
            status, reason = str(step.status), step.reason or (waiting if silent else "")
            level = Level.WARN if reason or status != "ok" else Level.OK
        elif self._fault:
            status, reason, level = "stopped", f"{self._fault}; {waiting}", Level.ERROR
        else:
            status, reason, level = "waiting", waiting, Level.WARN if silent else Level.OK
        if self.clock.now() - self._inbox.complained_at < _RECENT:
            reason = "; ".join(filter(None, (reason, self._inbox.complaint)))
            level = max(level, Level.WARN)
        seconds = decision.seconds.get("robot", 0.0)
        self._diagnostics.note(level, status, reason, seconds, self._figures)

    def _figures(self) -> dict[str, str]:
        figures = {"target": self._aim.mode}
        if self._reading is not None and (errors := self._aim.errors(self._reading.q)):
            figures |= {"position error": f"{errors[0]:.6f}", "attitude error": f"{errors[1]:.6f}"}
        return figures | {f"dropped {key}": str(n) for key, n in self._driver.dropped.items()}
