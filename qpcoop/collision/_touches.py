"""Which points of a cloud get a row against one solid.

The nearest point alone would let a link run into a second surface, and rock on the first. So:

1. The nearest point stands for the surface behind its tangent plane. The nearest point in front of
   all planes so far stands for the next surface.
2. Where a surface is pressed, the last few nearest points stay, as between other shapes.
3. So do the points that would be nearest if the solid leant toward each corner of the contact,
   which is where a flat side or a link's far end comes down next.

Each frame of a camera has other bumps, and a pressed arm would hunt among them. So the points of
rule 2 outlast their frame while the new one shows the same surface. They then only stop the solid
from coming closer, and never push it. Rules 1 and 3 never depend on an earlier call.
"""

import itertools
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pinocchio as pin
from numpy.typing import NDArray
from scipy.spatial import ConvexHull

from qpcoop import _kernel
from qpcoop._support._arrays import Array
from qpcoop.geometry._gauge import Gap, Gauge, Memory
from qpcoop.geometry._scan import Scan
from qpcoop.geometry._shapes import PointCloud, scan_cell
from qpcoop.geometry._solids import POINT, Solid, edges_of
from qpcoop.geometry._spatial import Pose
from qpcoop.model._state import State
from qpcoop.model._working_state import lead_of

_MOST_SURFACES, _MOST_SPREAD, _MOST_RECALLED = 8, 2, 16
TRAIL = 1 + 3 * _MOST_RECALLED
"""The numbers that a pair remembers: a count, and that many points in the cloud's frame."""
_LEAN = 0.15
_THICKNESS = 0.002
"""In m. A surface includes what stands out of it by this, and by a quarter of its distance."""
_SAME_SPOT, _HELD, _FADING = 0.02, 0.005, 0.0003
"""A replaced point stays while a new one is this near it, and it stands out of its surface by no
more than this. It sinks away at this speed, in m/s."""
_BERTH = 0.0015
"""In m. It counts as so much nearer, which leaves room for the bumps of the next frames."""
_SMALL = 0.025
"""In m. A solid whose corners are this near its middle gains nothing by leaning."""
_CLOSE, _SIGHT = 0.02, 0.08
_TIE = 1e-9
_UPRIGHT, _LEVEL = np.eye(3), np.zeros(4)


class Limits(NamedTuple):
    """Distances in m.

    Attributes:
        within: no point that is further counts.
        kept: the least that the task allows.
        pressed: a surface that is nearer gets several rows.
        period: in s, the time for which replaced points fade in this pass.
    """

    within: float
    kept: float
    pressed: float
    period: float

    @classmethod
    def of(cls, within: float, kept: float, travel: float, state: State) -> "Limits":
        """Return the limits for a pair that keeps a distance, and may soon close by `travel`."""
        return cls(within, kept, kept + _CLOSE + travel, 0.0 if lead_of(state) else state.dt)


class Hull(NamedTuple):
    """A convex solid as the kernel measures points against it.

    Attributes:
        box: the centre and half edges of a box about the corners.
        facets: outward normals and offsets, or none if the box or the rim says it all.
    """

    box: Array
    facets: Array
    corners: Array
    edges: Array
    rim: float
    padding: float


@lru_cache(maxsize=512)
def hull_of(solid: Solid) -> Hull | None:
    """Return a solid's hull, or None if it is not convex and bounded."""
    if solid.is_surface or solid.radius == math.inf:
        return None
    corners = np.ascontiguousarray(solid.corners)
    low, high = corners.min(axis=0), corners.max(axis=0)
    own = set(map(tuple, corners.tolist()))
    is_box = own.issuperset(itertools.product(*zip(low.tolist(), high.tolist(), strict=True)))
    facets = np.empty((0, 4)) if is_box else np.ascontiguousarray(ConvexHull(corners).equations)
    box = np.r_[low + high, high - low] / 2
    return Hull(box, facets, corners, edges_of(solid), solid.rim, solid.padding)


def touches(
    solid: Solid,
    here: Pose,
    cloud: PointCloud,
    there: Pose,
    limits: Limits,
    trail: Array,
    use: Memory,
) -> list[Gap]:
    """Return gaps from a solid to a cloud, the least first. With `Memory.IGNORE`, only that."""
    pose, hull, scan, radius = there.actInv(here), hull_of(solid), scan_cell(cloud)[0], cloud.radius
    if _kernel.native is None or hull is None:
        table = _plain_touches(solid, pose, scan, radius, limits, trail, use)
    else:
        table = _kernel.native.cloud_touches(hull, _flat(pose), scan, radius, limits, trail, use)
    turn = there.rotation.T
    points, normals = table[:, 1:4].dot(turn) + there.translation, table[:, 4:].dot(turn)
    return [
        Gap(distance, point, point + distance * normal, normal)
        for distance, point, normal in zip(table[:, 0].tolist(), points, normals, strict=True)
    ]


def are_within(solid: Solid, pose: Pose, points: Array, distance: float) -> NDArray[np.bool_]:
    """Return which points are no further from a solid than a distance."""
    if _kernel.native is not None and (hull := hull_of(solid)) is not None:
        return np.asarray(
            _kernel.native.point_distances(hull, _flat(pose), points, distance) <= distance
        )
    search = _Search(solid, pose, points, 0.0, distance + _TIE)
    found = np.zeros(len(points), bool)
    found[search.indices] = [search.at(point).distance <= distance for point in search.points]
    return found


