"""One target over time, from whatever it has been given."""

import math
from typing import Any, Protocol

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.trajectories._chart import Chart
from qpcoop.trajectories._clocks import BEHIND, Clock, Paced, Smoothed, Tracker, Tracking
from qpcoop.trajectories._points import Kind, point_of
from qpcoop.trajectories._trajectory import Trajectory, course_in, course_of, first_value

_HANDOVER, _GENTLY = 0.2, 2.0
"""In s and m/s² or rad/s². What is left of an earlier target fades over that time, or as long as it takes
at that acceleration."""
_PAUSE = 10
"""In periods. A task that was not asked for longer goes on from where it was."""


class Subject(Protocol):
    """Whatever has the target, in one tick.

    Attributes:
        smoothing: in s.
        is_held: whether the robot has been braked for a fault, so that time stands still for it.
    """

    smoothing: float
    is_held: bool

    def kept(self, target: Any) -> Any:
        """Return a target as it is kept, or for None the present one."""

    def rest_at(self, target: Any) -> None:
        """Take a target that does not move."""

    def chart(self) -> Chart | None:
        """Return one if the targets are configurations that are not flat."""

    def tracking(self, target: Any, further: Any, length: float) -> Tracking:
        """Do what a `Tracker` does, for targets."""


class Follower:
    """Takes trajectories and single targets from any thread, and hands over between them without a jolt.

    The difference in place and in velocity from the earlier target fades by a cubic.

    Attributes:
        given: the latest of them, alone in a tuple, so that the same one given again is new.
        rate: the feed-forward that its task last got from it.
    """

    def __init__(self, given: Any) -> None:
        self.given = (given,)
        self.rate: Array | None = None
        self.rewind()

    def rewind(self) -> None:
        """Start anew at the next tick."""
        self._taken: tuple[Any] | None = None
        self._clock: Clock | None = None
        self._time = self._period = self._fading = self._faded = self._starts_after = 0.0
        self._kind, self._part = Kind.VECTOR, slice(None)
        self._side: Array | float = 1.0
        self._chart: Chart | None = None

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

    @property
    def waits(self) -> bool:
        """Whether a path stands, since its robot does not keep up."""
        return isinstance(self._clock, Paced) and self._clock.waits

    @property
    def at_rest(self) -> Any:
        """The target for a plan, which takes it to stand; None if the task's own is that."""
        given = self.given
        if isinstance(given[0], Trajectory):
            return None if given is self._taken else first_value(given[0])
        return None if given is self._taken and self._clock is None else given[0]

    def advance(self, time: float, period: float, subject: Subject) -> bool:
        """Go on to a time in s. Return whether the target moves, and is to be read from `value`."""

        def tracker(point: Array, further: Array, length: float) -> Tracking:
            if self._faded < self._starts_after:
                return Tracking(error=math.inf)
            return subject.tracking(self._value(point, 0.0), self._value(further, 0.0), length)

        elapsed = min(max(time - self._time, 0.0), _PAUSE * period)
        elapsed *= self._clock is not None and not subject.is_held
        given, self._time, self._period = self.given, time, period
        self._faded += elapsed
        if self._clock is not None and elapsed:
            self._clock.advance(elapsed, period, tracker)
        if not isinstance(given[0], Trajectory) and not subject.smoothing:
            if given is not self._taken or self._clock is not None:
                subject.rest_at(given[0])
            self._taken, self._clock = given, None
            return False
        if given is not self._taken or self._clock is None:
            self._take(given[0], subject, tracker)
            self._taken = given
        return True

    def value(self, ahead: float) -> Any:
        """Return the target at a short time from now."""
        assert self._clock is not None
        return self._value(self._clock.point(ahead), ahead)

    def _value(self, point: Array, ahead: float) -> Any:
        return self._decoded(self._faded_in(point, ahead))

    def _decoded(self, point: Array) -> Any:
        return (
            self._kind.value_of(point) if self._chart is None else self._chart.configuration(point)
        )

    def _encoded(self, target: Any, near: Array | None) -> Array:
        self._kind, point = point_of(target, "A target that moves")
        if self._chart is not None:
            return self._chart.point(point, near)
        return point if near is None else point * self._kind.side(point, near)

    def _faded_in(self, point: Array, ahead: float) -> Array:
        point = point[self._part] * self._side
        if (time := self._faded + ahead) >= self._fading:
            return point
        share = time / self._fading
        return point + (1 - share) ** 2 * ((1 + 2 * share) * self._offset + time * self._slip)

    def _take(self, given: Any, subject: Subject, tracker: Tracker) -> None:
        clock, period, is_course = self._clock, self._period, isinstance(given, Trajectory)
        if clock is None:
            self._chart = subject.chart()
            here = next_here = self._encoded(subject.kept(None), None)
        else:
            here, next_here = (self._faded_in(clock.point(ahead), ahead) for ahead in (0.0, period))
        if isinstance(clock, Smoothed) and not is_course:
            clock.aim(self._encoded(subject.kept(given), clock.latest), subject.smoothing)
            return
        first = self._encoded(subject.kept(first_value(given) if is_course else given), here)
        old, new = (
            subject.tracking(own, own, 1.0).error for own in map(self._decoded, (here, first))
        )
        # A target that the robot has never come near is nothing to start from.
        start, self._part, self._side, longest = first if new < old else here, slice(None), 1.0, 0.0
        if is_course:
            self._clock, longest = self._set_out(given, first, float(np.linalg.norm(start - first)))
        else:
            self._clock = smoothed = Smoothed(start)
            smoothed.aim(first, subject.smoothing)
        self._fading = self._faded = 0.0
        now, soon, later = (self._faded_in(self._clock.point(k * period), 0.0) for k in range(3))
        # By this difference a start from rest has no velocity, and is not undone.
        self._offset, started = start - now, 2 * soon - later / 2 - 1.5 * now
        self._slip = (next_here - here - started) / period
        far, fast = (float(np.linalg.norm(own)) for own in (self._offset, self._slip))
        if far or fast:
            self._fading = max(longest, _HANDOVER, math.sqrt(6 * far / _GENTLY), 4 * fast / _GENTLY)
        self._starts_after = self._fading * (far > BEHIND)
        self._clock.advance(0.0, period, tracker)

    def _set_out(self, trajectory: Trajectory, first: Array, far: float) -> tuple[Clock, float]:
        """Return a trajectory's clock, and the least time for the way to its start."""
        chart = self._chart
        course = course_of(trajectory) if chart is None else course_in(trajectory, chart, first)
        if course.kind is not self._kind:
            # A task on a position or an attitude takes its part of a pose.
            self._part = slice(3) if self._kind is Kind.VECTOR else slice(3, None)
        self._side = self._kind.side(course.curve(0.0)[self._part], first)
        # A cubic's peak speed is one and a half times its mean.
        least = course.curve.start if course.legs is None else 1.5 * far / course.legs.speed
        return course.clock(), least
