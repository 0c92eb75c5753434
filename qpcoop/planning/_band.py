"""Smoothing a path like an elastic band, toward the one that the controller can follow soonest.

A controller closes a distance d to a limit no faster than in proportion to d. So a piece of the path
takes the longest of several times: that of the joints at their speed limits, and for each distance
that shrinks, one in proportion to the fall of its logarithm. The band's energy is the sum of the
squares of a smooth such maximum, with some stiffness, and a push where little is to spare. Each pass is
a damped Gauss-Newton step on that energy, whose matrix is banded.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solveh_banded

from qpcoop._support._arrays import Array, Mask
from qpcoop.planning._brief import Limits
from qpcoop.planning._judge import SLACK, Judge
from qpcoop.planning._polyline import along, evenly, subdivided
from qpcoop.planning._search import Stop
from qpcoop.planning._space import Space

BERTH, _WIDENING, _PUSH = 0.1, 0.3, 300.0
"""In m, what a route tries to keep to spare; in m/rad, how that grows from either end; and how hard."""
_SPACING, _STIFFNESS = 0.14, 1.2
"""In rad or m: between the band's points, and the length over which it resists bending."""
_ABREAST = 2.3
"""About the length of a path over the way of a typical joint."""
_LEVER, _FURTHEST, _NEAREST = 0.5, 0.35, 0.003
"""In m: about the way of a link for a radian; and the distances that take no time to reach, or to close."""
_PASSES, _STRIDE, _WORTHWHILE = 40, 0.5, 0.01
"""The most passes; in rad or m, the furthest that one moves a joint; and the share that it must gain."""


def berths_along(points: Array) -> Array:
    """Return what each point of a path should have to spare."""
    places = along(points)
    return np.asarray(np.minimum(BERTH, _WIDENING * np.minimum(places, places[-1] - places)))


class _Model(NamedTuple):
    """The band at some points: its energy, and the Gauss-Newton system of its inner points.

    Attributes:
        sunk: the points that are so deep in an obstacle that nothing says which way is out.
    """

    points: Array
    energy: float
    force: Array
    matrix: Array
    sunk: Array
    is_clear: bool


