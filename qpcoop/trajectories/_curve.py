"""A piecewise cubic curve."""

from bisect import bisect_right
from typing import Self

import numpy as np
from scipy.interpolate import CubicSpline

from qpcoop._support._arrays import Array


class Curve:
    """Stands still before its first knot and after its last.

    Args:
        knots: increasing.
        coefficients: for each piece, four rows, from that of the cube down.
    """

    def __init__(self, knots: Array, coefficients: Array) -> None:
        # A tick reads one point, for which SciPy's own evaluation takes five times as long.
        self._knots, self._coefficients = knots.tolist(), coefficients
        self.start, self.end = float(knots[0]), float(knots[-1])

    @classmethod
    def spline(cls, times: Array, points: Array) -> Self:
        """Return the cubic spline that ends at rest.

        It starts at rest too, unless it starts at once and has the four points that tell a velocity.
        """
        if len(times) == 1:
            return cls(times.repeat(2), np.eye(4)[:, 3:][None] * points)
        rest = 1, np.zeros(points.shape[1])
        first = "not-a-knot" if len(times) > 3 and times[0] <= 0 else rest
        return cls(times, CubicSpline(times, points, bc_type=(first, rest)).c.swapaxes(0, 1).copy())

    @classmethod
    def hermite(cls, knots: Array, points: Array, leaving: Array, arriving: Array) -> Self:
        """Return the curve whose pieces leave and arrive with given tangents."""
        span = np.diff(knots)[:, None]
        chord = np.diff(points, axis=0) / span
        cube = (leaving + arriving - 2 * chord) / span**2
        square = (3 * chord - 2 * leaving - arriving) / span
        return cls(knots, np.stack((cube, square, leaving, points[:-1]), axis=1))

    def __call__(self, place: float) -> Array:
        """Return the point at a place."""
        place, knots = min(max(place, self.start), self.end), self._knots
        piece = min(bisect_right(knots, place), len(knots) - 1) - 1
        past = place - knots[piece]
        point: Array = np.dot((past**3, past**2, past, 1.0), self._coefficients[piece])
        return point
