"""One target over time, from whatever it has been given."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.trajectories._clocks import BEHIND, Clock, Smoothed, Tracker, Tracking
from qpcoop.trajectories._points import Kind, point_of
from qpcoop.trajectories._trajectory import Trajectory, course_of

_HANDOVER, _GENTLY = 0.2, 2.0
"""In s and m/s² or rad/s². What is left of an earlier target fades over that time, or as long as it takes
at that acceleration."""
_PAUSE = 10
"""In periods. A task that was not asked for longer goes on from where it was."""


class Follower:
    """Takes trajectories and single targets from any thread, and hands over between them without a jolt.

    The difference in place and in velocity from the earlier target fades by a cubic.

    Attributes:
        given: the latest of them, alone in a tuple, so that the same one given again is new.
    """

    def __init__(self, given: Any) -> None:
        self.given = (given,)
        self.rewind()

    def rewind(self) -> None:
        """Start anew at the next tick."""
        self._taken: tuple[Any] | None = None
        self._clock: Clock | None = None
        self._time = self._period = self._fading = self._faded = self._starts_after = 0.0
        self._kind, self._part = Kind.VECTOR, slice(None)
        self._side: Array | float = 1.0

    @property
    def trajectory(self) -> Trajectory | None:
        """The one that was last given, if that was one."""
        (given,) = self.given
        return given if isinstance(given, Trajectory) else None

    @property
    def progress(self) -> float | None:
        """Along it, from 0 to 1."""
        given, clock = self.given, self._clock
        if not isinstance(given[0], Trajectory):
            return None
        if given is not self._taken or clock is None or clock.progress is None:
            return 0.0
        return min(clock.progress, self._faded / self._fading if self._fading else 1.0)

    def advance(
        self,
        time: float,
        period: float,
        smoothing: float,
        resolve: Callable[[Any], Any],
        tracker: Callable[[Any, Any, float], Tracking],
    ) -> bool:
        """Go on to a time. Return False if there is only a target to be taken as it is.

        Args:
            time, period, smoothing: in s.
            resolve: returns a target as its task keeps it, or for None the present one.
            tracker: as a `Tracker`, on values.
        """

        def on_points(point: Array, further: Array, length: float) -> Tracking:
            if self._faded < self._starts_after:
                return Tracking(error=math.inf)
            return tracker(self._value(point, 0.0), self._value(further, 0.0), length)

        elapsed = 0.0 if self._clock is None else min(max(time - self._time, 0.0), _PAUSE * period)
        given, self._time, self._period, self._faded = (
            self.given,
            time,
            period,
            self._faded + elapsed,
        )
        if self._clock is not None and elapsed:
            self._clock.advance(elapsed, period, on_points)
        if not isinstance(given[0], Trajectory) and not smoothing:
            self._taken, self._clock = given, None
            return False
        if given is not self._taken or self._clock is None:
            self._take(given[0], smoothing, resolve, on_points)
            self._taken = given
        return True

    def value(self, ahead: float) -> Any:
        """Return the target at a short time from now."""
        assert self._clock is not None
        return self._value(self._clock.point(ahead), ahead)

    def _value(self, point: Array, ahead: float) -> Any:
        return self._kind.value_of(self._faded_in(point, ahead))

    def _faded_in(self, point: Array, ahead: float) -> Array:
        point = point[self._part] * self._side
        if (time := self._faded + ahead) >= self._fading:
            return point
        share = time / self._fading
        return point + (1 - share) ** 2 * ((1 + 2 * share) * self._offset + time * self._slip)

    def _take(
        self, given: Any, smoothing: float, resolve: Callable[[Any], Any], tracker: Tracker
    ) -> None:
        clock, period = self._clock, self._period
        if clock is None:
            self._kind, here = point_of(resolve(None), "A target that moves")
            next_here = here
        else:
            here, next_here = (self._faded_in(clock.point(ahead), ahead) for ahead in (0.0, period))
        if isinstance(given, Trajectory):
            course = course_of(given)
            # A task on a position or an attitude takes its part of a pose.
            is_whole, is_position = course.kind is self._kind, self._kind is Kind.VECTOR
            self._part = slice(None) if is_whole else slice(3) if is_position else slice(3, None)
            clock, start = course.clock(), course.curve.start
            self._side, self._fading = self._kind.side(clock.point(0.0)[self._part], here), 0.0
        else:
            point = point_of(resolve(given), "A target that is smoothed")[1]
            if isinstance(clock, Smoothed):
                clock.aim(point * self._kind.side(point, clock.latest), smoothing)
                return
            clock, start, self._part, self._side = Smoothed(here), 0.0, slice(None), 1.0
            clock.aim(point * self._kind.side(point, here), smoothing)
        self._clock, self._fading = clock, 0.0
        now, soon, later = (self._faded_in(clock.point(k * period), 0.0) for k in range(3))
        # By this difference a start from rest has no velocity, and is not undone.
        self._offset, started = here - now, 2 * soon - later / 2 - 1.5 * now
        self._slip, self._faded = (next_here - here - started) / period, 0.0
        far, fast = (float(np.linalg.norm(own)) for own in (self._offset, self._slip))
        if far or fast:
            self._fading = max(start, _HANDOVER, math.sqrt(6 * far / _GENTLY), 4 * fast / _GENTLY)
        self._starts_after = self._fading * (far > BEHIND)
        clock.advance(0.0, period, tracker)
