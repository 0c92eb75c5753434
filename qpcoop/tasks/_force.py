"""Pressing with a set force."""

import math
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array, as_array, as_vector, positive
from qpcoop._support._setting import Setting
from qpcoop.errors import InvalidInputError
from qpcoop.force._gain import LEAST_ERROR, MOST_SPEED, six
from qpcoop.force._sensor import WristSensor, as_sensor, health_of
from qpcoop.force._surface import Surface
from qpcoop.model._robot import Robot
from qpcoop.model._state import FrameLike, State
from qpcoop.model._working_state import alarms_of, commanded_in, lead_of
from qpcoop.tasks._frame_task import TWIST_AXES, Axes, FrameTask, select_axes
from qpcoop.tasks._quantity import Measured, Quantity
from qpcoop.tasks._task import TaskOptions

_FOLLOWING = 0.5
"""In s, the integral time: twice that in which the gain is made to settle an error."""
_FELT = 1e-3
"""In m. No surface is pressed this much deeper without any change in any channel of the sensor."""


def _as_wrench(value: object, what: str) -> Array:
    given = as_array(value, what)
    return as_vector(np.r_[given, 0.0, 0.0, 0.0] if given.shape == (3,) else given, 6, what)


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
        if self.force.any() and not self.force[self._rows].any():
            raise InvalidInputError(
                f"The force of ForceTask has no part along its axes, {' '.join(self._axes)}. Give axes=."
            )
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
            self._twist = self._pressing(
                exerted, jacobian.dot(commanded_in(state))[self._rows], state
            )
        twist = self._twist
        return Measured(None, jacobian.take(self._rows, axis=0), twist, twist, self._axes)

    def _pressing(self, exerted: Array, commanded: Array, state: State) -> Array:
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
        # An error that a limit or a higher level keeps up says nothing of the surface, and must not add up.
        is_free = bool(commanded.dot(self._twist) >= self._twist.dot(self._twist) / 2)
        loop.learn(error, health.band, state.time, is_free and (self._touching or not size))
        alarms.note(self.name, loop.news)
        most = np.take(six(MOST_SPEED), self._rows)
        twist: Array = np.clip(loop.gains * error + self._following, -most, most)
        # A surface that rises under the tool would leave an error, which would drive the gain until it rang.
        is_near = self._touching and np.abs(error).max() < np.abs(wanted).max() / 2
        change = loop.gains * error if is_free else commanded - self._following
        self._following = (self._following + change * (state.dt / _FOLLOWING)) * is_near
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
