"""Motion that a real robot can follow, for all velocity controllers."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from qpcoop._support._arrays import Array, non_negative
from qpcoop.cascade import Status
from qpcoop.control._foresight import Foresight, keeping
from qpcoop.control._hard_rows import HardRows
from qpcoop.control._ramp import Reach
from qpcoop.control._step import Step, flag, workings_of
from qpcoop.control._terms import NO_LAW, Law, Term, velocity_terms
from qpcoop.control._tracker import Tracker
from qpcoop.control.course._course import Course
from qpcoop.control.course._jerk import usable, window_for
from qpcoop.errors import unknown_name
from qpcoop.model._robot import Robot
from qpcoop.model._robot_model import joints_of
from qpcoop.tasks._acceleration_limit import (
    AccelerationLimit,
    combined_limits,
    ranges_of,
    within_reach,
)
from qpcoop.tasks._joint_limits import JointLimits
from qpcoop.tasks._joint_task import selection_of
from qpcoop.tasks._joint_velocity import DampingTask
from qpcoop.tasks._quantity import Measured
from qpcoop.tasks._task import EDITS, Task

_COMMANDS = ("velocity", "position")
_SETTLING = 0.01
"""In s. A shorter time scale near singularities would only amplify the sensors' noise."""
_CAUTION = 0.5
"""The share of the time to stop that is added to it where limits bear on a task."""
_CALMING = 0.75
"""The share that is added near singularities too, once the commands have been rough."""
_RETURN = 0.05
"""In s, how long limits are regained briskly after the last tick outside one."""
_SHORT_STOP = 0.1
"""In s, the stop of joints that have no limit on acceleration."""
_MOST_UNDOING = 0.05
_BEND_SMOOTHING = 0.05
_LONGEST_TICK = 3
"""In periods. A loop that stalled has earned no larger jump of the command than this allows."""
_OWN_LIMIT, _ONE = DampingTask(), np.array(1.0)
_as_law = partial(tuple.__new__, Law)
"""Takes a third of the constructor's time."""


