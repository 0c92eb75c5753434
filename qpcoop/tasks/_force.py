"""Pressing with a set force, and keeping below one."""

import math
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array, as_array, as_vector, filled, positive
from qpcoop._support._setting import Setting
from qpcoop.force._gain import LEAST_ERROR, MOST_SPEED, START, ForceLoop, six, sizes
from qpcoop.force._sensor import WristSensor, as_sensor, health_of
from qpcoop.model._robot import Robot
from qpcoop.model._state import FrameLike, State
from qpcoop.model._working_state import alarms_of, lead_of
from qpcoop.tasks._frame_task import TWIST_AXES, Axes, FrameTask, select_axes
from qpcoop.tasks._quantity import Measured, Quantity
from qpcoop.tasks._task import Task, TaskOptions

_SOFTEST = 1e-2, 1e-1
"""In m/s per N and rad/s per N m, the gains for the softest surface: foam of 1 kN/m."""
_ANOTHER_SURFACE = 0.5
"""In s. After this long in the air, nothing is known of what will be touched next."""
_FOLLOWING = 0.5
"""In s, the integral time: twice that in which the gain is made to settle an error."""
_FELT = 1e-3
"""In m. No surface is pressed this much deeper without any change in any channel of the sensor."""


def _as_wrench(value: object, what: str) -> Array:
    given = as_array(value, what)
    return as_vector(np.r_[given, 0.0, 0.0, 0.0] if given.shape == (3,) else given, 6, what)


class Surface:
    """The gains for whatever a tool touches at present."""

    def __init__(self, rows: list[int]) -> None:
        self._rows, self._touched_at = rows, -math.inf
        self.loop = ForceLoop(rows, six(START), six(_SOFTEST))

    def follow(self, touches: bool, time: float) -> None:
        """Take note of whether the tool touches."""
        if touches and time - self._touched_at > _ANOTHER_SURFACE:
            self.loop = ForceLoop(self._rows, six(START), six(_SOFTEST))
        self._touched_at = time if touches else self._touched_at


class ForceTask(FrameTask):
    """Approaches a surface, touches it, and presses with a set force.

    In the air the frame moves along the force at `approach`. In contact it moves at a gain times the error
    of the force, and the gain follows the stiffness and the lag that the contact shows. Leave the other
    axes to a `PoseTask`. The task's own `gain` has no effect.

    Args:
        frame: the tool's tip.
        force: in N, on the world and in its axes. Three more numbers are a torque in N m about the tip.
        sensor: a `WristSensor`, or a frame's name for one without a tool.
        axes: the rows to keep, of `x y z rx ry rz`.
        approach: in m/s. The impact is about this, times the stiffness, times the robot's lag.
    """

    force = Setting(_as_wrench)
    sensor = Setting(as_sensor)
    approach = Setting(positive)

    def __init__(
        self,
        frame: FrameLike,
        force: ArrayLike,
        sensor: WristSensor | str,
        axes: Axes = "z",
        approach: float = 0.01,
        **options: Unpack[TaskOptions],
    ) -> None:
        super().__init__(frame, **options)
        self._rows, self._axes = select_axes(axes, TWIST_AXES)
        self.force, self.sensor, self.approach = force, sensor, approach
        self._forget()

    @property
    def touching(self) -> bool:
        """Whether the tool bore on something in the last step."""
        return self._touching

    def check(self, robot: Robot) -> None:
        super().check(robot)
        robot.frame_index(self.sensor.frame)

    def reset(self) -> None:
        self.sensor.reset()
        self._forget()

    def _forget(self) -> None:
        self._surface, self._touching = Surface(self._rows.tolist()), False
        self._following: Array = np.zeros(len(self._rows))
        self._twist, self._unfelt = np.zeros(len(self._rows)), 0.0

    def measure(self, state: State) -> Quantity:
        placed, jacobian = state.locate(self.frame)
        if not lead_of(state):
            exerted = -self.sensor.wrench(state, placed.translation)[self._rows]
            self._twist = self._pressing(exerted, state)
        twist = self._twist
        return Measured(None, jacobian.take(self._rows, axis=0), twist, twist, self._axes)

    def _pressing(self, exerted: Array, state: State) -> Array:
        wanted, health, alarms = self.force[self._rows], health_of(self.sensor), alarms_of(state)
        push = wanted * (self._rows < 3)
        size, floor = math.hypot(*push.tolist()), max(health.band[0], LEAST_ERROR[0])
        self._touching = bool(
            exerted.dot(push) > size * min(floor, size / 2)
            if size
            else np.abs(exerted).max() > floor
        )
        if alarms.halts:
            return np.zeros(len(wanted))
        self._surface.follow(self._touching, state.time)
        loop, error = self._surface.loop, wanted - exerted
        loop.learn(error, health.band, state.time, self._touching or not size)
        alarms.note(self.name, loop.news)
        most = np.take(six(MOST_SPEED), self._rows)
        twist: Array = np.clip(loop.gains * error + self._following, -most, most)
        # A surface that rises under the tool would leave an error, which would drive the gain until it rang.
        is_near = self._touching and np.abs(error).max() < np.abs(wanted).max() / 2
        self._following = (self._following + loop.gains * error * (state.dt / _FOLLOWING)) * is_near
        if not size:
            return twist
        way = push / size
        if not self._touching:
            twist += (self.approach - twist.dot(way)) * way
            return twist
        # Without noise, this is the only sign of a sensor that has frozen.
        self._unfelt = (self._unfelt + twist.dot(way) * state.dt) * bool(health.repeats)
        if abs(self._unfelt) > _FELT and health.changes > 2:
            alarms.faults.append(f"reading: the wrench at {self.sensor.frame} is stale")
            alarms.halts = True
        return twist


