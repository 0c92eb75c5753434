"""A path, timed for a controller's limits."""

from functools import cached_property

import numpy as np
import pinocchio as pin
from scipy.interpolate import CubicSpline

from qpcoop._support._arrays import Array
from qpcoop.control.tick._gains import ROOM_FOR_LAG
from qpcoop.control.tick._table import RowTable
from qpcoop.planning._brief import Brief, Limits
from qpcoop.planning._judge import SLACK, Judge
from qpcoop.planning._polyline import along, bends_of, curved, evenly
from qpcoop.trajectories._curve import Curve

_SPACING, _EVERY = 0.05, 3
"""In rad or m, between the points at which the speed is chosen. At every third the tasks are measured."""
_SPEED_SHARE, _ACCELERATION_SHARE, _GAIN_SHARE = 0.99, 0.95, 0.98
"""Of the limits. The rest mends errors."""
_BRAKING_SHARE = 0.9
"""A robot that is late in braking overshoots, so it keeps more in hand."""
_CRAWL = 0.02
"""The share of the speed that is kept where the route touches a limit."""
_KNOTS, _MOST_KNOTS = 0.04, 10_000
"""In s, between the points of the timed curve, unless that makes more than so many."""


class Track:
    """A path and the times at which no hard task has to slow or deflect a robot that follows it.

    Args:
        path: points of a `Space` about `origin`, which is also the judge's.

    Attributes:
        path: as it was given.
        crawls: whether it comes so near a limit, other than at its ends, that the robot nearly stops.
        times, points: from rest to rest. The points are evenly spaced in time.
    """

    def __init__(self, brief: Brief, judge: Judge, origin: Array, path: Array) -> None:
        self._model, self.origin, self.path, self.crawls = brief.robot.model, origin, path, False
        if len(path) < 2 or (length := along(path)[-1]) < 1e-9:
            self.times, self.points = np.zeros(1), path[-1:]
            return
        points = evenly(path, _SPACING, max(len(path), 9))
        step = length / (len(points) - 1)
        tangents = np.gradient(points, step, axis=0)
        bends = bends_of(points, tangents * step) / step**2
        full = (_SPEED_SHARE * brief.limits.speed / (np.abs(tangents) + 1e-12)).min(axis=1)
        paces = _allowed_paces(brief, judge, origin, points, tangents * full[:, None])
        most, self.crawls = full * paces, bool(paces[1:-_EVERY].min() < 4 * _CRAWL)
        squares = _quickest(most**2, tangents, bends, step, brief.limits.acceleration)
        speeds = np.sqrt(squares)
        times = np.concatenate(([0.0], (2 * step / (speeds[:-1] + speeds[1:])).cumsum()))
        count = min(max(2 + int(times[-1] / _KNOTS), 9), _MOST_KNOTS)
        self.times = np.linspace(0.0, times[-1], count)
        # Between two points the speed changes at a constant rate.
        before = np.minimum(times.searchsorted(self.times, "right"), len(times) - 1) - 1
        since, rate = self.times - times[before], np.diff(squares)[before] / (2 * step)
        places = before + since * (speeds[before] + rate * since / 2) / step
        self.points = curved(points, tangents * step, places)
        self.times *= _stretch(self.times, self.points, brief.limits)

    @property
    def duration(self) -> float:
        """In s."""
        return float(self.times[-1])

    @cached_property
    def _curve(self) -> Curve:
        return Curve.spline(self.times, self.points)

    def at(self, time: float) -> Array:
        """Return the point at a time."""
        return self._curve(time)

    def q(self, point: Array) -> Array:
        """Return the configuration at a point."""
        q: Array = pin.integrate(self._model, self.origin, point)
        return q


