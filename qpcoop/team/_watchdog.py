"""Noticing that a robot's readings no longer tell where it is."""

import math
import time as clocks
from collections.abc import Callable

import numpy as np
import pinocchio as pin

from qpcoop._support._arrays import Array, as_number
from qpcoop.control._policy import Reading
from qpcoop.control.tick._pipeline import Pipeline
from qpcoop.model._robot import Robot
from qpcoop.model._robot_model import joints_of

_WINDOW = 0.5
"""In s. A robot that lags by more than this does not follow."""
_FAR = 0.05
_STANDING = 0.1


class Watchdog:
    """Checks one robot's readings against the clock, and against what it was commanded."""

    def __init__(self, robot: Robot) -> None:
        self._robot, self._clock_index = robot, -1
        self._opened = self._seen_at = -math.inf
        self._start: Array = np.empty(0)
        self._asked = self._roamed = self._fastest = self._earlier = np.zeros(robot.nv)

    def doubt(
        self,
        name: str,
        time: float,
        reading: Reading,
        pipeline: Pipeline,
        timeout: float,
        clock: Callable[[], float],
    ) -> str | None:
        """Return why a robot's reading cannot be believed after its last command, if it cannot."""
        if reading.time is not None:
            age = self.age(reading.time, time, clock)
            if abs(age) > timeout:
                when = "ago" if age > 0 else "ahead"
                return f"the reading of {name} is stamped {abs(age):.3g} s {when}"
        estimator = pipeline.estimator
        if estimator.is_lost:
            return f"the readings of {name} have jumped"
        # The last reading that was believed, since one wild sample is no fault.
        q = estimator.reading
        joint = None if q is None else self.stray_joint(time, q, pipeline.history.sent)
        # A robot that has stopped for a stalled joint leaves the rest of the team pulling.
        joint = estimator.stalled_joint or joint
        return joint and f"{joint} of {name} does not follow its commands"

    def age(self, stamp: float, time: float, clock: Callable[[], float]) -> float:
        """Return a stamp's age by the clock that the first stamp was nearest to."""
        stamp, readings = as_number(stamp, "A reading's time"), (time, clock(), clocks.time())
        if self._clock_index < 0:
            self._clock_index = min(range(3), key=lambda index: abs(readings[index] - stamp))
        return readings[self._clock_index] - stamp

    def stray_joint(self, time: float, q: Array, command: Array) -> str | None:
        """Return a joint that stood while told to move, or went where no lag explains."""
        elapsed, self._seen_at = time - self._seen_at, time
        if not 0 <= elapsed < _WINDOW:
            self._open(time, q, np.full(len(command), np.inf))
            return None
        moved = pin.difference(self._robot.model, self._start, q)
        self._asked = self._asked + command * elapsed
        self._roamed = np.maximum(self._roamed, np.abs(moved))
        self._fastest = np.maximum(self._fastest, np.abs(command))
        if time - self._opened < _WINDOW:
            return None
        asked = np.abs(self._asked)
        # A joint that has only just been started may still be standing, by its delay.
        stood = (asked > _FAR) & (self._roamed < _STANDING * asked) & (self._earlier > 0)
        lag_explains = _WINDOW * (self._fastest + self._earlier / 2)
        stray = np.flatnonzero(stood | (np.abs(self._asked - moved) > _FAR + lag_explains))
        self._open(time, q, self._fastest)
        return joints_of(self._robot).velocity_names[stray[0]] if len(stray) else None

    def _open(self, time: float, q: Array, earlier: Array) -> None:
        self._opened, self._start, self._earlier = time, q, earlier
        self._asked = self._roamed = self._fastest = np.zeros(len(earlier))
