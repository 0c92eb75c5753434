"""The command pipeline: the stages of a tick, in order."""

import copy
import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array, as_number, as_vector, largest, non_negative, positive
from qpcoop.cascade import Status
from qpcoop.control._step import Step, diagnostics_of, flag
from qpcoop.control.tick._braking import BrakingCheck, keeping
from qpcoop.control.tick._estimator import Estimator
from qpcoop.control.tick._filter import CommandFilter
from qpcoop.control.tick._gains import GainSchedule, apply_gains
from qpcoop.control.tick._hard_rows import OUTSIDE, HardRows
from qpcoop.control.tick._history import CommandHistory
from qpcoop.control.tick._jerk import send_averaged
from qpcoop.control.tick._limits import HardTasks
from qpcoop.control.tick._measure import TaskGroup, measure
from qpcoop.control.tick._passive import passive_joints
from qpcoop.control.tick._rate_limiter import AccelerationBounds, clamped
from qpcoop.control.tick._reference import MovingTarget
from qpcoop.control.tick._tick import SolveStage, Tick
from qpcoop.errors import unknown_name
from qpcoop.geometry._spatial import advanced
from qpcoop.model._robot import Robot, require_robot
from qpcoop.model._robot_model import joints_of
from qpcoop.model._working_state import Alarms, WorkingState
from qpcoop.tasks._joint_task import JointNames
from qpcoop.tasks._task import Task, follower_of

_COMMANDS = ("velocity", "position")
_SETTLING = 0.01
"""In s. A shorter time scale near singularities would only amplify the sensors' noise."""
_CAUTION = 0.5
"""Where limits bear on a task, motion settles over this share of a stop too: the time to stop at the limit
from half of the speed. Without it, twice as many random runs tremble."""
_HOLD = 0.2
"""In s, over which the damping of a level that is not met fades. It has to outlast the few ticks in which
a rate-limited command swings; a longer one delays a tool that comes off an obstacle."""
_LONGEST_TICK = 3
"""In periods. A loop that stalled has earned no larger jump of the command than this allows."""
_MEMORY = 0.05
"""In s, for how long a recovery is remembered, and over which the path's bend is averaged: a few
ticks, so that neither flickers."""
_STRAIGHT = 1e-3
"""In 1/s, a bend that is rounding: it would allow a speed that takes 1,000 s to reach."""
_SHORT_STOP = 0.1
"""In s, a stop of joints that have no limit on acceleration."""


