"""From ticks to the arrays of the log."""

import math
from collections.abc import Mapping
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array
from qpcoop.control._diagnostics import TASK_FIGURES
from qpcoop.control._policy import Decision, Reading
from qpcoop.control._step import Step, diagnostics_of
from qpcoop.geometry._spatial import Pose, pose_vector
from qpcoop.log._routes import Routes
from qpcoop.log._scenery import Scenery, keep_outs
from qpcoop.log._series import RowSeries, Series
from qpcoop.model._robot import Robot
from qpcoop.model._robot_model import joints_of
from qpcoop.model._state import State
from qpcoop.model._working_state import WorkingState
from qpcoop.sim._carrying import measure_grasp, measure_squeeze, wrist_key
from qpcoop.sim._payload import Payload, push_on
from qpcoop.sim._plant import ground_truth_of
from qpcoop.sim._problem import Problem
from qpcoop.tasks._torque_limits import motors_of

FORMAT = 1


class Recorder:
    """Collects a run. A tick counts only once it is recorded whole, so Ctrl-C cannot tear one."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.ticks = 0
        self.decision = Decision({})
        self.events: list[dict[str, Any]] = []
        self.carried: Pose | None = problem.payload and problem.payload.pose
        self.scenery = Scenery(problem)
        self.routes = Routes()
        self.states = {name: WorkingState(robot) for name, robot in problem.robots.items()}
        self._series: dict[str, Series] = {"t": Series(())}
        for name, robot in problem.robots.items():
            self._series[f"{name}/joints"] = Series((len(robot.joint_names),))
            self._series[f"{name}/velocity"] = Series((robot.nv,))
        self._constants: dict[str, Any] = {}
        self._tasks: dict[str, RowSeries] = {}
        self._statuses: dict[str, dict[int, str]] = {}
        self._news: dict[tuple[str, bool], str] = {}

    def record(self, time: float, readings: Mapping[str, Reading], decision: Decision) -> None:
        """Add the plant's present state and the decision made from it."""
        self._put("t", time)
        self._record_plant(time, readings)
        for name, command in decision.commands.items():
            self._put(f"{name}/{'torque' if self._takes_torque else 'command'}", command)
        for name, set_point in decision.positions.items():
            robot = self._problem.robots[name]
            self._put(
                f"{name}/set_point", joints_of(robot).positions(robot.as_configuration(set_point))
            )
        for source, seconds in decision.seconds.items():
            self._put(f"{source}/tick_time", seconds)
        for source, step in decision.steps.items():
            self._record_step(time, source, step)
        for key, value in decision.record.items():
            self._put(key, value)
        for source, route in decision.routes.items():
            self.routes.add(time, source, route)
        for source, message in decision.events.items():
            self._note(time, source, message, status=False)
        self.decision = decision
        self.ticks += 1

    @property
    def size(self) -> int:
        """The memory that the series hold, in bytes."""
        return sum(series.size for series in (*self._series.values(), *self._tasks.values()))

    def arrays(self) -> dict[str, Any]:
        """Return the log without its summary."""
        log: dict[str, Any] = {"format": np.array(FORMAT)}
        log |= {key: series.first(self.ticks) for key, series in self._series.items()}
        for name, robot in self._problem.robots.items():
            log |= _by_part(name, robot, log)
        if not self._takes_torque:
            log["command_order"] = np.array(1 + self._problem.plant.takes_acceleration)
        for source, statuses in self._statuses.items():
            log[f"{source}/status"] = np.array(
                [statuses.get(k, "") for k in range(self.ticks)], str
            )
        for prefix, rows in self._tasks.items():
            log[f"{prefix}/rows"], values = np.array(rows.names, str), rows.first(self.ticks)
            log |= {f"{prefix}/{figure}": values[:, k] for k, figure in enumerate(TASK_FIGURES)}
        return log | self._constants | self.scenery.arrays() | self.routes.arrays()

    @property
    def _takes_torque(self) -> bool:
        """Torques have a key of their own, so that no reader of `command` takes them for velocities."""
        return self._problem.plant.takes_torque

    def _put(self, key: str, value: ArrayLike) -> None:
        if isinstance(value, list) and value and isinstance(value[0], str):
            self._constants[key] = np.array(value)
            return
        if key not in self._series:
            self._series[key] = Series(np.shape(value))
        self._series[key].put(self.ticks, value)

    def _record_plant(self, time: float, readings: Mapping[str, Reading]) -> None:
        problem, plant = self._problem, self._problem.plant
        for name, state in self.states.items():
            state.update(plant.q[name], plant.velocity[name], time)
            state.wrenches = readings[name].wrenches
            self._put(f"{name}/joints", joints_of(state.robot).positions(state.q))
            self._put(f"{name}/velocity", state.velocity)
            if clearances := [task.clearance(state) for task in keep_outs(problem, name)]:
                self._put(f"{name}/clearance", min(clearances))
            for frame, wrench in state.wrenches.items():
                if np.shape(wrench) == (6,):
                    self._put(wrist_key(name, frame, "wrench"), wrench)
        states: Mapping[str, State] = self.states
        payload = problem.payload
        if (truth := ground_truth_of(plant, time)) is not None:
            states, payload, self.scenery.of_plant = truth.states, truth.payload, truth.shapes
            for key, value in truth.record.items():
                self._put(key, value)
        for key, probe in problem.probes.items():
            self._put(key, probe(states))
        if payload is not None:
            self._record_payload(time, payload, states)
        self.scenery.sample(time, states, self.carried)

    def _record_payload(self, time: float, payload: Payload, states: Mapping[str, State]) -> None:
        plant = self._problem.plant
        if payload.held:
            self.carried, gap = measure_grasp(payload, states)
            self._put("object/gap", gap)
        if plant.carried is not None:
            self.carried = plant.carried
            for key, value in measure_squeeze(payload, states).items():
                self._put(key, value)
        self._put("object/pose", pose_vector(self.carried))
        if payload.push is not None:
            self._put("object/push", push_on(payload, time))

    def _record_step(self, time: float, source: str, step: Step) -> None:
        self._statuses.setdefault(source, {})[self.ticks] = step.status.value
        self._note(time, source, f"{step.status}: {step.reason}".removesuffix(": "), status=True)
        for report in diagnostics_of(step).reports:
            prefix = f"{source}/tasks/{report.name.replace('/', '_')}"
            if prefix not in self._tasks:
                self._tasks[prefix] = RowSeries(len(TASK_FIGURES))
                self._constants[f"{prefix}/level"] = np.array(
                    -1 if report.level is None else report.level
                )
            figures = [getattr(report, figure) for figure in TASK_FIGURES]
            self._tasks[prefix].put_rows(self.ticks, report.rows, figures)

    def _note(self, time: float, source: str, message: str, status: bool) -> None:
        if message != self._news.get((source, status), "ok"):
            self.events.append({"t": round(time, 9), "source": source, "message": message})
            self._news[source, status] = message