class Band:
    """Relaxes a path on which some joints move. Its ends stay."""

    def __init__(
        self,
        space: Space,
        judge: Judge,
        limits: Limits,
        corners: Array,
        moving: Mask,
        fineness: int,
    ) -> None:
        self._space, self._judge, self._moving = space, judge, moving
        self._first = evenly(corners, _SPACING / fineness, 5)
        count, size = len(self._first), int(moving.sum())
        self._spacing = along(self._first)[-1] / (count - 1)
        self._weights = limits.slowness[moving] ** 2
        self._stiffness = self._weights * (_STIFFNESS / self._spacing) ** 2
        self._approach = _ABREAST * limits.approach
        self._horizon = min(max(_LEVER * self._approach, BERTH), _FURTHEST)
        self._berths = berths_along(self._first)[:, None]
        # Where each entry of two neighbours' blocks goes in the lower form of a banded matrix.
        rows, self._columns = np.indices((2 * size, size)).reshape(2, -1)
        below = rows >= self._columns
        self._rows, self._columns = rows[below], self._columns[below]

    def relaxed(self, over: Stop) -> Array:
        """Return a smooth path of little energy. It may graze between the band's points."""
        model = self._model_at(self._first)
        damping, shares = 1.0, np.ones((len(self._first), 1))
        for _ in range(_PASSES):
            if over():
                break
            tried = self._model_at(self._stepped(model, damping, shares))
            if (len(tried.sunk), tried.energy) < (len(model.sunk), model.energy):
                gain, model, damping, shares[:] = (
                    1 - tried.energy / model.energy,
                    tried,
                    damping / 2,
                    1,
                )
                if model.is_clear and gain < _WORTHWHILE:
                    break
            elif len(tried.sunk):
                away = np.abs(np.arange(len(shares))[:, None] - tried.sunk).min(
                    axis=1, keepdims=True
                )
                shares *= 1 - 0.7 * np.exp(-((away / 3) ** 2) / 2)
            else:
                damping, shares = 4 * damping, shares / 2
                if shares.max() < 0.1:
                    break
        return subdivided(model.points, 3)

    def _stepped(self, model: _Model, damping: float, shares: Array) -> Array:
        matrix, points, moving = model.matrix.copy(), model.points.copy(), self._moving
        matrix[0] += damping * self._spacing**2
        step = solveh_banded(matrix, model.force.ravel(), True, lower=True, check_finite=False)
        step = step.reshape(model.force.shape) * min(1.0, _STRIDE / max(np.abs(step).max(), 1e-12))
        points[1:-1, moving] += step * shares[1:-1]
        points[1:-1] = self._space.projected(np.clip(points[1:-1], *self._space.ranges), moving)
        return points

    def _distances(self, points: Array) -> tuple[Array, Array, Array]:
        """Return, by point and by limit, what is to spare and its gradient; and the points that are sunk."""
        near, (lower, upper) = self._judge.near(points, self._horizon), self._space.ranges
        index, (groups, group) = near[:, 0].astype(int), np.unique(near[:, 1], return_inverse=True)
        # A joint's range counts too, by the way of a link.
        room = _LEVER * np.hstack(
            [side[:, self._moving] for side in (points - lower, upper - points)]
        )
        ends = np.flatnonzero(room.min(axis=0) < self._horizon)
        size = len(self._weights)
        spare = np.full((len(points), len(groups) + len(ends)), self._horizon)
        gradient = np.zeros((*spare.shape, size))
        spare[index, group], gradient[index, group] = near[:, 2], near[:, 3:][:, self._moving]
        for column, end in enumerate(ends.tolist(), len(groups)):
            spare[:, column] = np.minimum(room[:, end], self._horizon)
            slope = _LEVER if end < size else -_LEVER
            gradient[:, column, end % size] = slope * (room[:, end] < self._horizon)
        inside = near[near[:, 2] < -SLACK]
        return spare, gradient, inside[~inside[:, 3:].any(axis=1), 0]

    def _model_at(self, points: Array) -> _Model:
        spare, gradient, sunk = self._distances(points)
        line, (count, _, size) = points[:, self._moving], gradient.shape
        # Each time is given as the length that the joints could cover in it.
        distance = np.maximum(spare, 0.0) + _NEAREST
        closing = self._approach * np.maximum(np.log(distance[:-1] / distance[1:]), 0.0)
        pieces = line[1:] - line[:-1]
        travel, squares = (pieces * pieces).dot(self._weights) + 1e-12, closing * closing
        times = np.sqrt(travel**2 + (squares * squares).sum(axis=1))
        shares, own = squares / times[:, None], (travel / times)[:, None]
        lack = np.maximum(self._berths - spare, 0.0)
        push = _PUSH * self._spacing**2 * (lack > 0)
        bends = np.zeros_like(line)
        bends[1:-1] = pieces[1:] - pieces[:-1]
        energy = times.sum() + (push * lack**2).sum() + (bends**2).sum(axis=0).dot(self._stiffness)

        slope, pull = self._approach / distance, own * self._weights * pieces
        leaving, arriving = shares[1:] * slope[1:-1], shares[:-1] * slope[1:-1]
        outward = arriving * closing[:-1] - leaving * closing[1:] + (push * lack)[1:-1]
        force = (outward[:, None] @ gradient[1:-1])[:, 0] + pull[1:] - pull[:-1]
        force -= self._stiffness * (bends[:-2] - 2 * bends[1:-1] + bends[2:])

        # The maximum is steeper than a square, which the factor of two allows for.
        here = (2 * (leaving + arriving) * slope[1:-1] + push[1:-1])[:, :, None] * gradient[1:-1]
        ahead = (-2 * leaving * slope[2:])[:, :, None] * gradient[2:]
        blocks = np.concatenate((here, ahead), axis=2).swapaxes(1, 2) @ gradient[1:-1]
        matrix, tension = (
            np.zeros((2 * size + 1, count - 2, size)),
            np.maximum(own, 0.5) * self._weights,
        )
        matrix[self._rows - self._columns, :, self._columns] = blocks[
            :, self._rows, self._columns
        ].T
        matrix[0] += tension[:-1] + tension[1:] + 6 * self._stiffness
        matrix[0, [0, -1]] -= self._stiffness
        matrix[size] -= tension[1:] + 4 * self._stiffness
        matrix[-1] = self._stiffness
        is_clear = bool(spare.min(initial=0.0) >= -SLACK)
        return _Model(points, energy, force, matrix.reshape(len(matrix), -1), sunk, is_clear)
