"""A route as a task."""

import numpy as np
import pinocchio as pin

from qpcoop._support._arrays import Array, Mask, filled
from qpcoop.model._robot import Robot
from qpcoop.model._robot_model import joints_of
from qpcoop.model._state import State
from qpcoop.model._working_state import lead_of
from qpcoop.planning._track import Track
from qpcoop.tasks._quantity import Measured, Quantity
from qpcoop.tasks._task import LINEAR, Task

_ASTRAY = 0.15
"""In rad or m. With the robot this far from where it should be, the track's clock stands still."""


class RouteTask(Task):
    """Moves all joints along a track, or with none, brakes them.

    The track's clock waits for the robot. So whatever holds the robot back holds the task back too.

    Attributes:
        clock: in s, the time of the track at which the robot should be.
    """

    _traits = LINEAR
    _gain = 4.0

    def __init__(self, robot: Robot, active: Mask) -> None:
        super().__init__()
        self._active = active
        self._identity, self._zero = np.eye(robot.nv), filled(robot.nv, 0.0)
        self._names = joints_of(robot).velocity_names
        self.clock = self._pace = 0.0
        self.hold(self._zero, 0.0)

    def hold(self, velocity: Array, duration: float) -> None:
        """Brake from a velocity to rest, over a time in s."""
        self._track: Track | None = None
        self._braking, self._duration = velocity, duration
        self._began: float | None = None

    def follow(self, track: Track) -> None:
        """Start on a track, from rest."""
        self._track, self.clock, self._began = track, 0.0, None

    def measure(self, state: State) -> Quantity:
        track = self._track
        if track is None:
            self._began = state.time - state.dt if self._began is None else self._began
            left = 1.0 - (state.time - self._began) / max(self._duration, 1e-9)
            velocity = self._braking * min(max(left, 0.0), 1.0)
            return Measured(None, self._identity, velocity, velocity, self._names)
        if not lead_of(state):
            # After a stall of the loop, the robot has had no commands to get further with.
            elapsed = 0.0 if self._began is None else state.time - self._began
            self.clock += self._pace * min(max(elapsed, 0.0), 3 * state.dt)
            self._began = state.time
        point = track.at(self.clock)
        error = pin.difference(state.robot.model, track.q(point), state.q) * self._active
        if not lead_of(state):
            self._pace = max(1.0 - float(error.dot(error)) / _ASTRAY**2, 0.0)
        rate = (track.at(self.clock + self._pace * state.dt) - point) / state.dt
        return Measured(error, self._identity, self._zero, self._zero, self._names, rate)
