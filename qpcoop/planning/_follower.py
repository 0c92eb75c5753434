"""A route as a task."""

import numpy as np
import pinocchio as pin

from qpcoop._support._arrays import Array, Mask, filled
from qpcoop.model._robot import Robot
from qpcoop.model._robot_model import joints_of
from qpcoop.model._state import State
from qpcoop.model._working_state import lead_of
from qpcoop.planning._track import SPACING, Track
from qpcoop.tasks._quantity import Measured, Quantity
from qpcoop.tasks._task import LINEAR, Task

_ASTRAY = 0.1
"""In rad or m. This far off its track, the robot goes on at half speed."""


class RouteTask(Task):
    """Moves all joints along a track, or with none, brakes them.

    Progress is where the robot is along the track, not where a clock says it should be. So whatever
    holds the robot back holds the task back too.
    """

    _traits = LINEAR
    _gain = 4.0

    def __init__(self, robot: Robot, active: Mask) -> None:
        super().__init__()
        self._active = active
        self._identity, self._zero = np.eye(robot.nv), filled(robot.nv, 0.0)
        self._names = joints_of(robot).velocity_names
        self.hold(self._zero, 0.0)

    def hold(self, velocity: Array, duration: float) -> None:
        """Brake from a velocity to rest, over a time in s."""
        self._track: Track | None = None
        self._braking, self._duration = velocity, duration
        self._began: float | None = None

    def follow(self, track: Track) -> None:
        """Start on a track, from rest."""
        self._track, self._progress, self._speed, self._began = track, 0.0, 0.0, None

    @property
    def progress(self) -> float:
        """In rad or m along the track."""
        return self._progress

    def measure(self, state: State) -> Quantity:
        model, track = state.robot.model, self._track
        if track is None:
            self._began = state.time - state.dt if self._began is None else self._began
            left = 1.0 - (state.time - self._began) / max(self._duration, 1e-9)
            velocity = self._braking * min(max(left, 0.0), 1.0)
            return Measured(None, self._identity, velocity, velocity, self._names)
        q, tangent, speed, change = track.at(self._progress)
        error = pin.difference(model, q, state.q) * self._active
        if not lead_of(state):
            elapsed = state.dt if self._began is None else max(state.time - self._began, 0.0)
            self._began = state.time
            ahead = min(max(float(error.dot(tangent)), -SPACING), 10 * SPACING + speed * elapsed)
            self._progress = min(max(self._progress + ahead, 0.0), track.length)
            q, tangent, speed, change = track.at(self._progress)
            error = pin.difference(model, q, state.q) * self._active
            speed /= 1 + float(error.dot(error)) / _ASTRAY**2
            self._speed = min(speed, self._speed + 2 * change * elapsed)
        rate = self._speed * tangent
        return Measured(error, self._identity, self._zero, self._zero, self._names, rate)