class ForceLimit(Task):
    """Keeps the wrench on a tool below a limit, as a hard task.

    In contact, the tool moves against the force no faster than a gain times the force that is left, and
    gives way once none is. The gain follows the contact as that of a `ForceTask` does. No sensor feels a
    surface before it is touched, so bound the first impact with a `SpeedLimit`.

    Args:
        sensor: a `WristSensor`, or a frame's name for one without a tool.
        force: in N, the most in any direction.
        torque: in N m about the sensor, likewise; None for no limit.
    """

    sensor = Setting(as_sensor)
    force = Setting(positive)
    torque = Setting(lambda value, what: None if value is None else positive(value, what))

    def __init__(
        self,
        sensor: WristSensor | str,
        force: float,
        torque: float | None = None,
        **options: Unpack[TaskOptions],
    ) -> None:
        super().__init__(**options)
        self.sensor, self.force, self.torque = sensor, force, torque
        self._forget()

    def check(self, robot: Robot) -> None:
        robot.frame_index(self.sensor.frame)

    def reset(self) -> None:
        self.sensor.reset()
        self._forget()

    def _forget(self) -> None:
        self._surfaces = Surface([0]), Surface([3])
        self._against, self._most = np.zeros((2, 6)), filled(2, np.inf)

    def measure(self, state: State) -> Quantity:
        jacobian = state.locate(self.sensor.frame)[1]
        if not lead_of(state):
            self._follow(self.sensor.wrench(state), jacobian.dot(state.velocity), state)
        rows = self._against.dot(jacobian)
        return Measured(None, rows, filled(2, -np.inf), self._most, ("force", "torque"))

    def _follow(self, wrench: Array, twist: Array, state: State) -> None:
        band, alarms = health_of(self.sensor).band, alarms_of(state)
        # An error that lingers tells of a low gain only if the limit is what holds the tool back.
        was_bound = (self._most < 0) | (self._against.dot(twist) > self._most / 2)
        self._against, self._most = np.zeros((2, 6)), np.full(2, np.inf)
        for part, (size, limit) in enumerate(
            zip(sizes(wrench), (self.force, self.torque), strict=True)
        ):
            floor, surface = max(band[part], LEAST_ERROR[part]), self._surfaces[part]
            if limit is None or size <= min(floor, limit / 2):
                continue
            surface.follow(True, state.time)
            # Noise must not pass for a breach.
            room = max(limit - floor, limit / 2) - size
            surface.loop.learn(np.array([room]), band, state.time, bool(was_bound[part]))
            alarms.note(self.name, surface.loop.news)
            axes = slice(3 * part, 3 * part + 3)
            self._against[part, axes] = -wrench[axes] / size
            self._most[part] = max(surface.loop.gains[0] * room, -MOST_SPEED[part])
            if size > limit + band[part]:
                alarms.faults.append(f"{self.name}: {('force', 'torque')[part]}")
