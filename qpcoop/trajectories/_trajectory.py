"""A target that moves."""

from collections.abc import Callable, Iterable
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._support._arrays import (
    Array,
    as_array,
    as_number,
    non_negative,
    positive,
    require_finite,
)
from qpcoop._support._setting import fixed
from qpcoop.errors import InvalidInputError
from qpcoop.trajectories._chart import Chart
from qpcoop.trajectories._clocks import Clock, Paced, Timed, Tracking
from qpcoop.trajectories._curve import Curve
from qpcoop.trajectories._legs import Legs, legs_through
from qpcoop.trajectories._points import Kind, points_of

_LATEST_START = 3600.0
"""In s. A later first time is a clock's, and the robot would never move."""


class Course(NamedTuple):
    """A trajectory's working side. The curve is over time, or over the length of its `legs`."""

    kind: Kind
    curve: Curve
    legs: Legs | None = None

    def clock(self) -> Clock:
        """Return a clock at the start."""
        return Timed(self.curve) if self.legs is None else Paced(self.legs)


def _timed(kind: Kind, times: Array, points: Array) -> Course:
    return Course(kind, Curve.spline(times, points))


def _paced(
    kind: Kind, blend: float, lever: float, limits: tuple[float, float], points: Array
) -> Course:
    legs = Legs(*legs_through(kind, points, blend, lever), *limits)
    return Course(kind, legs.curve, legs)


@fixed("times", "values")
class Trajectory:
    """Poses, attitudes, positions or configurations over time, with a cubic spline between them.

    Assign it to any task's `target`, from any thread, or give it to a `Team` as its reference. Times count
    from the next step. It ends at rest, and the target then stays at the last value. It never changes, so
    several tasks may follow one.

    Args:
        times: in s, increasing. If the first is above zero, the target goes to the first value until then.
        values: one for each time, all of one kind.

    Example:
        >>> lift = Trajectory([0, 2], [(0.5, 0, 0.2), (0.5, 0, 0.4)])
        >>> lift(1.0).round(3).tolist()
        [0.5, 0.0, 0.3]
    """

    def __init__(self, times: ArrayLike, values: Iterable[Any]) -> None:
        (kind, points), knots = points_of(values), as_array(times, "The trajectory's times")
        if knots.shape != (len(points),):
            raise InvalidInputError(
                f"A trajectory needs one time for each of its {len(points)} values, not shape {knots.shape}."
            )
        require_finite(knots, "The trajectory's times")
        for index in np.flatnonzero(np.diff(knots) <= 0)[:1].tolist():
            raise InvalidInputError(
                f"A trajectory's times must increase, but {knots[index + 1]:g} at index {index + 1} "
                f"follows {knots[index]:g}."
            )
        if knots[0] > _LATEST_START:
            raise InvalidInputError(
                f"A trajectory's times count from the next step, but the first is {knots[0]:g} s. "
                "Subtract the clock's time."
            )
        self._make(points, partial(_timed, kind, knots))

    def _make(self, points: Array, recipe: Callable[[Array], Course]) -> None:
        self._points, self._recipe, self._course = points, recipe, recipe(points)

    @classmethod
    def through(
        cls,
        poses: Iterable[Any],
        speed: float,
        acceleration: float,
        blend: float = 0.0,
        turn_rate: float = 1.0,
    ) -> Self:
        """Return straight legs through values of any kind, from rest to rest.

        It waits for the robot to come to its start. It slows as a whole to what the robot can brake for, and
        while anything holds the robot back, so the shape is kept.

        Args:
            poses: or positions, attitudes or configurations.
            speed: in m/s, or rad/s for configurations; the most along the path.
            acceleration: in m/s² or rad/s², the most along the path, and across it.
            blend: in m or rad, how far before a corner the path starts to round it. At zero it stops there.
            turn_rate: in rad/s, the most at which an attitude turns.
        """
        (kind, points), speed = points_of(poses), positive(speed, "The speed")
        lever = speed / positive(turn_rate, "The turn_rate")
        limits, made = (speed, positive(acceleration, "The acceleration")), cls.__new__(cls)
        recipe = partial(_paced, kind, non_negative(blend, "The blend"), lever, limits)
        made._make(points, recipe)
        return made

    @property
    def duration(self) -> float:
        """In s, if nothing holds it back."""
        return float(self._timing[0][-1])

    def __call__(self, time: float) -> Any:
        """Return the value at a time in s, if nothing holds it back."""
        place = float(np.interp(as_number(time, "The time"), *self._timing))
        return self._course.kind.value_of(self._course.curve(place))

    def __repr__(self) -> str:
        return f"<Trajectory of {self._course.kind.name.lower()}s over {self.duration:.3g} s>"

    @cached_property
    def _timing(self) -> tuple[Array, Array]:
        """Times, and the places on the curve at them."""
        _, curve, legs = self._course
        if legs is None:
            return np.array((curve.start, curve.end)), np.array((curve.start, curve.end))
        least = max(legs.curve.end / legs.speed, (legs.curve.end / legs.acceleration) ** 0.5)
        clock, period, places = Paced(legs), least / 2000, list[float]()
        while not places or clock.progress < 1:
            clock.advance(period, period, lambda *_: Tracking())
            places.append(clock.place)
        return np.linspace(0.0, period * (len(places) - 1), len(places)), np.array(places)


def course_of(trajectory: Trajectory) -> Course:
    """Return a trajectory's working side."""
    return trajectory._course  # noqa: SLF001 (its working side)


def first_value(trajectory: Trajectory) -> Any:
    """Return the value at which a trajectory starts."""
    course = course_of(trajectory)
    return course.kind.value_of(course.curve(0.0))


def course_in(trajectory: Trajectory, chart: Chart, near: Array) -> Course:
    """Return the course of a trajectory of configurations, which starts near a point."""
    points = [near := chart.point(q, near) for q in trajectory._points]  # noqa: SLF001 (its working side)
    return trajectory._recipe(np.array(points))  # noqa: SLF001 (its working side)