class Pipeline:
    """Turns one robot's readings into its commands, tick after tick.

    Args:
        robot, dt, command, lag, passive: as for `Controller`.
        solver: the solve stage.

    Attributes:
        hard, levels: the tasks, already checked against the robot.
        damping: a factor for each level, or None.
        history, estimator: what the robot has been told, and what it has been seen to do.
        schedule: of the last tick.
        least_window, least_stopping: in s, what a team needs, whatever this robot could do alone.
        moves_targets: whether targets go on along their trajectories.
        interrupted: whether the robot was last sent something else than was decided here.
    """

    def __init__(
        self,
        robot: Robot,
        dt: float,
        solver: SolveStage,
        command: str = "velocity",
        lag: float = 0.0,
        passive: JointNames = None,
    ) -> None:
        require_robot(robot)
        if command not in _COMMANDS:
            raise unknown_name("command", command, _COMMANDS)
        self.robot, self.dt, self.solver = robot, positive(dt, "dt"), solver
        self.command, self.lag = command, non_negative(lag, "The lag")
        self.passive = passive_joints(robot, passive)
        self.state, self._top_speed = WorkingState(robot), largest(joints_of(robot).speed)
        self.state.dt, self._braking = self.dt, BrakingCheck(self.state)
        self._hard, self._levels = HardTasks((), robot), list[TaskGroup]()
        self.levels: tuple[tuple[Task, ...], ...] = ()
        self.damping: list[float] | None = None
        self.least_window, self.least_stopping, self.moves_targets = 0.0, 0.0, True
        self._coasting: tuple[Array, Array] | None = None
        self.reset()

    def step(
        self,
        q: ArrayLike,
        velocity: ArrayLike | None,
        time: float | None,
        wrenches: Mapping[str, ArrayLike] | None,
        dt: float | None,
    ) -> Step:
        """Do one tick, given the arguments of `Controller.step`."""
        tick = self.estimate(q, velocity, time, wrenches, dt)
        self.reference(tick)
        self.measure(tick)
        self.solver.solve(tick)
        self.filter(tick)
        return self.send(tick)

    def estimate(
        self,
        q: ArrayLike,
        velocity: ArrayLike | None,
        time: float | None,
        wrenches: Mapping[str, ArrayLike] | None,
        dt: float | None,
    ) -> Tick:
        """From the readings to the state to control, and what the robot can do from there."""
        elapsed = self.dt if dt is None else positive(dt, "dt")
        time, q = self.time_of_step(time, elapsed), self.robot.as_configuration(q)
        measured = None if velocity is None else as_vector(velocity, self.robot.nv, "The velocity")
        hard, history, estimator, tick = self.hard_tasks(), self.history, self.estimator, Tick()
        wary, passive, read = self._is_wary(hard), self.passive, q
        if passive is not None:
            # To the estimator they stand still, so it takes nothing that they do amiss.
            q = q if estimator.reading is None else passive.taken_from(estimator.reading, q)
            measured = None if measured is None else measured * passive.active
        measured = estimator.believed(measured, history, wary)
        if measured is not None and history.fresh and hard.acceleration is not None:
            history.restart(measured)
        q = estimator.locate(q, history, elapsed, wary)
        q = q if passive is None else passive.taken_from(read, q)
        tick.faults, tick.window = estimator.faults, max(hard.window, self.least_window)
        self._schedule(tick, elapsed, hard.usable(tick.window))
        state = tick.state = self.state.move(q, time)
        state.velocity = history.decided if measured is None else measured
        state.wrenches, state.stopping = wrenches or {}, tick.schedule.stopping
        state.alarms, state.commanded = Alarms(estimator.faults), history.decided
        return tick

    def reference(self, tick: Tick) -> None:
        """Move the targets, and have them go on at their `rate` until the robot will get to the state."""
        tick.state.delay = tick.window / 2 + (self.lag if self.command == "velocity" else 0.0)
        self._move_targets(tick, tick.schedule.limit, False)

    def _move_targets(self, tick: Tick, limit: Array | None, by_acceleration: bool) -> None:
        state, active = tick.state, None if self.passive is None else self.passive.active
        for task in filter(follower_of, self.tasks if self.moves_targets else ()):
            follower = follower_of(task)
            assert follower is not None
            # With a lead, tasks remember nothing of being measured.
            state.lead = 1e-12
            try:
                MovingTarget(task, follower, state, limit, active, self._is_held).advance(
                    self.dt, by_acceleration
                )
            finally:
                state.lead = 0.0
            if (progress := follower.progress) is not None:
                tick.progress = progress if tick.progress is None else min(progress, tick.progress)

    def measure(self, tick: Tick) -> None:
        """From the tasks to rows, with those that let the robot brake in time."""
        schedule, estimator, history = tick.schedule, self.estimator, self.history
        stated, *levels = tables = measure(self.groups, tick.state)
        apply_gains(tables, schedule)
        hard = tick.hard = HardRows(stated, schedule, estimator.noise)
        tick.levels, tick.damping = levels, self.damping
        if schedule.limit is not None or estimator.trail is not None:
            hard.precautions, bend = self._braking.check(stated, levels, schedule, estimator.trail)
            history.bend -= (bend - history.bend) * math.expm1(-schedule.period / _MEMORY)
            if schedule.limit is not None and history.bend > _STRAIGHT:
                hard.slow_to(schedule.limit / -history.bend, schedule.limit / history.bend)
            hard.caution = 1 + _CAUTION * schedule.stopping / schedule.settling
            if estimator.servo is not None:
                # A drive checks the set-point against the limits, and a joint that is freed goes there.
                hard.precautions.append(
                    keeping(stated, -estimator.servo.shift, None, schedule, False)
                )
            estimator.restrain(hard, history, schedule.period)
        elif tick.faults:
            estimator.restrain(hard, history, schedule.period)
        if (self._top_speed * schedule.period) ** 2 > OUTSIDE:
            hard.keep_linear(schedule.period)
        if self.passive is not None:
            self.passive.leave_out(hard)
            tick.levels = [self.passive.ours(level) for level in levels]
        hard.retention = math.exp(-schedule.period / _HOLD)

    def filter(self, tick: Tick) -> None:
        """From the aim to a command that can follow the last one."""
        bounds, given = tick.bounds, tick.hard.given
        self._is_held = tick.state.alarms.halts or self.estimator.forbids(tick.aim, bounds.last)
        if self._is_held:
            tick.command, tick.overriding = bounds.braked(), None
            return
        if given is not None:
            last = np.where(np.isnan(given), bounds.last, given)
            bounds = AccelerationBounds(last, bounds.period, bounds.change)
        tick.command = self.command_filter.follow(
            tick.aim, bounds, tick.hard, tick.levels, tick.unmet_level
        )

    def send(self, tick: Tick) -> Step:
        """Clamp the command, limit its jerk, move the set-point, and say how it went."""
        command, hard, bounds = tick.command, tick.hard, tick.bounds
        violated = hard.violated(tick.aim, command)
        if violated and not self.estimator.knows_noise:
            # Until then, noise cannot be told from an equality that the rate limiter lets go.
            violated = hard.violated(tick.aim) + hard.without_set_values().violated(command)
        if tick.overriding is not None:
            command = np.where(np.isnan(tick.overriding), command, tick.overriding)
        command = clamped(command, bounds, hard)
        if self.passive is not None:
            command = command * self.passive.active
        step = self._commit(command, bounds, tick.window, tick.state.time)
        step.progress, diagnostics = tick.progress, diagnostics_of(step)
        diagnostics.hard, diagnostics.levels = hard.stated, tick.levels
        diagnostics.solution, diagnostics.aim = tick.command, tick.aim
        diagnostics.precautions, diagnostics.notes = hard.precautions, tick.state.alarms.notes
        if violated or tick.faults or tick.failed_level is not None:
            flag(step, [*violated, *tick.faults], tick.failed_level)
        if violated:
            self.history.since_outside = 0.0
        return step

    def coast_down(self, time: float) -> Step:
        """Return the next command of a stop that needs no reading: all joints slow in proportion."""
        history, hard = self.history, self._hard
        period = min(self.since_last_step(time) or self.dt, _LONGEST_TICK * self.dt)
        window = max(hard.window, self.least_window)
        if self._coasting is None or self._coasting[0] is not history.decided:
            unlimited = np.full(self.robot.nv, np.abs(history.decided).max() / _SHORT_STOP + 1e-9)
            limit = hard.usable(window)
            braking = unlimited if limit is None else np.where(limit < np.inf, limit, unlimited)
        else:
            braking = self._coasting[1]
        bounds = AccelerationBounds(history.decided, period, braking * period)
        step = self._commit(bounds.braked(), bounds, window, time)
        self._coasting = history.decided, braking
        return step

    def _commit(
        self, command: Array, bounds: AccelerationBounds, window: float, time: float
    ) -> Step:
        history, hard, period = self.history, self._hard, bounds.period
        if window:
            send_averaged(history, command, period, window, hard.acceleration, hard.jerk)
        elif len(history.backlog):
            history.restart(command)
        else:
            history.decided = history.sent = command
        history.time, history.fresh = time, False
        history.since_outside += period
        step = Step(command, Status.OK, None, ())
        step.velocity = history.sent.copy()
        if hard.acceleration is not None:
            diagnostics_of(step).limits = partial(hard.report, bounds.last, period)
        if history.set_point is not None:
            history.set_point = advanced(self.robot.model, history.set_point, history.sent, period)
            step.position = history.set_point.copy()
            if self.passive is not None:
                step.position = self.passive.taken_from(self.state.q, step.position)
        return step

    def _is_wary(self, hard: HardTasks) -> bool:
        """Return whether commands have a memory, so that no jump of a reading can be meant."""
        return hard.acceleration is not None or self.command == "position"

    def _schedule(self, tick: Tick, elapsed: float, limit: Array | None) -> None:
        history, stopping = self.history, 0.0
        last, elapsed = history.decided, min(elapsed, _LONGEST_TICK * self.dt)
        # The next period is unknown, so the longest of late stands for it.
        period = history.period = max(elapsed, self.dt, 0.99 * history.period)
        if limit is not None:
            stopping = largest(last / limit)
            # Speed sets the gains, and they the speed. Halving each change is Heron's rule for that root.
            history.stopping = stopping if history.fresh else (history.stopping + stopping) / 2
            # The present command is held for a period, and the first that brakes acts a period later.
            stopping = max(history.stopping, self.least_stopping) + 2 * period
        settling, returning = max(period, _SETTLING), history.since_outside < _MEMORY
        schedule = GainSchedule(period, settling, limit, stopping, self.lag, last, returning)
        tick.schedule = self.schedule = schedule
        tick.bounds = AccelerationBounds(last, elapsed, None if limit is None else limit * elapsed)

    @property
    def hard(self) -> tuple[Task, ...]:
        """The hard tasks."""
        return self._hard.tasks

    @hard.setter
    def hard(self, tasks: Sequence[Task]) -> None:
        if tasks is not self._hard.tasks:
            self._hard = HardTasks(tasks, self.robot)

    @property
    def groups(self) -> list[TaskGroup]:
        """The hard tasks that have rows, and then the levels."""
        return [self._hard.group, *self._levels]

    def hard_tasks(self) -> HardTasks:
        """Return the hard tasks, with their limits on acceleration as those are now."""
        if self._hard.acceleration is not None and self._hard.is_edited():
            self._hard = HardTasks(self._hard.tasks, self.robot)
        return self._hard

    def set_levels(self, levels: tuple[tuple[Task, ...], ...]) -> None:
        """Take other levels. If their number changes, each gets the largest damping."""
        self.levels, self._levels = levels, [TaskGroup(level) for level in levels]
        if self.damping is not None and len(self.damping) != len(levels):
            self.damping = [max(self.damping, default=0.0)] * len(levels)

    @property
    def tasks(self) -> list[Task]:
        """All tasks, hard ones first."""
        return [*self.hard, *(task for level in self.levels for task in level), *self.solver.tasks]

    def time_of_step(self, time: float | None, elapsed: float) -> float:
        """Return the time that a step was given or, for want of one, the time that it has."""
        if time is not None:
            return as_number(time, "The time")
        return 0.0 if self.history.time is None else self.history.time + elapsed

    def since_last_step(self, time: float) -> float | None:
        """Return the time since the last step, or None if the clock does not tell."""
        last = self.history.time
        return None if last is None or not time > last else time - last

    def reset(self) -> None:
        """Forget every step so far."""
        self.history = CommandHistory.at_rest(self.robot.nv)
        self.estimator = Estimator(self.robot, self.command == "position", self.lag)
        self.command_filter, self.schedule = CommandFilter(), GainSchedule(self.dt)
        self.solver.reset()
        for follower in filter(None, map(follower_of, self.tasks)):
            follower.rewind()
        self.least_stopping, self.interrupted, self._is_held = 0.0, False, False
        self._coasting = None

    def take_over(self, other: "Pipeline") -> None:
        """Go on from what another pipeline of the same robot has commanded and seen."""
        if other is not self and other.robot.nv == self.robot.nv:
            self.history, self.interrupted = copy.copy(other.history), True
            self.estimator = copy.copy(other.estimator)
            if other.passive is not None and self.estimator.reading is not None:
                # Its passive joints have moved unseen, and may be ours to command.
                seen = partial(other.passive.taken_from, other.state.q)
                self.estimator.reading = seen(self.estimator.reading)
                if self.history.set_point is not None:
                    self.history.set_point = seen(self.history.set_point)
            self.estimator.serve(self.history, self.command == "position", self.lag)

    def blend(self, other: "Pipeline | None", share: float, sent: Array) -> Array | None:
        """Take note that only `share` of the last command was ours. Return the set-point, if any."""
        if other is None:
            self.history.restart(sent.copy())
        else:
            self.history.blend(other.history, share, self.robot.model)
        self.interrupted = True
        return self.history.set_point

    def __copy__(self) -> Self:
        """Return a pipeline of the same tasks that goes on from here, and shares no memory with this."""
        return copy.deepcopy(self, self.kept_in_copies())

    def kept_in_copies(self) -> dict[int, object]:
        """Return the memo for a deep copy of whatever holds this pipeline."""
        return {id(part): part for part in self._shared()}

    def _shared(self) -> list[object]:
        """Return what is the user's, and stays the same object in a copy."""
        return [self.robot, self.robot.model, *self.tasks]
