"""Keeping below a force."""

import math
from collections.abc import Sequence
from typing import Unpack

import numpy as np

from qpcoop._support._arrays import Array, filled, positive
from qpcoop._support._setting import Setting
from qpcoop.force._gain import LEAST_ERROR, MOST_SPEED
from qpcoop.force._sensor import WristSensor, as_sensor, health_of
from qpcoop.force._surface import Surface
from qpcoop.model._robot import Robot
from qpcoop.model._state import State
from qpcoop.model._working_state import alarms_of, commanded_in, lead_of
from qpcoop.tasks._quantity import Measured, Quantity
from qpcoop.tasks._task import Task, TaskOptions

_ROWS = "force", "torque"
_SLIDING, _STEADY = 0.002, 0.3
"""In m/s and s: the least mean speed that counts as sliding, and the time over which means are taken."""
_FRICTION = 0.7
"""The sine of the steepest angle of friction. A force that turns further is another obstacle's."""
_RETURN, _LEFT = 0.01, 0.05
"""In m/s and m. A tool that has bounced off comes back no faster than a `ForceTask` approaches, until it is
that far off. It takes a second to get to that speed, since most bounces are small."""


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
        self._bounds = _ForceBound(0), _Bound(3)

    def measure(self, state: State) -> Quantity:
        placed, jacobian = state.locate(self.sensor.frame)
        if not lead_of(state):
            self._follow(placed.translation.copy(), jacobian.dot(commanded_in(state)), state)
        force, torque = self._bounds
        rows = np.array((force.against.dot(jacobian[:3]), torque.against.dot(jacobian[3:])))
        most = np.array((force.most, torque.most))
        return Measured(None, rows, filled(2, -np.inf), most, _ROWS)

    def _follow(self, place: Array, twist: Array, state: State) -> None:
        wrench, alarms = self.sensor.wrench(state).reshape(2, 3), alarms_of(state)
        band, limits = health_of(self.sensor).band, (self.force, self.torque)
        for part, (bound, limit) in enumerate(zip(self._bounds, limits, strict=True)):
            if limit is None:
                bound.most = math.inf
                continue
            bound.follow(wrench[part], limit, band, twist.reshape(2, 3)[part], place, state)
            alarms.note(self.name, bound.surface.loop.news)
            if math.hypot(*wrench[part].tolist()) > limit + band[part]:
                alarms.faults.append(f"{self.name}: {_ROWS[part]}")


class _Bound:
    """The most speed, or turn rate, against a force or a torque.

    Attributes:
        against, most: the row's direction and bound.
    """

    def __init__(self, row: int) -> None:
        self.surface, self._part = Surface([row]), row // 3
        self.against: Array = np.zeros(3)
        self.most, self._mean = math.inf, np.zeros(3)

    def follow(
        self,
        load: Array,
        limit: float,
        band: Sequence[float],
        speed: Array,
        place: Array,
        state: State,
    ) -> None:
        """Take a tick's force or torque, the last command's part of the twist, and the sensor's place."""
        # An error that lingers tells of a low gain only if the limit is what holds the tool back.
        acts = self.most < 0 or self.against.dot(speed) > self.most / 2
        size, floor = math.hypot(*load.tolist()), max(band[self._part], LEAST_ERROR[self._part])
        touches, share = size > min(floor, limit / 2), state.dt / (state.dt + _STEADY)
        if touches:
            # Friction swings a force about, and a row that swung with it would make the tool chatter.
            mean = self._mean + (load - self._mean) * share
            is_alike = mean.dot(load) > _FRICTION * size * np.linalg.norm(mean)
            self._mean = mean if is_alike else load
            self.against = -self._mean / np.linalg.norm(self._mean)
        slides = self._slides(touches, speed, 1 - size / limit, share)
        if (leeway := self._leeway(touches, place, state.time)) is None:
            self.most, self._mean = math.inf, np.zeros(3)
            return
        # Noise must not pass for a breach.
        room, loop = max(limit - floor, limit / 2) - size, self.surface.loop
        loop.learn(np.array([room]), band, state.time, bool(acts) and touches and not slides)
        self.most = max(loop.gains[0] * room, -MOST_SPEED[self._part]) + leeway

    def _slides(self, touches: bool, speed: Array, spare: float, share: float) -> bool:
        return False

    def _leeway(self, touches: bool, place: Array, time: float) -> float | None:
        """Return what a gap adds to the bound, or None once the surface is forgotten."""
        self.surface.follow(touches, time)
        return 0.0 if self.surface.is_near(time) else None


class _ForceBound(_Bound):
    """Also lets a tool slide, and keeps one that has bounced off from diving back."""

    def __init__(self, row: int) -> None:
        super().__init__(row)
        self._sliding: Array = np.zeros(3)
        self._normal: Array = np.zeros(3)
        self._spot: Array | None = None
        self._touched_at = 0.0

    def _slides(self, touches: bool, speed: Array, spare: float, share: float) -> bool:
        """Turn the row toward the surface's normal if the tool slides, and return whether it does.

        Sliding on does not add to friction. But a slanted way into the surface looks the same, so the turn
        fades as the share of the limit that is `spare` falls below a quarter.
        """
        self._sliding = self._sliding + (speed - self._sliding) * share
        pace = math.hypot(*self._sliding.tolist())
        if not touches:
            self.against = self._normal
            return False
        self._normal = self.against
        if (
            pace < _SLIDING
            or abs(along := float(self.against.dot(self._sliding)) / pace) > _FRICTION
        ):
            return False
        friction = self._sliding * (max(along, 0.0) / pace)
        self._normal = self.against - friction
        self.against = self.against - friction * min(max(4 * spare, 0.0), 1.0)
        return True

    def _leeway(self, touches: bool, place: Array, time: float) -> float | None:
        if touches:
            self._spot, self._touched_at = place, time
        if self._spot is not None:
            gap = float(self.against.dot(self._spot - place))
            beyond = _LEFT / 10 + _FRICTION * math.dist(place, self._spot + gap * -self.against)
            # Past the spot with no touch the surface has gone, but friction may have tilted its plane.
            if -min(beyond, _LEFT) < gap < _LEFT:
                self.surface.follow(True, time)
                return _RETURN * min(time - self._touched_at, 1.0)
        self._spot = None
        return None