class Governor(Tracker):
    """Measures tasks where the robot is headed, with a stop in hand, and keeps what it commanded.

    Attributes:
        hard: the hard tasks, checked.
        held: those that have terms, as of the last `own_window`: all but the limits on acceleration.
        command, lag: as for `Controller`.
        course: what the robot has been told.
        law: of the present tick.
        least_window, least_stopping: in s, what a team needs, whatever this robot could do alone.
        interrupted: whether the robot was last sent something else than was decided here.
    """

    hard: tuple[Task, ...] = ()

    def __init__(self, robot: Robot, dt: float, command: str, lag: float) -> None:
        super().__init__(robot, dt)
        if command not in _COMMANDS:
            raise unknown_name("command", command, _COMMANDS)
        self.command, self.lag = command, non_negative(lag, "The lag")
        self._servo = command == "position"
        self._foresight, self.course = Foresight(self.state), Course.at_rest(robot.model)
        self.law = Law(self.dt)
        self._limit: Array | None = None
        self._jerk, self._window, self._needed_window = np.empty(0), 0.0, 0.0
        self._read_tasks: object = None
        self._read_edit: object = None
        self._period = self.dt
        self._limits: list[AccelerationLimit] = []
        self.held: list[Task] = []
        self._usable, self._usable_for = np.empty(0), -1.0
        self.least_window, self.least_stopping = 0.0, 0.0
        self._braked: Array | None = None
        self._braking = np.empty(0)
        self.interrupted = False

    def reset(self) -> None:
        super().reset()
        self.course, self.law = Course.at_rest(self.robot.model), Law(self.dt)
        self.least_stopping = 0.0

    def take_over(self, other: "Governor") -> None:
        """Go on from what another controller of the same robot has commanded."""
        if other is not self and other.robot.nv == self.robot.nv:
            self.course.take_over(other.course)
            self.last_time, self.interrupted = other.last_time, True

    def blend(self, other: "Governor | None", share: float, sent: Array) -> Array | None:
        """Take note that only `share` of the last command was ours. Return the set-point, if any."""
        if other is None:
            self.course.restart(sent.copy())
        else:
            self.course.blend(other.course, share, self.robot.model)
        self.interrupted = True
        return self.course.set_point and self.course.set_point.q

    def own_window(self) -> float:
        """Take up changes to the hard tasks, and return the window that their limit on jerk needs."""
        if self._read_tasks is not self.hard or self._read_edit is not EDITS.latest:
            self._read_tasks, self._read_edit = self.hard, EDITS.latest
            self._limit, self._needed_window = None, 0.0
            limits = self._limits = [t for t in self.hard if isinstance(t, AccelerationLimit)]
            covered = any(
                isinstance(t, JointLimits) and selection_of(t, self.robot).given is None
                for t in self.hard
            )
            self.held = [task for task in self.hard if task not in limits]
            self.held += [ranges_of(task) for task in limits if task.margin or not covered]
            self._usable_for = -1.0
            if limits:
                self._limit, self._jerk = combined_limits(limits, self.robot)
                self._needed_window = window_for(self._limit, self._jerk)
        return self._needed_window

    def usable_acceleration(self) -> Array:
        """Return each joint's limit as the one on jerk leaves it; infinite where there is none."""
        window = self.own_window()
        if self._limit is None:
            return np.full(self.robot.nv, np.inf)
        return usable(self._limit, self._jerk, window)

    def _locate(self, q: Array, velocity: Array | None) -> tuple[Array, Array]:
        course, elapsed, window = self.course, self.elapsed, self.own_window()
        self._window = window if window > self.least_window else self.least_window
        if velocity is not None and self._limit is not None:
            course.reconcile(velocity)
        q = course.destination(self.robot.model, q, elapsed, self.lag, self._servo)
        law = self.law = self._law_for(course)
        self.state.stopping = law.stopping
        return q, course.decided if velocity is None else velocity

    def _pace(self, elapsed: float, square: float) -> Law:
        """Take the time since the last step. Return the law for a robot that can stop at once.

        `square` is that of the last command.
        """
        period, fading = self.dt, 0.99 * self.law.period
        self._period = elapsed
        if elapsed > period:
            self._period = period = min(elapsed, _LONGEST_TICK * period)
        # The next period is unknown, so the longest of late stands for it.
        period = period if period > fading else fading
        settling, undoing = period if period > _SETTLING else _SETTLING, square * period
        undoing = undoing if undoing < _MOST_UNDOING else _MOST_UNDOING
        return _as_law((period, settling, undoing, 0.0, None, self.lag, self.course.returning > 0))

    def _law_for(self, course: Course) -> Law:
        if self._limit is None:
            return self._pace(self.elapsed, math.hypot(*course.decided.tolist()) ** 2)
        period, settling, _, _, _, lag, returning = self._pace(self.elapsed, 0.0)
        if self._usable_for != self._window:
            self._usable, self._usable_for = (
                usable(self._limit, self._jerk, self._window),
                self._window,
            )
        limit = self._usable
        stopping = max(map(abs, (course.decided / limit).tolist()))
        # Speed sets the gains, and they the speed. Halving each change is Heron's rule for that root.
        course.stopping = stopping if course.fresh else (course.stopping + stopping) / 2
        stopping = max(course.stopping, self.least_stopping) + 2 * period
        settling += _CALMING * stopping * self._roughness()
        return _as_law((period, settling, 0.0, stopping, limit, lag, returning))

    def measure(self, tasks: Sequence[Task]) -> list[Term]:
        """Return the terms of some tasks in this tick."""
        return velocity_terms(tasks, self.state, self.law)

    def reach(self) -> Reach:
        """Return the commands that may follow the last one."""
        period, limit = self._period, self.law.limit
        return Reach(self.course.decided, period, None if limit is None else limit * period)

    def caution(self) -> float:
        """Return the factor on the damping where limits bear on a task."""
        law = self.law
        if law.limit is None:
            return 1.0
        return (max(law.period, _SETTLING) + _CAUTION * law.stopping) / law.settling

    def _roughness(self) -> float:
        """Return how rough the commands have been of late, from 0 to 1."""
        return 0.0

    def hard_rows(self, levels: Sequence[Sequence[Term]]) -> HardRows:
        """Return what must hold in this tick, given what the levels ask."""
        law, course = self.law, self.course
        hard = HardRows(self.measure(self.held), self.robot.nv, None, course.noise.band, law)
        hard.reach, hard.caution, hard.slowdowns = self.reach(), self.caution(), self._leash()
        if law.limit is not None or course.trail is not None:
            hard.precautions, bend = self._foresight.look(course, law, hard.terms, levels)
        if law.limit is not None:
            course.bend += (bend - course.bend) * -math.expm1(-law.period / _BEND_SMOOTHING)
            if course.bend > 1e-3:
                cap = law.limit / course.bend
                hard.slowdowns = [self._speed_limit(-cap, cap), *hard.slowdowns]
        if course.set_point is not None:
            # A drive checks the set-point against the limits, and a joint that is freed goes there.
            ranges = [
                t for t in hard.terms if t.quantity.value is not None and not t.quantity.equality
            ]
            unsagged = (keeping(term, -course.set_point.sag, term.gain) for term in ranges)
            hard.precautions = [*hard.precautions, *unsagged]
        return hard

    def _leash(self) -> list[Term]:
        course, law = self.course, self.law
        if course.set_point is None:
            return []
        return [self._speed_limit(*course.set_point.speeds(course.unsent, law.limit, law.period))]

    def _speed_limit(self, lower: Array, upper: Array) -> Term:
        box = Measured(None, np.eye(len(lower)), lower, upper, None, box=True)
        return Term(_OWN_LIMIT, box, _ONE, self.law)

    def coast_down(self, time: float) -> Step:
        """Return the next command of the stop that is kept in hand: all joints slow in proportion."""
        course, limit = self.course, self._limit
        self._period = min(self.since_last_step(time) or self.dt, _LONGEST_TICK * self.dt)
        if limit is not None:
            limit = usable(limit, self._jerk, self._window)
        if self._braked is not course.decided:
            unlimited = np.full(self.robot.nv, np.abs(course.decided).max() / _SHORT_STOP + 1e-9)
            self._braking = (
                unlimited if limit is None else np.where(limit < np.inf, limit, unlimited)
            )
        velocity = Reach(course.decided, self._period, self._braking * self._period).braked()
        step, self.state.time = Step(velocity, Status.OK, [], []), time
        self.commanded(step)
        self._braked = course.decided
        return step

    def commanded(self, step: Step) -> None:
        course, period = self.course, self._period
        self.last_time = self.state.time
        course.returning = _RETURN if step.violated else course.returning - period
        if self._limit is not None:
            workings_of(step).further = partial(
                limit_terms, self._limits, self.robot, course.decided, self._limit, period
            )
        if self._window:
            limits = None if self._limit is None else (self._limit, self._jerk)
            course.send_smoothly(step.velocity.copy(), period, self._window, limits)
            step.velocity[:] = course.sent
        else:
            course.send(step.velocity.copy())
        if course.set_point is not None:
            course.set_point = course.set_point.moved(self.robot.model, course.sent, period)
            step.position, names = course.set_point.q.copy(), joints_of(self.robot).velocity_names
            lost = np.flatnonzero(course.set_point.lost)
            flag(step, [f"set-point: {names[joint]} does not follow" for joint in lost])


def limit_terms(
    tasks: Sequence[AccelerationLimit], robot: Robot, last: Array, limit: Array, period: float
) -> list[Term]:
    """Return the terms by which a step reports on the limits on acceleration."""
    return [
        Term(task, within_reach(task, robot, last, limit * period), _ONE, NO_LAW) for task in tasks
    ]
