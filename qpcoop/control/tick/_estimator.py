"""The estimate stage: from readings, which are evidence and never commands, to the state to control."""

import copy
from typing import Self

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.control.tick._evidence import CREEP, PATIENCE, Evidence, Verdict, too_fast, weigh
from qpcoop.control.tick._hard_rows import HardRows
from qpcoop.control.tick._history import CommandHistory
from qpcoop.control.tick._lag import Lag
from qpcoop.control.tick._servo import Servo, servo_speeds
from qpcoop.geometry._spatial import advanced, way_between
from qpcoop.model._robot import Robot
from qpcoop.model._robot_model import joints_of

_GLITCH = 3
"""The most wild readings in a row that are taken for a glitch. More mean that the robot is elsewhere."""
_WILD = int(Verdict.WILD)


class Estimator:
    """Works out where a robot will be once it has done all that it has been told.

    Args:
        robot: the robot.
        sets_points: whether it is sent positions.
        lag: in s, as stated for a velocity-controlled robot.

    Attributes:
        reading: the last that was believed, or None before the first.
        noise: in rad or m, how far noise may carry each joint's reading.
        trail: how far the robot is behind the estimate, if it lags.
        servo: of a robot that is sent positions.
        faults: what is wrong with the present readings, in words.
        is_lost: whether the robot has to brake: until a reading is plausible, or it stands.
        is_stalled: whether a joint has not followed its commands for long.
    """

    def __init__(self, robot: Robot, sets_points: bool, lag: float) -> None:
        self._robot, self._model, self._stated_lag = robot, robot.model, lag
        self._evidence = Evidence(robot.nv, sets_points, lag)
        self._take_views()
        self._lag: Lag | None = None
        self._wild_run, self._wild_speeds, self.is_stalled = 0, 0, False
        self.reading: Array | None = None
        self.trail: Array | None = None
        self.servo: Servo | None = None
        self.faults: list[str] = []
        self.is_lost = self._repeats = self._is_blind = False
        self._velocity: Array | None = None

    def _take_views(self) -> None:
        self._offset, self.noise = self._evidence.offset, self._evidence.band

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self._take_views()

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        own = {"_evidence": copy.copy(self._evidence), "servo": copy.copy(self.servo)}
        twin.__setstate__(vars(self) | own)
        return twin

    def serve(self, history: CommandHistory, sets_points: bool, lag: float) -> None:
        """Go on for another controller of the same robot."""
        if (lag, sets_points) != (self._stated_lag, self._evidence.sets_points):
            self._lag = Lag.steady(history.sent, lag, self._lag)
        self._stated_lag = lag
        self._evidence.sets_points, self._evidence.patience = sets_points, PATIENCE + lag

    @property
    def position(self) -> Array:
        """Where the robot is taken to be now."""
        assert self.reading is not None
        return advanced(self._model, self.reading, self._offset)

    @property
    def knows_noise(self) -> bool:
        """Whether there have been readings enough to learn it."""
        return bool(self._evidence.moves[-1].any() or not self._evidence.alive)

    @property
    def stalled_joint(self) -> str | None:
        """The name of a joint that has not followed its commands for long, if there is one."""
        if not self.is_stalled:
            return None
        return joints_of(self._robot).velocity_names[int(self._evidence.is_stalled.argmax())]

    def believed(self, velocity: Array | None, history: CommandHistory, wary: bool) -> Array | None:
        """Begin a tick with the measured velocity, and return it unless it cannot be true."""
        self.faults = []
        if velocity is None or not wary:
            return velocity
        earlier, self._velocity = self._velocity, velocity
        if self._repeats and earlier is not None and np.array_equal(velocity, earlier):
            return None
        usual = joints_of(self._robot).speed if history.fresh else history.sent
        wild = too_fast(self._evidence, velocity, usual)
        self._wild_speeds = 0 if wild is None else self._wild_speeds + 1
        if wild is not None:
            self._name(wild, "reading: the velocity of {} is implausible")
        # One that lasts is no glitch, and an acceleration can only brake a speed that it knows of.
        return None if 0 < self._wild_speeds <= _GLITCH else velocity

    def locate(self, q: Array, history: CommandHistory, period: float, wary: bool) -> Array:
        """Take a reading, and return the configuration at which to measure the tasks.

        Args:
            q: the reading.
            history: whose set-point is started from the reading, if there is none to go on from.
            period: in s, since the last reading.
            wary: whether the reading may be set aside. If not, a jump in it may be meant.
        """
        model, sets_points, verdict = self._model, self._evidence.sets_points, 0
        # A burst of wild readings ends soon, and must not be believed only because the robot stands.
        lasts = self.is_lost and not 0 < self._wild_run * period < PATIENCE
        if self.reading is None or (lasts and history.is_at_rest):
            self._start_from(q, history)
        else:
            move, velocity = way_between(model, self.reading, q), history.sent
            if self._stated_lag and not sets_points:
                assert self._lag is not None
                self._lag = self._lag.after(move, velocity, period, self._stated_lag)
                velocity = self._lag.moved / period
            verdict = weigh(self._evidence, move, velocity, period, wary)
            if verdict or self._wild_run or self.is_stalled:
                self._heed(verdict, wary)
            self._is_blind = self.is_stalled and not move.any()
            if verdict != _WILD:
                self.reading = q
        self._repeats = verdict > _WILD
        if sets_points:
            return self._by_set_point(history, period, not verdict)
        history.set_point = self.servo = None
        q = self.position
        self.trail = self._lag.coasting if self._stated_lag and self._lag else None
        if self.trail is not None:
            q = advanced(model, q, self.trail)
        return advanced(model, q, history.unsent) if len(history.backlog) else q

    def restrain(self, hard: HardRows, history: CommandHistory, period: float) -> None:
        """Slow the joints to what the following-error limit allows, and stop those that do not follow."""
        if self.servo is not None and hard.schedule is not None:
            hard.slow_to(*servo_speeds(self.servo, history.unsent, hard.schedule.limit, period))
        if self.is_stalled:
            # The other way stays open, so that a robot can back off from what it has hit.
            blocked = self._evidence.is_stalled * self._evidence.unanswered
            hard.slow_to(np.where(blocked < 0, -1e-9, -np.inf), np.where(blocked > 0, 1e-9, np.inf))

    def forbids(self, aim: Array, last: Array) -> bool:
        """Return whether to brake all joints together, which keeps a grip, instead of following an aim.

        If a joint does not follow and no reading changes, the robot is blind. It may then only back
        off, and only once it has stopped.
        """
        if not self._is_blind:
            return self.is_lost
        blocked = np.sign(self._evidence.is_stalled * self._evidence.unanswered)
        backs_off = (blocked * aim < -CREEP)[blocked != 0].all()
        return self.is_lost or bool((blocked * last > 0).any() or not backs_off)

    def _start_from(self, q: Array, history: CommandHistory) -> None:
        self._evidence.start_anew()
        self.reading, self._wild_run, self.is_stalled, self.is_lost = q, 0, False, False
        self._is_blind = False
        servo, set_point = self.servo, history.set_point
        if (
            servo
            and set_point is not None
            and servo.starts_anew(way_between(self._model, q, set_point))
        ):
            history.set_point = q
            self.faults.append("reading: the set-point starts anew from it")
        if self._stated_lag:
            self._lag = Lag.steady(history.sent, self._stated_lag, self._lag)

    def _heed(self, verdict: int, wary: bool) -> None:
        evidence = self._evidence
        self._wild_run = self._wild_run + 1 if verdict == _WILD else 0
        self.is_lost = self._wild_run > _GLITCH
        trusted = wary and (evidence.alive or evidence.sets_points)
        self.is_stalled = trusted and bool(evidence.is_stalled.any())
        self._name(evidence.is_wild, "reading: the position of {} jumps")
        if self.is_stalled:
            source = "set-point" if evidence.sets_points else "reading"
            self._name(evidence.is_stalled, source + ": {} does not follow")

    def _by_set_point(self, history: CommandHistory, period: float, learns: bool) -> Array:
        assert self.reading is not None
        if history.set_point is None or self.servo is None:
            history.set_point, self.servo = self.reading, Servo(self._robot.nv)
        lead = way_between(self._model, self.reading, history.set_point)
        if self._wild_run:
            lead = lead - self._offset
        servo = self.servo
        if (
            behind := servo.follow(history.sent, lead, period, learns, self.is_stalled)
        ) is not None:
            self._name(behind, "set-point: {} does not follow")
            self.is_lost |= servo.is_carried_off
        self.trail = lead + (shift := servo.shift)
        return advanced(self._model, history.set_point, shift + history.unsent)

    def _name(self, joints: np.ndarray, fault: str) -> None:
        names = joints_of(self._robot).velocity_names
        self.faults += [fault.format(names[joint]) for joint in np.flatnonzero(joints)]
