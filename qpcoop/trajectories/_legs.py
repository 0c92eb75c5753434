"""Straight legs with blended corners, as a curve over its own length."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from qpcoop._support._arrays import Array
from qpcoop.trajectories._curve import Curve
from qpcoop.trajectories._points import Kind

_IN_A_BLEND, _TURN = 8, 0.1
"""The pieces of a blend, and the most that one of a leg turns in rad: both err by micrometres."""
_SAME = 1e-9


class Legs(NamedTuple):
    """A path, and how fast it may be run.

    Attributes:
        places, curvatures: of the knots at which it bends. At a sharp corner and at the end that is infinite.
    """

    curve: Curve
    places: Array
    curvatures: Array
    speed: float
    acceleration: float


def legs_through(
    kind: Kind, points: Array, blend: float, lever: float
) -> tuple[Curve, Array, Array]:
    """Return the curve, places and curvatures of `Legs`. A turn of 1 rad counts as `lever` of length.

    A corner is rounded by the parabola that leaves one leg and joins the next at `blend` from it.
    """
    corners, ways = [points[0]], list[Array]()
    for point in points[1:]:
        if np.linalg.norm(way := _way(kind, corners[-1], point, lever)) > _SAME:
            corners.append(point)
            ways.append(way)
    if not ways:
        return Curve.spline(np.zeros(1), points[:1]), np.zeros(1), np.full(1, np.inf)
    lengths = np.linalg.norm(ways, axis=1)
    units = np.array(ways) / lengths[:, None]
    cuts = np.r_[0.0, np.minimum(blend, np.minimum(lengths[:-1], lengths[1:]) / 2), 0.0]
    # A parabola would cut a reversal short, and save no time.
    cuts[1:-1] *= np.einsum("ij,ij->i", units[:-1], units[1:]) > -0.99
    path = _Path(kind, lever, corners[0])
    for index, (corner, unit, length) in enumerate(zip(corners, units, lengths, strict=False)):
        cut = cuts[index]
        if cut:
            path.blend(corner, cut * units[index - 1], cut * unit)
        elif index and unit.dot(units[index - 1]) < 1 - _SAME:
            path.curvatures[-1] = math.inf
        if length - cuts[index + 1] - cut > _SAME:
            path.straight(corner, cut * unit, (length - cuts[index + 1]) * unit)
    path.curvatures[-1] = math.inf
    places, curvatures = np.array(path.places), np.array(path.curvatures)
    curve = Curve.hermite(places, *map(np.array, (path.points, path.leaving, path.arriving)))
    return curve, places[curvatures > 0], curvatures[curvatures > 0]


def _way(kind: Kind, start: Array, end: Array, lever: float) -> Array:
    if kind is Kind.VECTOR:
        return end - start
    turn = pin.log3(Kind.ROTATION.value_of(end).dot(Kind.ROTATION.value_of(start).T))
    return np.concatenate((end[:-4] - start[:-4], lever * turn))


class _Path:
    """Collects the pieces. Each is given by its offsets from a corner, over a parameter from 0 to 1."""

    def __init__(self, kind: Kind, lever: float, start: Array) -> None:
        self._kind, self._lever = kind, lever
        self.places, self.curvatures, self.points = [0.0], [0.0], [start]
        self.leaving, self.arriving = list[Array](), list[Array]()

    def straight(self, corner: Array, start: Array, end: Array) -> None:
        turn = (
            0.0 if self._kind is Kind.VECTOR else np.linalg.norm((end - start)[-3:]) / self._lever
        )
        self._add(corner, lambda share: start + share * (end - start), 1 + int(turn / _TURN))

    def blend(self, corner: Array, inward: Array, outward: Array) -> None:
        self._add(corner, lambda u: u**2 * outward - (1 - u) ** 2 * inward, _IN_A_BLEND)
        area = math.sqrt(
            max(inward.dot(inward) * outward.dot(outward) - inward.dot(outward) ** 2, 0)
        )
        for step in range(_IN_A_BLEND + 1):
            # A knot answers for the piece beside it too, on the side of the apex.
            share = (step + np.sign(_IN_A_BLEND / 2 - step)) / _IN_A_BLEND
            tangent = inward + (outward - inward) * share
            self.curvatures[step - _IN_A_BLEND - 1] = area / (2 * math.hypot(*tangent) ** 3)

    def _add(self, corner: Array, offset: Callable[[float], Array], pieces: int) -> None:
        def tangent(share: float) -> Array:
            behind, ahead = offset(share - 1e-4), offset(share + 1e-4)
            step = self._point(corner, ahead) - self._point(corner, behind)
            return step / float(np.linalg.norm(ahead - behind))

        for piece in range(pieces):
            shares = np.linspace(piece, piece + 1, 5) / pieces
            steps = np.diff([offset(share) for share in shares], axis=0)
            self.places.append(self.places[-1] + float(np.linalg.norm(steps, axis=1).sum()))
            self.leaving.append(tangent(shares[0]))
            self.arriving.append(tangent(shares[-1]))
            self.points.append(self._point(corner, offset(shares[-1])))
            self.curvatures.append(0.0)

    def _point(self, corner: Array, offset: Array) -> Array:
        if self._kind is Kind.VECTOR:
            return corner + offset
        rotation = pin.exp3(offset[-3:] / self._lever).dot(Kind.ROTATION.value_of(corner))
        point = np.concatenate((corner[:-4] + offset[:-3], pin.Quaternion(rotation).coeffs()))
        return point * self._kind.side(point, self.points[-1])