def _flat(pose: Pose) -> Array:
    return np.asarray(pose.homogeneous[:3].T.ravel())


class _Hit(NamedTuple):
    point: Array
    distance: float
    away: Array
    gone: bool = False


class _Search:
    """The points that may be within a distance of a solid, with a lower bound on each one's."""

    def __init__(
        self, solid: Solid, pose: Pose, points: Array, radius: float, within: float
    ) -> None:
        self._solid, self._pose, self._radius, self._gauge = solid, pose, radius, Gauge()
        offsets = points - pose.act(solid.centre)
        bounds = np.sqrt(np.einsum("ij,ij->i", offsets, offsets)) - solid.radius - radius
        self.indices = np.flatnonzero(bounds < within)
        self.points, self._bounds = points[self.indices], bounds[self.indices]

    def at(self, point: Array) -> _Hit:
        """Return any point's distance, and the direction in which that grows."""
        gap = self._gauge(self._solid, self._pose, POINT, pin.SE3(_UPRIGHT, point))
        assert gap is not None
        return _Hit(point, gap.distance - self._radius, gap.normal)

    def least(self, below: float, lean: Array, walls: Sequence[Array]) -> _Hit | None:
        """Return the point of least distance plus `lean`, where every wall is negative."""
        extra = self.points.dot(lean[:3]) + lean[3]
        for wall in walls:
            extra[self.points.dot(wall[:3]) + wall[3] >= 0] = np.inf
        left, best = np.flatnonzero(extra < np.inf), None
        while len(left := left[self._bounds[left] + extra[left] < below - _TIE]):
            index = int(left[(self._bounds[left] + extra[left]).argmin()])
            hit = self.at(self.points[index])
            if hit.distance + extra[index] < below - _TIE:
                below, best = hit.distance + extra[index], hit
            left = left[left != index]
            offsets = self.points[left] - hit.point
            # No distance falls faster than one moves, nor a convex one below its tangent.
            convex = not self._solid.is_surface
            change = offsets.dot(hit.away) if convex else -np.linalg.norm(offsets, axis=1)
            self._bounds[left] = np.maximum(self._bounds[left], hit.distance + change)
        return best


def _plain_touches(
    solid: Solid, pose: Pose, scan: Scan, radius: float, limits: Limits, trail: Array, use: Memory
) -> Array:
    """Return rows of a distance, the point on the solid and the normal, in the cloud's frame."""
    search = _Search(solid, pose, scan.points, radius, limits.within + _SAME_SPOT)
    surfaces, walls, below = list[_Hit](), list[Array](), limits.within
    for _ in range(_MOST_SURFACES if use else 1):
        if (hit := search.least(below, _LEVEL, walls)) is None:
            break
        surfaces.append(hit)
        thickness = _THICKNESS + max(hit.distance, 0.0) / 4
        walls.append(np.r_[hit.away, thickness - hit.away.dot(hit.point)])
        below = min(below, limits.pressed + _SIGHT)
    hits, pressed = (
        list(surfaces),
        [hit for hit in surfaces if use and hit.distance < limits.pressed],
    )
    spots = trail[1:].reshape(-1, 3)

    def is_new(hit: _Hit) -> bool:
        return all((hit.point != old.point).any() for old in hits)

    for hit in map(search.at, spots[: int(trail[0]) if pressed else 0].copy()):
        if is_new(hit) and hit.distance < limits.pressed:
            moved = np.linalg.norm(search.points - hit.point, axis=1).min()
            behind = (
                s for s, w in zip(surfaces, walls, strict=True) if w.dot((*hit.point, 1)) >= -_HELD
            )
            own = next(behind, None)
            if not moved or (moved < _SAME_SPOT and own and hit.distance >= own.distance - _HELD):
                hits.append(hit._replace(gone=moved > 0))
    if use is Memory.REMEMBER:
        below = min(limits.pressed, max(hits[0].distance, limits.kept) + _HELD) if hits else 0.0
        kept = sorted((h for h in hits if h.distance < below), key=lambda h: h.distance)
        faded = [h.point + h.gone * _FADING * limits.period * h.away for h in kept[:_MOST_RECALLED]]
        trail[0], spots[: len(faded)] = len(faded), np.reshape(faded, (-1, 3))
    hits = [
        h._replace(distance=max(h.distance - _BERTH, limits.kept)) if h.gone else h for h in hits
    ]
    size = math.hypot(*np.ptp(solid.corners, axis=0) / 2, solid.rim)
    for index, surface in enumerate(pressed[: _MOST_SPREAD if size >= _SMALL else 0]):
        for lean in _leans(pose, surface):
            hit = search.least(surface.distance - 1e-6, lean, walls[:index])
            if hit and hit.distance < limits.within and is_new(hit):
                hits.append(hit)
    rows = [(d, *(point - (d + radius) * away), *away) for point, d, away, _ in hits]
    return np.array(rows).reshape(-1, 7)


def _leans(pose: Pose, hit: _Hit) -> list[Array]:
    """Return planes through a contact that slope toward its four corners."""
    axes = pose.rotation.T
    across = np.cross(hit.away, axes[0 if abs(axes[0].dot(hit.away)) < 0.8 else 1])
    across /= np.linalg.norm(across)
    along = np.cross(across, hit.away)
    slopes = [_LEAN * (u * along + v * across) for v in (-1, 1) for u in (-1, 1)]
    return [np.r_[slope, -slope.dot(hit.point)] for slope in slopes]