def _allowed_paces(brief: Brief, judge: Judge, origin: Array, points: Array, full: Array) -> Array:
    """Return the share of each point's `full` velocity that the hard rows allow, and the look ahead."""
    limits, model = brief.limits, brief.robot.model
    chosen = np.append(np.arange(0, len(points) - 1, _EVERY), len(points) - 1)
    at, velocities = points[chosen], full[chosen]
    stops = (np.abs(velocities) / limits.acceleration).max(axis=1)
    paces = np.ones(len(chosen))

    longest = max(limits.period + limits.lag, stops.max() + ROOM_FOR_LAG)
    index, spare, rate, gain = judge.closing(at, velocities, longest)
    np.minimum.at(paces, index, _paces(_times(spare, -rate), gain, stops[index], limits))

    tables, groups = [], brief.groups(judge.unshaped)
    for point in at:
        brief.go(pin.integrate(model, origin, point))
        tables.append(brief.measure(groups)[0].numbers)
    rows = RowTable(np.concatenate(tables), ())
    index = np.arange(len(chosen)).repeat([len(table) for table in tables])
    rate = (rows.jacobian * velocities[index]).sum(axis=1)
    spare = np.where(rate < 0, rows.value - rows.lower, rows.upper - rows.value)
    times = _times(spare, np.abs(rate), SLACK * rows.scale * rows.has_value)
    # A row on a speed has that to spare. One that allows none is left for the navigator to name.
    own = np.where(
        rows.has_value, _paces(times, rows.gain, stops[index], limits), _SPEED_SHARE * times
    )
    counts = (rows.is_equality == 0) & ((rows.has_value > 0) | (times > 1e-6))
    slowest = np.where(rows.has_value, _CRAWL, 0.0)
    paces = np.maximum(paces, _CRAWL)
    np.minimum.at(paces, index[counts], np.maximum(own, slowest)[counts])

    for k, pace in enumerate(paces.tolist() if limits.brakes else ()):
        while pace > _CRAWL and not judge.is_clear(
            (
                at[k] + velocities[k] * (pace * (pace * stops[k] + 2 * limits.period) / _GAIN_SHARE)
            ).tolist()
        ):
            paces[k] = pace = 0.9 * pace
    allowed: Array = np.interp(np.arange(len(points)), chosen, paces)
    return allowed


def _times(spare: Array, closing: Array, slack: Array | float = SLACK) -> Array:
    """Return when rows that close at some rates would be at their bounds.

    The slack keeps a row that rests at its bound, as a shut gripper does, from slowing anything.
    """
    return np.minimum(np.maximum(spare, slack) / np.maximum(closing, 1e-12), 1e12)


def _paces(times: Array, gain: Array, stops: Array, limits: Limits) -> Array:
    """Return the share of the full speed that a tick's gain allows, as `_brakeable_gains` has it.

    At full speed, each row would be at its bound after its entry of `times`, and a stop would take that
    of `stops`.
    """
    paces = np.minimum(gain, 1 / (limits.period + limits.lag)) * times
    if limits.brakes:
        # The root of pace * (pace * stop + delay) = time.
        delay = 2 * limits.period + ROOM_FOR_LAG
        paces = np.minimum(paces, 2 * times / (delay + np.sqrt(delay**2 + 4 * stops * times)))
    return np.asarray(_GAIN_SHARE * paces)


def _stretch(times: Array, points: Array, limits: Limits) -> float:
    """Return how many times slower the spline through some points must go to keep the joints' limits.

    The speeds were chosen at a few places, between which a sharp turn asks for more.
    """
    rest = 1, np.zeros(points.shape[1])
    spline = CubicSpline(times, points, bc_type=("not-a-knot", rest))
    # A cubic's acceleration is greatest at a knot.
    load = np.abs(spline(times, 2) / limits.acceleration).max()
    return float(max(1.0, load**0.5, np.abs(spline(times, 1) / limits.speed).max()))


def _quickest(most: Array, tangents: Array, bends: Array, step: float, limit: Array) -> Array:
    """Return the greatest squared speeds, from rest to rest, under bounds on them and on accelerations.

    A joint's acceleration is tangent * change + bend * square, so the greatest change is concave in the
    square. Its chord from rest to the greatest square is therefore safe.
    """
    shares = np.abs(tangents) + 1e-12
    most = np.minimum(most, (_BRAKING_SHARE * limit / (np.abs(bends) + 1e-12)).min(axis=1))
    turning, squares = np.sign(tangents) * bends * most[:, None], most.tolist()
    squares[0] = squares[-1] = 0.0
    for share, way in (_ACCELERATION_SHARE, 1), (_BRAKING_SHARE, -1):
        at_rest = 2 * step * (share * limit / shares).min(axis=1)
        at_most = 2 * step * ((share * limit - way * turning) / shares).min(axis=1)
        gains, losses = at_rest.tolist(), np.maximum((at_rest - at_most) / most, 0.0).tolist()
        for k in range(1, len(squares) - 1)[::way]:
            squares[k] = min(squares[k], (squares[k - way] + gains[k]) / (1 + losses[k]))
    # Unsmoothed, the speed would rise and fall at the limit from one point to the next.
    smooth = np.array(squares)
    for _ in range(2):
        smooth[1:-1] = np.minimum((smooth[:-2] + 2 * smooth[1:-1] + smooth[2:]) / 4, most[1:-1])
    return smooth
