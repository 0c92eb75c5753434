"""What moves a target on: time, a path that waits for its robot, or the smoothing of single targets."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.trajectories._curve import Curve
from qpcoop.trajectories._legs import Legs

BEHIND, _LATE = 0.003, 0.03
"""In m and s. A path slows once its robot is half of the larger of these behind, and stops at one and a
half. Less would take noise and an unstated lag for a hindrance."""
_ASTRAY = 0.05
"""In m or rad off its target, at which a path waits whatever the direction."""
_STEP = 1e-5


class Tracking(NamedTuple):
    """How a robot is doing on a path, in the path's own length.

    Attributes:
        behind, error: how far the target is ahead along the path, and in any direction.
        acceleration: the most with which the robot can follow.
    """

    behind: float = 0.0
    error: float = 0.0
    acceleration: float = math.inf


Tracker = Callable[[Array, Array, float], Tracking]
"""Is given the path's point, one that lies a little further, and the length between them."""


class Clock(Protocol):
    """Runs along points."""

    @property
    def progress(self) -> float | None:
        """From 0 to 1, if there is an end."""

    def advance(self, elapsed: float, period: float, tracker: Tracker) -> None:
        """Go on by a time, and settle how to go on for the next period."""

    def point(self, ahead: float) -> Array:
        """Return the point at a short time from now."""


class Timed:
    """Runs along a curve over time, whatever the robot does."""

    def __init__(self, curve: Curve) -> None:
        self._curve, self._time = curve, 0.0

    @property
    def progress(self) -> float:
        # Periods add up to a little less than their count says.
        return 1.0 if self._time > self._curve.end - 1e-9 else self._time / self._curve.end

    def advance(self, elapsed: float, period: float, tracker: Tracker) -> None:
        self._time += elapsed

    def point(self, ahead: float) -> Array:
        return self._curve(self._time + ahead)


class Paced:
    """Runs along a path as fast as it may be run, as the robot can brake, and as the robot keeps up.

    Attributes:
        place: the length behind it.
        waits: whether it stands for a robot that comes no nearer.
    """

    def __init__(self, legs: Legs) -> None:
        self._legs, self.place, self._speed, self._last_speed = legs, 0.0, 0.0, 0.0
        self._error, self.waits = math.inf, False

    @property
    def progress(self) -> float:
        end = self._legs.curve.end
        return self.place / end if end else 1.0

    def advance(self, elapsed: float, period: float, tracker: Tracker) -> None:
        legs = self._legs
        place = self.place = min(self.place + self._speed * elapsed, legs.curve.end)
        tracking = tracker(legs.curve(place), legs.curve(place + _STEP), _STEP)
        most = min(legs.acceleration, tracking.acceleration)
        speed = min(self._allowed(most, period), self._speed + most * period)
        share = min(
            1.5 - tracking.behind / max(BEHIND, _LATE * speed), 2 - 2 * tracking.error / _ASTRAY
        )
        self.waits = (
            share < 0.05 and self.progress < 1 and math.inf > tracking.error > 0.999 * self._error
        )
        # A robot that is still on its way to the start is waited for.
        if not place and BEHIND < tracking.error < self._error - BEHIND * elapsed:
            share = 0.0
        self._error, self._last_speed = tracking.error, self._speed
        self._speed = min(speed, max(share, 0.0) * self._allowed(most, period))

    def _allowed(self, acceleration: float, period: float) -> float:
        """Return the speed from which every bend ahead can be braked for."""
        legs, half = self._legs, acceleration * period / 2
        ahead = slice(int(legs.places.searchsorted(self.place, "right")), None)
        squares = acceleration / legs.curvatures[ahead]
        braked = np.sqrt(half**2 + squares + 2 * acceleration * (legs.places[ahead] - self.place))
        speeds = np.maximum(braked - half, np.sqrt(squares))
        return float(speeds.min(initial=legs.speed)) if len(speeds) else 0.0

    def point(self, ahead: float) -> Array:
        speed = self._speed if ahead > 0 else self._last_speed
        return self._legs.curve(self.place + speed * ahead)


class Smoothed:
    """Follows single targets through two moving averages.

    The first turns targets that come once in its window into straight lines between them. The second
    rounds the corners, and covers targets that come a little early or late.

    Attributes:
        latest: the last target.
    """

    progress = None

    def __init__(self, point: Array) -> None:
        self.latest = point
        self._steps, self._ages, self._windows = np.empty((0, len(point))), np.empty(0), np.empty(0)

    def aim(self, point: Array, window: float) -> None:
        """Take the next target, and the window in s."""
        if (step := point - self.latest).any():
            self.latest, self._steps = point, np.concatenate((self._steps, step[None]))
            self._ages, self._windows = np.append(self._ages, 0.0), np.append(self._windows, window)

    def advance(self, elapsed: float, period: float, tracker: Tracker) -> None:
        self._ages = self._ages + elapsed
        if not (kept := self._ages < 2 * self._windows + period).all():
            self._steps, self._ages, self._windows = (
                own[kept] for own in (self._steps, self._ages, self._windows)
            )

    def point(self, ahead: float) -> Array:
        phase = np.clip((self._ages + ahead) / self._windows, 0.0, 2.0)
        left = np.where(phase < 1, 1 - phase**2 / 2, (2 - phase) ** 2 / 2)
        point: Array = self.latest - left.dot(self._steps)
        return point
