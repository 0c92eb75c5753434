"""The narrow phase, with a short memory of where two shapes were closest."""

import math
from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from qpcoop._arrays import Array
from qpcoop.model._solids import POINT, Gauge, Solid
from qpcoop.model._spatial import Pose

_MOST_REMEMBERED = 4
_SAME_PLACE = 0.004
_UPRIGHT = np.eye(3)


class Contact(NamedTuple):
    """A distance between two shapes, at a point of the first, along the normal toward the second."""

    distance: float
    point: Array
    normal: Array
    suffix: str


class Contacts:
    """Finds the contacts of pairs of shapes.

    Between two flat or parallel sides the nearest point jumps from one end to the other, and with
    that point alone an arm that is pressed against them rocks for ever. So for close pairs the last
    few nearest points are kept, and each stays clear of the other shape too. These are true points
    of the shapes, so they never forbid a free motion.
    """

    def __init__(self) -> None:
        self._gauge = Gauge()
        self._earlier: dict[Hashable, list[tuple[Array, Array]]] = {}
        self._present: dict[Hashable, list[tuple[Array, Array]]] = {}

    def next_tick(self) -> None:
        """Forget the pairs that were not close in the last tick."""
        self._earlier, self._present = self._present, {}

    def between(
        self,
        pair: Hashable,
        solids: tuple[Solid, Solid],
        poses: tuple[Pose, Pose],
        within: float,
        close: float,
    ) -> Iterator[Contact]:
        """Yield the nearest contact if it is `within` reach, and the remembered ones if it is `close`."""
        gauge, result = self._gauge, self._gauge.result
        distance = gauge(solids[0].geometry, poses[0], solids[1].geometry, poses[1])
        if not distance < within:
            return
        points = result.getNearestPoint1().copy(), result.getNearestPoint2().copy()
        yield Contact(distance, points[0], result.normal.copy(), "")
        if not 0 < distance < close:
            return
        if pair not in self._present:
            nearest = poses[0].actInv(points[0]), poses[1].actInv(points[1])
            others = [
                old
                for old in self._earlier.get(pair, ())
                if min(map(math.dist, old, nearest)) > _SAME_PLACE
            ]
            if len(others) > _MOST_REMEMBERED:
                # The corners of a flat contact are what holds it, so the innermost point goes.
                places = np.array([old[0] for old in others])
                del others[int(np.linalg.norm(places - places.mean(axis=0), axis=1).argmin())]
            self._present[pair] = [nearest, *others]
        for age, remembered in enumerate(self._present[pair][1:], 2):
            candidates = []
            for side, sign in (0, 1.0), (1, -1.0):
                point = poses[side].act(remembered[side])
                gap = gauge(
                    POINT, pin.SE3(_UPRIGHT, point), solids[1 - side].geometry, poses[1 - side]
                )
                candidates.append(Contact(gap, point, sign * result.normal, f" ({age})"))
            yield min(candidates, key=lambda contact: contact.distance)