def _by_part(name: str, robot: Robot, log: dict[str, Any]) -> dict[str, Any]:
    """Take a robot's joint series out of the log, and return them under each of its parts."""
    joints, positions = joints_of(robot), log.pop(f"{name}/joints")
    measured = np.ix_(np.isfinite(positions).all(axis=1), joints.continuous)
    positions[measured] = np.unwrap(positions[measured], axis=0)
    by_position = {"joints": positions, "position_limits": joints.position_limits()}
    if (set_points := log.pop(f"{name}/set_point", None)) is not None:
        turning = np.ix_(np.isfinite(set_points).all(axis=1), joints.continuous)
        angles = np.unwrap(set_points[turning], axis=0)
        # Set-points may begin late in a run, when the joint has made whole turns already.
        turns = np.round((positions[turning][:1] - angles[:1]) / math.tau)
        set_points[turning] = angles + math.tau * np.nan_to_num(turns)
        by_position["set_point"] = set_points
    by_velocity = {"speed_limits": joints.speed, "backward_speed_limits": joints.backward_speed}
    by_velocity |= {
        key: log.pop(f"{name}/{key}")
        for key in ("velocity", "command", "effort")
        if f"{name}/{key}" in log
    }
    motor_names, by_motor = _by_motor(name, robot, log)
    layouts = (
        (joints.names, by_position),
        (joints.velocity_names, by_velocity),
        (motor_names, by_motor),
    )
    split: dict[str, Any] = {}
    for part, prefix in {part: f"{part}/" for part in robot.parts}.items() or [(name, "")]:
        for names, series in layouts:
            own = [joint.startswith(prefix) for joint in names]
            split |= {f"{part}/{key}": values[..., own] for key, values in series.items()}
        split[f"{part}/joint_names"] = _own_names(joints.names, prefix)
        if by_motor:
            split[f"{part}/motor_names"] = _own_names(motor_names, prefix)
    return split


def _own_names(names: list[str], prefix: str) -> Any:
    return np.array([name.removeprefix(prefix) for name in names if name.startswith(prefix)])


def _by_motor(name: str, robot: Robot, log: dict[str, Any]) -> tuple[list[str], dict[str, Array]]:
    """Take a robot's torques and their limits out of the log, and return them after the motors' names."""
    if f"{name}/torque" not in log:
        return [], {}
    motors, torque = motors_of(robot), log.pop(f"{name}/torque")
    names = list(compress(joints_of(robot).velocity_names, motors))
    if torque.shape[1:] != (len(names),):
        # The plant has refused these with an error, which one from here would hide.
        return [], {}
    stated = robot.model.effortLimit[motors]
    # Files write zero, or a huge number, for a limit that they do not know.
    stated = np.where((stated > 0) & (stated < 1e10), stated, np.inf)
    given = log.pop(f"{name}/torque_limits", np.full_like(torque, np.inf))
    return names, {"torque": torque, "torque_limits": np.where(given < np.inf, given, stated)}
