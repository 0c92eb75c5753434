"""The servo node: targets in, diagnostics out, and no command without a target."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.control._controller import Controller
from qpcoop.control._policy import Decision, Reading
from qpcoop.drivers.ros._aim import Aim
from qpcoop.drivers.ros._connection import Delivery
from qpcoop.drivers.ros._diagnostics import Diagnostics, Level
from qpcoop.drivers.ros._driver import RosDriver, wiring_of
from qpcoop.drivers.ros._interlock import Interlock
from qpcoop.drivers.ros._joint_path import waypoints_of
from qpcoop.drivers.ros._messages import UnusableError, joint_state_of, pose_of, twist_of
from qpcoop.team._watchdog import Watchdog

_FIRST_STATE = 1.0
"""In s, how long a target may wait for the very first state: topics connect in any order."""
_RECENT = 1.0
_CANCELLED = "an empty trajectory has asked for it"


class Servo:
    """A driver that has no reading, and so is sent nothing, until it also has a target.

    Run it as `drive(controller, servo, servo.on_tick)`, and call `halt` whenever that returns.
    """

    def __init__(
        self, controller: Controller, frame: str, driver: RosDriver, smoothing: float = 0.0
    ) -> None:
        self._controller, self._driver = controller, driver
        self._aim, self._is_cancelled = Aim(controller, frame, smoothing), False
        self.command, self.clock, self._in_charge = driver.command, driver.clock, False
        wiring = wiring_of(driver)
        self._connection, self._inbox, self._timeout = wiring[:3]
        self._joints, self._states, self._frames = wiring[3:]
        self._interlock = Interlock(controller.robot, self._timeout)
        self._diagnostics = Diagnostics(self._connection, controller.robot.name)
        self._reading: Reading | None = None
        self._had_state, self._fault = False, ""
        self._early: tuple[str, Callable[[], None]] | None = None
        self._watchdog = Watchdog(controller.robot)
        self._doubt: str | None = None
        # A pose may be sent only once, while a lost twist is followed by the next.
        self._listen("target_pose", "geometry_msgs/PoseStamped", self._reach, "reliable")
        self._listen("target_joints", "sensor_msgs/JointState", self._bend, "reliable")
        self._listen(
            "target_trajectory", "trajectory_msgs/JointTrajectory", self._follow, "reliable"
        )
        self._listen("target_twist", "geometry_msgs/TwistStamped", self._jog, "any")

    def _listen(
        self, topic: str, kind: str, obey: Callable[[Any, float, Array], None], delivery: Delivery
    ) -> None:
        def is_stop(message: Any) -> bool:
            return obey == self._follow and not message.points

        def take(message: Any, time: float) -> None:
            if is_stop(message):
                # No stamp, state or interlock may stand in the way of a stop.
                self._early, self._is_cancelled = None, self._in_charge or self._aim.mode != "none"
                return
            is_neutral = obey == self._jog and not twist_of(message.twist).any()
            consider(message, time, self._interlock.press(self.clock.now(), is_neutral))

        def consider(message: Any, time: float, had_let_go: bool) -> None:
            state, now = self._states.latest(), self.clock.now()
            self._early = None
            if state is None and not self._had_state and now - time < _FIRST_STATE:
                self._early = topic, partial(consider, message, time, had_let_go)
            elif state is None or now - time > _FIRST_STATE + self._timeout:
                raise UnusableError("no state", "the robot's state was not known when it came")
            elif self._is_cancelled:
                raise UnusableError("stopping", "it came while the robot was being stopped")
            else:
                self._interlock.check(now, had_let_go)
                obey(message, time, state.q)
                self._interlock.unlock()
                self._fault = ""

        self._inbox.listen(topic, kind, take, self._timeout, delivery, is_stop)

    def _reach(self, message: Any, time: float, q: Array) -> None:
        frame = self._frames.find(message.header.frame_id).pose(self._controller.robot, q)
        self._aim.reach(frame * pose_of(message.pose), q)

    def _check_names(self, names: Iterable[str]) -> None:
        for name in set(names).difference(self._joints):
            raise UnusableError("unknown joint", f"{name!r} is not among the commanded joints")

    def _follow(self, message: Any, time: float, q: Array) -> None:
        self._check_names(message.joint_names)
        self._aim.follow(list(message.joint_names), *waypoints_of(message), q)

    def _bend(self, message: Any, time: float, q: Array) -> None:
        self._check_names(message.name)
        if (given := joint_state_of(message, message.name)) is None:
            raise UnusableError("malformed", "it names no joint")
        self._aim.bend(dict(zip(message.name, given[0].tolist(), strict=True)), q)

    def _jog(self, message: Any, time: float, q: Array) -> None:
        axes = self._frames.find(message.header.frame_id)
        self._aim.jog(twist_of(message.twist), axes, time + self._timeout)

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
        self._interlock.see(reading.q)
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
        if self._doubt is not None:
            reason = self._doubt
            self._connection.warn(f"{reason}. Is the robot's controller active?")
        elif self._is_cancelled:
            reason = _CANCELLED
        self._fault, self._is_cancelled = reason, False
        self._interlock.lock(self.clock.now())
        self._watchdog, self._doubt = Watchdog(self._controller.robot), None
        self._controller.reset()

    def on_tick(self, time: float, decision: Decision) -> bool:
        """Report a tick, and return whether to stop: on request, or because the robot does not follow.

        Commands that have run ahead would be a step to a controller that is activated late.
        """
        self._report(decision)
        if "robot" in decision.commands:
            velocity = decision.commands["robot"]
            if self._interlock.command(velocity, self._controller.dt, self._aim.jogs):
                self._doubt = "the positions are frozen: the commands have not changed them"
            if self._reading is not None and (
                joint := self._watchdog.stray_joint(time, self._reading.q, velocity)
            ):
                self._doubt = f"{joint} does not follow its commands"
        return self._doubt is not None or self._is_cancelled

    def _report(self, decision: Decision) -> None:
        step, now = decision.steps.get("robot"), self.clock.now()
        silent = [
            topic + f" of {', '.join(joints)}" * bool(joints)
            for topic, joints in self._states.stale().items()
        ]
        waiting = f"waiting for {', '.join(silent) or self._interlock.awaited(now)}"
        if step is not None:
            status, reason = str(step.status), step.reason or (waiting if silent else "")
            if self._reading is not None:
                held_back = self._aim.held_back(step, self._reading.q, now)
                reason = reason or held_back
            level = Level.WARN if reason or status != "ok" else Level.OK
        elif self._fault:
            status, reason = "stopped", f"{self._fault}; {waiting}"
            level = Level.WARN if self._fault == _CANCELLED else Level.ERROR
        else:
            status, reason, level = "waiting", waiting, Level.WARN if silent else Level.OK
        if now - self._inbox.complained_at < _RECENT:
            reason = "; ".join(filter(None, (reason, self._inbox.complaint)))
            level = max(level, Level.WARN)
        seconds = decision.seconds.get("robot", 0.0)
        self._diagnostics.note(level, status, reason, seconds, self._figures)

    def _figures(self) -> dict[str, str]:
        error = None if self._reading is None else self._aim.error(self._reading.q)
        figures = {"target": self._aim.mode}
        if error is not None and self._aim.mode == "pose":
            position, attitude = np.linalg.norm(error.reshape(2, 3), axis=1)
            figures |= {"position error": f"{position:.6f}", "attitude error": f"{attitude:.6f}"}
        elif error is not None:
            figures["joint error"] = f"{np.abs(error).max():.6f}"
        if (progress := self._aim.progress) is not None:
            # Rounded down, so that 1 means the end.
            figures["progress"] = f"{int(1000 * progress) / 1000:.3f}"
        return figures | {f"dropped {key}": str(n) for key, n in self._driver.dropped.items()}
