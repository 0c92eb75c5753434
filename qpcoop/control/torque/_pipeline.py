"""The pipeline of a robot that takes torques."""

import copy
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from qpcoop._kernel import twinned
from qpcoop._support._arrays import Array, as_vector, largest
from qpcoop.cascade import Status
from qpcoop.control._step import TorqueStep, diagnostics_of, flag
from qpcoop.control.tick._evidence import PATIENCE
from qpcoop.control.tick._hard_rows import OUTSIDE, HardRows
from qpcoop.control.tick._limits import HardTasks
from qpcoop.control.tick._measure import measure
from qpcoop.control.tick._passive import passive_joints
from qpcoop.control.tick._pipeline import Pipeline
from qpcoop.control.tick._table import RowTable
from qpcoop.control.tick._tick import Tick
from qpcoop.control.torque._contact import Contact
from qpcoop.control.torque._dynamics import Dynamics
from qpcoop.control.torque._laws import BRAKING_SHARE, CLOSING_SHARE
from qpcoop.control.torque._motors import Motors
from qpcoop.control.torque._reckoning import Reckoning
from qpcoop.control.torque._stage import TorqueStage
from qpcoop.force._sensor import WristSensor, heeded_wrench
from qpcoop.geometry._spatial import advanced, rotated, way_between
from qpcoop.model._robot import Robot
from qpcoop.model._state import State
from qpcoop.tasks._force import ForceTask
from qpcoop.tasks._impedance import ImpedanceTask
from qpcoop.tasks._joint_task import JointNames
from qpcoop.tasks._task import Task, follower_of
from qpcoop.tasks._torque_limits import TorqueLimits, motors_of

_HARMLESS = 0.02
"""In m/s² or rad/s². At the default gain, a lasting slack of this moves a row by less than 1 mm or mrad."""


