"""The signed distance between two solids.

coal is right about solids that are apart. Where they touch, or overlap with some symmetry, as a
point on a cylinder's axis or two crossing capsules do, its normal may be NaN or point anywhere. So
such answers are checked: along the true normal, the gap between the solids' extents is the signed
distance, and along any other direction it is less.
"""

import math
from enum import IntEnum
from typing import NamedTuple

import coal
import numpy as np
import pinocchio as pin

from qpcoop._support._arrays import Array
from qpcoop.errors import InvalidInputError
from qpcoop.geometry._solids import Solid
from qpcoop.geometry._spatial import Pose

_TOUCHING = 1e-6
_TOLERANCE = 1e-5
_MOST_TRIANGLES = 32
_NUDGES = [
    pin.exp6(size * np.array(twist))
    for size in (3e-6, 1e-4)
    for twist in (
        (0.61, 0.37, 0.83, 0.29, -0.47, 0.19),
        (-0.43, 0.79, -0.31, -0.53, 0.23, 0.41),
        (0.27, -0.71, -0.59, 0.17, 0.67, -0.37),
    )
]
"""Small motions along no axis or diagonal, each of which breaks a symmetry."""


class Memory(IntEnum):
    """What a pass does with the remembered points."""

    IGNORE = 0
    RECALL = 1
    REMEMBER = 2


class Gap(NamedTuple):
    """A signed distance, from a point of the first solid along the normal to one of the second."""

    distance: float
    first: Array
    second: Array
    normal: Array


class FurtherContact(str):
    """The name of a pair's contact that is not its nearest."""

    __slots__ = ()


def contact_name(pair: str, place: int) -> str:
    """Return the name of a pair's contact, given its place among them."""
    return FurtherContact(f"{pair} ({place + 1})") if place else pair


class Gauge:
    """Measures pairs of solids."""

    def __init__(self) -> None:
        self._request, self._result = coal.DistanceRequest(), coal.DistanceResult()
        # The default lets the normal wander by a milliradian, which a pressed arm would follow.
        self._request.gjk_tolerance = 1e-9

    def __reduce__(self) -> tuple[type["Gauge"], tuple[()]]:
        """Copy as a new one, since coal's request cannot be pickled."""
        return Gauge, ()

    def distance(self, first: Solid, here: Pose, second: Solid, there: Pose) -> float:
        """Return the distance of solids that are apart, and otherwise a number not above zero."""
        self._result.clear()
        distance: float = coal.distance(
            first.geometry, here, second.geometry, there, self._request, self._result
        )
        return distance

    def __call__(
        self, first: Solid, here: Pose, second: Solid, there: Pose, within: float = math.inf
    ) -> Gap | None:
        """Return the gap between two solids at their poses, unless it is `within` or more."""
        distance = self.distance(first, here, second, there)
        if distance >= within:
            return None
        if distance > _TOUCHING:
            gap = self._answer(distance)
            if first.is_surface and second.is_surface:
                # coal leaves this normal unset.
                return gap._replace(normal=(gap.second - gap.first) / distance)
            return gap
        if math.inf in (first.radius, second.radius):
            return self._in_half_space(first, here, second, there)
        if first.is_surface or second.is_surface:
            return self._through_surface(first, here, second, there)
        gap = self._overlap(first, here, second, there)
        if (first.rim and len(second.corners) == 1) or (second.rim and len(first.corners) == 1):
            # coal takes a ball out of a cylinder by the side, however near a cap is.
            return max(gap, _by_a_cap(first, here, second, there), key=lambda way: way.distance)
        return gap

    def _answer(self, distance: float) -> Gap:
        result = self._result
        return Gap(
            distance,
            result.getNearestPoint1().copy(),
            result.getNearestPoint2().copy(),
            result.normal.copy(),
        )

    def _overlap(self, first: Solid, here: Pose, second: Solid, there: Pose) -> Gap:
        """Measure two convex solids, nudging one until coal's answer passes the check."""
        best = None
        for nudge in None, *_NUDGES:
            moved = there if nudge is None else there * nudge
            claimed, point, _, normal = self._answer(self.distance(first, here, second, moved))
            if not abs(normal.dot(normal) - 1) < _TOLERANCE or not np.isfinite(point).all():
                continue
            distance = -first.extent(here, normal) - second.extent(there, -normal)
            gap = Gap(distance, point, point + distance * normal, normal)
            if abs(distance - claimed) < _TOLERANCE:
                return gap
            if best is None or distance > best.distance:
                best = gap
        if best is None:
            raise InvalidInputError(
                "Two shapes cannot be measured. Are their sizes and poses in m?"
            )
        return best

    def _in_half_space(self, first: Solid, here: Pose, second: Solid, there: Pose) -> Gap:
        if first.radius == second.radius:
            raise InvalidInputError(
                "Two half-spaces that meet have no distance. Carry a Box instead."
            )
        if not (first.is_surface or second.is_surface):
            return self._answer(self.distance(first, here, second, there))
        # coal stops at the first triangle that is inside, which need not be the deepest.
        surface, pose, plane = (first, here, there) if first.is_surface else (second, there, here)
        up = plane.rotation[:, 2].copy()
        lowest = pose.act(surface.corners[surface.corners.dot(up.dot(pose.rotation)).argmin()])
        height = float(up.dot(lowest - plane.translation))
        if first.is_surface:
            return Gap(height, lowest, lowest - height * up, -up)
        return Gap(height, lowest - height * up, lowest, up)

    def _through_surface(self, first: Solid, here: Pose, second: Solid, there: Pose) -> Gap:
        """Return the deepest overlap among the triangles that are cut or touched."""
        request, result = coal.CollisionRequest(), coal.CollisionResult()
        request.num_max_contacts, request.security_margin = _MOST_TRIANGLES, _TOLERANCE
        nearest = self._result.b1, self._result.b2
        # coal names the nearest triangle first, whichever solid is the surface.
        faces = [nearest if first.is_surface and second.is_surface else (max(nearest),) * 2]
        coal.collide(first.geometry, here, second.geometry, there, request, result)
        faces += [(contact.b1, contact.b2) for contact in result.getContacts()]
        pieces = [
            (
                first.triangle(i) if first.is_surface else first,
                second.triangle(j) if second.is_surface else second,
            )
            for i, j in dict.fromkeys(faces)
        ]
        gaps = [self._overlap(mine, here, theirs, there) for mine, theirs in pieces]
        deepest = min(gap.distance for gap in gaps) + _TOLERANCE

        def overlap_along(gap: Gap) -> float:
            return max(
                mine.extent(here, gap.normal) + theirs.extent(there, -gap.normal)
                for mine, theirs in pieces
            )

        # A triangle that only touches may be left sideways, straight into its neighbour.
        return min((gap for gap in gaps if gap.distance < deepest), key=overlap_along)


def _by_a_cap(first: Solid, here: Pose, second: Solid, there: Pose) -> Gap:
    """Return the gap between a ball and a cylinder, in either order, along the cylinder's axis."""
    axis = (here if first.rim else there).rotation[:, 2]
    normal = axis * math.copysign(1.0, axis.dot(there.translation - here.translation))
    distance = -first.extent(here, normal) - second.extent(there, -normal)
    if first.rim:
        point = there.translation - (second.padding + distance) * normal
    else:
        point = here.translation + first.padding * normal
    return Gap(distance, point, point + distance * normal, normal)
