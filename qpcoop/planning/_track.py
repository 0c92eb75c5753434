"""A route with the speed at which each part of it may be taken."""

import itertools
import math
from typing import NamedTuple

import numpy as np
import pinocchio as pin
from scipy.ndimage import gaussian_filter1d, minimum_filter1d

from qpcoop._support._arrays import Array
from qpcoop.control.tick._gains import GainSchedule, apply_gains
from qpcoop.planning._band import evenly, rounded
from qpcoop.planning._brief import Brief
from qpcoop.planning._judge import Judge

SPACING = 0.02
"""In rad or m, between the points of a track."""
_SPEED_SHARE, _ACCELERATION_SHARE, _GAIN_SHARE = 0.85, 0.3, 0.8
"""Of the limits. The rest mends errors, and is what the controller keeps for a stop."""
_ARRIVAL = 3.0
"""In 1/s: the speed over the distance that is left, at most."""
_CRAWL = 0.1
"""The share of the speed that is kept where the route touches a limit."""
_EVERY = 3


class Limits(NamedTuple):
    """Each joint's limits, all finite, and the controller's period and lag."""

    speed: Array
    acceleration: Array
    period: float
    lag: float


class Track:
    """A path at even steps, each with a speed at which no hard task has to deflect the robot.

    Attributes:
        length: in rad or m.
    """

    def __init__(self, brief: Brief, path: Array, limits: Limits) -> None:
        self._model, self._origin = brief.robot.model, path[0]
        steps = [pin.difference(self._model, *pair) for pair in itertools.pairwise(path)]
        points = np.cumsum([np.zeros(brief.robot.nv), *steps], axis=0)
        self._along = np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()
        points = self._points = evenly(rounded(evenly(points, SPACING), 2.5), SPACING)
        self.length = float(np.linalg.norm(np.diff(points, axis=0), axis=1).sum())
        self._step = max(self.length, 1e-9) / (len(points) - 1)
        ahead = np.gradient(points, axis=0)
        self._tangents = ahead / np.maximum(np.linalg.norm(ahead, axis=1, keepdims=True), 1e-300)
        along, usable = np.abs(self._tangents) + 1e-9, _ACCELERATION_SHARE * limits.acceleration
        self._changes = (usable / along).min(axis=1)
        bend = np.abs(np.gradient(self._tangents, self._step, axis=0)) + 1e-9
        speeds = np.minimum(_SPEED_SHARE * limits.speed / along, np.sqrt(usable / bend)).min(axis=1)
        judge = Judge(brief)
        for k in range(0, len(points), _EVERY):
            near = slice(max(k - 1, 0), k + _EVERY - 1)
            speeds[near] = np.minimum(
                speeds[near], self._unhindered(brief, judge, limits, k, speeds[k])
            )
        self._speeds = self._gradual(speeds)

    def at(self, progress: float) -> tuple[Array, Array, float, float]:
        """Return the configuration, the direction, the speed and its greatest change per second."""
        place = progress / self._step
        k = min(int(place), len(self._points) - 2)
        point, tangent, speed = (
            values[k] + (place - k) * (values[k + 1] - values[k])
            for values in (self._points, self._tangents, self._speeds)
        )
        return pin.integrate(self._model, self._origin, point), tangent, speed, self._changes[k]

    def passed(self, progress: float) -> int:
        """Return how many of the path's configurations lie behind."""
        share = progress / max(self.length, 1e-9)
        return int(np.searchsorted(self._along, share * self._along.max(initial=0.0)))

    def _unhindered(
        self, brief: Brief, judge: Judge, limits: Limits, k: int, speed: float
    ) -> float:
        """Return the speed at a point that the gains of the hard rows allow, and the look ahead to a stop."""
        point, tangent, least = self._points[k], self._tangents[k], _CRAWL * speed
        slowness = float((np.abs(tangent) / limits.acceleration).max())
        stopping = speed * slowness + 2 * limits.period
        schedule = GainSchedule(limits.period, 0.0, limits.acceleration, stopping, limits.lag)
        brief.go(pin.integrate(self._model, self._origin, point))
        apply_gains(tables := brief.tables(brief.hard), schedule)
        rows = tables[0].take(tables[0].has_value > tables[0].is_equality)
        rate = rows.jacobian.dot(tangent)
        spare = np.where(rate < 0, rows.value - rows.lower, rows.upper - rows.value)
        allowed = _GAIN_SHARE * rows.gain * (spare + 1e-3) / (np.abs(rate) + 1e-9)
        speed = float(allowed.min(initial=speed))
        while speed > least:
            stop = point + tangent * speed * (speed * slowness + 2 * limits.period)
            if judge.is_clear(pin.integrate(self._model, self._origin, stop)):
                break
            speed *= 0.8
        return max(speed, least)

    def _gradual(self, speeds: Array) -> Array:
        """Return speeds no higher, that change gently and end at rest."""
        speeds = minimum_filter1d(speeds, 9)
        squares, gains = (speeds**2).tolist(), (2 * self._changes * self._step).tolist()
        for k in range(1, len(squares)):
            squares[k] = min(squares[k], squares[k - 1] + gains[k])
        left = self._step * np.arange(len(squares))[::-1]
        squares[-1] = 0.0
        for k in range(len(squares) - 2, -1, -1):
            squares[k] = min(squares[k], squares[k + 1] + gains[k], (_ARRIVAL * left[k]) ** 2)
        speeds = np.array(list(map(math.sqrt, squares)))
        return np.asarray(
            np.minimum(gaussian_filter1d(speeds, 2.5, mode="nearest"), _ARRIVAL * left)
        )