class TorquePipeline(Pipeline):
    """Leaves out what a velocity needs, as that for accelerations does, and adds the robot's dynamics.

    The history holds the velocity that each command should lead to.

    Attributes:
        motors: their limits.
        given_sensors, sensors: those that the user listed; and those with the tasks' own.
        is_stopping: whether to leave the levels out, and so to brake and then hold the robot up.
    """

    solver: TorqueStage

    def __init__(
        self,
        robot: Robot,
        dt: float,
        solver: str,
        contacts: Sequence[Contact],
        sensors: Sequence[WristSensor],
        passive: JointNames,
    ) -> None:
        names = (
            None if passive is None else [passive] if isinstance(passive, str) else list(passive)
        )
        still = passive_joints(robot, names)
        active = np.ones(robot.nv, bool) if still is None else still.active
        stage = TorqueStage(robot, dt, solver, motors_of(robot), active, contacts)
        self.given_sensors = self.sensors = tuple(sensors)
        self._stated: tuple[Task, ...] = ()
        self._aimed: list[Task] = []
        self.motors = stage.motors
        super().__init__(robot, dt, stage, passive=names)

    def reset(self) -> None:
        super().reset()
        self._reckoning = Reckoning(self.robot, self.dt, self.motors.active.astype(float))
        self._torque: Array | None = None
        self._elapsed, self._believed, self.is_stopping = self.dt, 0.0, False
        self._read_at: float | None = None
        self._take_up_tasks()

    @property
    def hard(self) -> tuple[Task, ...]:
        """The hard tasks."""
        return self._stated

    @hard.setter
    def hard(self, tasks: Sequence[Task]) -> None:
        limits = [task for task in tasks if isinstance(task, TorqueLimits)]
        self._limit_to(Motors(limits, self.robot, self.motors.active))
        self._stated, self._hard = (
            tuple(tasks),
            HardTasks([t for t in tasks if t not in limits], self.robot),
        )
        self._take_up_tasks()

    def set_levels(self, levels: tuple[tuple[Task, ...], ...]) -> None:
        super().set_levels(levels)
        self._take_up_tasks()

    def _limit_to(self, motors: Motors) -> None:
        self.motors = self.solver.motors = motors
        self.solver.dynamics.limit_to(motors.limits, motors.swings)

    def _take_up_tasks(self) -> None:
        own = [
            s for task in self.tasks if isinstance(s := getattr(task, "sensor", None), WristSensor)
        ]
        support = self.solver.support
        self.solver.groups = [*self.groups, support.group] if support else self.groups
        self._aimed = [task for task in self.tasks if hasattr(task, "target")]
        # One wrench must not count twice.
        self.sensors = tuple({s.frame: s for s in reversed((*self.given_sensors, *own))}.values())
        self.solver.complies = any(
            isinstance(task, ImpedanceTask | ForceTask) for task in self.tasks
        )

    def estimate(
        self,
        q: ArrayLike,
        velocity: ArrayLike | None,
        time: float | None,
        wrenches: Mapping[str, ArrayLike] | None,
        dt: float | None,
    ) -> Tick:
        """Find a velocity too, and go on by the commands where a reading fails."""
        estimator, reckoning, joints = self.estimator, self._reckoning, self.solver.dynamics
        measured = None if velocity is None else as_vector(velocity, self.robot.nv, "The velocity")
        if measured is not None and self.passive is not None:
            measured *= self.passive.active
        before = estimator.reading
        tick = super().estimate(q, None, time, wrenches, dt)
        state, reading, elapsed = tick.state, estimator.reading, self._elapsed
        assert reading is not None
        if before is None:
            reckoning.restart(reading, measured)
            self._believed, joints.expects = 0.0, False
        elif state.time == self._read_at and self._are_alike(before, reading):
            # This is a second look at one instant, as after a tick that has raised or was late.
            joints.expects = False
        else:
            reckoning.take(reading, measured, joints.acceleration, estimator.noise, elapsed)
        state.velocity, self._read_at = reckoning.velocity, state.time
        if reckoning.ahead is not None and reckoning.ahead.any():
            lagging = way_between(self.robot.model, reading, state.q) * (reckoning.ahead != 0)
            state.move(advanced(self.robot.model, state.q, reckoning.ahead - lagging), state.time)
        estimator.faults += reckoning.faults
        # Readings that jump are set aside for as long as they had been believed, within reason.
        self._believed += -elapsed if estimator.is_lost else min(elapsed, PATIENCE - self._believed)
        if self._believed < 0:
            estimator.reading = None
        return tick

    def _are_alike(self, first: Array, second: Array) -> bool:
        apart = np.abs(way_between(self.robot.model, first, second))
        return bool((apart <= 2 * self.estimator.noise).all())

    def reference(self, tick: Tick) -> None:
        """Move the targets, those that wait no faster than the motors can follow."""
        if any(map(follower_of, self._aimed)):
            joints = self.solver.dynamics
            limit = CLOSING_SHARE * joints.mobility.diagonal() * joints.spare
            self._move_targets(tick, limit if limit.all() else None, True)

    def measure(self, tick: Tick) -> None:
        """Observe the dynamics, and measure the tasks and the contacts."""
        solver, estimator, state = self.solver, self.estimator, tick.state
        if self.motors.is_edited():
            self.hard = self._stated
        solver.dynamics.move(state.q, state.velocity, self._felt(state), self._elapsed)
        # Rows on obstacles have to be there in time.
        state.stopping = time_to_stop(solver.dynamics)
        tables = measure(solver.groups, state)
        if self.passive is not None:
            tables[: len(self.groups)] = map(self.passive.ours, tables[: len(self.groups)])
        solver.touching = [tables.pop()] if solver.support else []
        tick.hard, tick.levels = HardRows(tables[0], None, estimator.noise), tables[1:]
        # Friction and noise leave a joint a hair beyond a limit on which it rests.
        tick.hard.tolerance = OUTSIDE / 2
        is_blind = estimator.is_lost or estimator.is_stalled or self._reckoning.is_blind
        self._is_held = solver.is_halted = self.is_stopping or is_blind or state.alarms.halts

    def _felt(self, state: State) -> Array | None:
        """Return the torques of what the sensors feel, beyond the contact forces that were commanded."""
        if not self.sensors:
            self.solver.is_felt = None
            return None
        felt, is_felt = np.zeros(self.robot.nv), np.zeros(self.robot.nv, bool)
        for sensor in self.sensors:
            if (wrench := heeded_wrench(sensor, state)) is not None:
                placed, jacobian = state.locate(sensor.frame)
                felt += rotated(placed.rotation, wrench).dot(jacobian)
                is_felt |= jacobian.any(axis=0)
        self.solver.is_felt = is_felt
        return felt - self.solver.exerted * is_felt

    def filter(self, tick: Tick) -> None:
        """Change the torque no faster than it may, and work out the acceleration that it brings."""
        joints, wanted, last = self.solver.dynamics, self.solver.torque, self._torque
        tick.command, departure = wanted, tick.aim
        if last is not None and (changes := self.motors.changes) is not None:
            share = 1 / max(largest((wanted - last) / (changes * min(self.dt, self._elapsed))), 1.0)
            tick.command = np.clip(
                last + share * (wanted - last), -self.motors.limits, self.motors.limits
            )
            departure = departure + joints.mobility.dot(tick.command - wanted)
        self.history.decided = self.history.sent = expect(joints, departure, self.dt)
        self._torque, joints.expects = tick.command, True

    def send(self, tick: Tick) -> TorqueStep:
        """Say how it went."""
        history, motors = self.history, self.motors
        history.time, history.fresh = tick.state.time, False
        step = self._step_of(
            tick.command, TorqueStep(tick.aim, Status.OK, tick.hard.stated, tick.levels)
        )
        step.progress, diagnostics = tick.progress, diagnostics_of(step)
        diagnostics.velocity, diagnostics.notes = history.sent, tick.state.alarms.notes
        if motors.tasks:
            diagnostics.limits = partial(motors.report, tick.command, tick.aim)
        if violated := tick.hard.violated(tick.aim):
            violated = _leniently(tick.hard).violated(tick.aim)
        if violated or tick.faults or tick.failed_level is not None:
            flag(step, [*violated, *tick.faults], tick.failed_level)
        return step

    def start_from(self, q: Array, acting: Array | None) -> Array | None:
        """Have the next command change from the motors' present torque, and return that if it is known.

        Where it is not given, a robot that bears on nothing is taken to be held up against gravity.
        """
        model, has_motor = self.robot.model, motors_of(self.robot)
        if acting is not None:
            self._torque = np.zeros(self.robot.nv)
            self._torque[has_motor] = acting
        elif has_motor.all() and self.solver.support is None:
            self._torque = pin.computeGeneralizedGravity(model, model.createData(), q)
        return None if self._torque is None else self.motors.of(self._torque)

    def coast_down(self, time: float) -> TorqueStep:
        """Return a command that needs no reading: what held the robot up where it was last seen."""
        joints, solver, motors = self.solver.dynamics, self.solver, self.motors
        wanted = np.clip(
            joints.weight - joints.opposed - solver.exerted, -motors.limits, motors.limits
        )
        if self._torque is not None and motors.changes is not None:
            wanted = np.clip(
                wanted, *(self._torque + side * motors.changes * self.dt for side in (-1, 1))
            )
        rest = self.history.decided = self.history.sent = np.zeros(self.robot.nv)
        self._torque, self.history.time, joints.expects, joints.acceleration = (
            wanted,
            time,
            False,
            rest,
        )
        return self._step_of(wanted, TorqueStep(rest, Status.OK, None, ()))

    def _step_of(self, torque: Array, step: TorqueStep) -> TorqueStep:
        step.torque, step.forces = self.motors.of(torque), self.solver.forces
        step.acceleration, step.velocity = (
            self.solver.dynamics.acceleration.copy(),
            self.history.sent.copy(),
        )
        return step

    def _schedule(self, tick: Tick, elapsed: float, limit: Array | None) -> None:
        """The laws need no schedule."""
        tick.schedule, self._elapsed = self.schedule, elapsed

    def _is_wary(self, hard: HardTasks) -> bool:
        return True

    def _shared(self) -> list[object]:
        return [*super()._shared(), *self.given_sensors]


def _leniently(hard: HardRows) -> HardRows:
    """Return the same rows, with room for a slack that could not take any outside."""
    rows, lenient = RowTable(hard.stated.numbers.copy(), hard.stated.terms), copy.copy(hard)
    rows.least, rows.most = rows.least - _HARMLESS * rows.scale, rows.most + _HARMLESS * rows.scale
    lenient.stated = rows
    return lenient


@twinned
def time_to_stop(joints: Dynamics) -> float:
    """Return in s how long braking would take the joint that needs longest."""
    return largest(joints.velocity / (BRAKING_SHARE * joints.mobility.diagonal() * joints.spare))


@twinned
def expect(joints: Dynamics, departure: Array, period: float) -> Array:
    """Note the acceleration of a command, and return the velocity to which it leads."""
    joints.acceleration = (joints.rest + joints.yielding + departure) * joints.is_active
    return joints.velocity + joints.acceleration * period
