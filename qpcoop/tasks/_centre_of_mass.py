"""Balance."""

import math
from collections.abc import Iterable
from typing import TypeAlias, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import ConvexHull
from scipy.spatial.distance import cdist

from qpcoop._support._arrays import Array, filled
from qpcoop._support._setting import fixed
from qpcoop.errors import InvalidInputError
from qpcoop.model._frames import CentreOfMass, Offset, hand_of
from qpcoop.model._robot import Robot
from qpcoop.model._state import Frame, FrameLike, State
from qpcoop.tasks._frame_task import Axes, FramesTask
from qpcoop.tasks._pose import PositionTask
from qpcoop.tasks._quantity import Measured, Quantity
from qpcoop.tasks._task import TaskOptions, as_finite

_SAME_POINT = 1e-7
_SLENDER = 0.01

_Rows: TypeAlias = tuple[Array, Array, list[str]]
"""Values, their Jacobian and their names."""


class CentreOfMassTask(PositionTask):
    """Brings the centre of mass to a point in the world. See `PositionTask`.

    Args:
        target: a point in the world, in m.
    """

    def __init__(
        self, target: ArrayLike, *, axes: Axes = None, **options: Unpack[TaskOptions]
    ) -> None:
        super().__init__(CentreOfMass(), target, axes=axes, **options)


@fixed("corners")
class SupportPolygon(FramesTask):
    """Keeps the centre of mass above the convex hull of some points. Use `margin` to keep it inside.

    The value is its horizontal distance inside each edge, in m. While corners that move are in
    line, or in one place, it is kept above that segment or point.

    Args:
        corners: at least three, in any order: each `(x, y)` in the world in m, or a frame such as an
            `Offset` at the corner of a foot.
    """

    def __init__(
        self, corners: Iterable[FrameLike | ArrayLike], **options: Unpack[TaskOptions]
    ) -> None:
        frames = [
            corner
            if isinstance(corner, str | Frame)
            else Offset("universe", [*as_finite(corner, "A corner").flat[:2], 0.0])
            for corner in corners
        ]
        super().__init__([*frames, CentreOfMass()], **options)
        self._is_fixed = all(hand_of(frame) == "universe" for frame in frames)

    def check(self, robot: Robot) -> None:
        corners = self._origins(robot.state(robot.home))[0][:-1, :2]
        if len(corners) < 3 or (self._is_fixed and _outline(corners)[2] < _SAME_POINT):
            raise InvalidInputError("A support polygon needs three corners that are not in line.")

    def measure(self, state: State) -> Quantity:
        points, jacobians = (array[:, :2] for array in self._origins(state))
        ends, length, width = _outline(points[:-1])
        if length < _SAME_POINT:
            value, jacobian, names = _over_point(points, jacobians, ends[0])
        else:
            hull = ends if width < _SAME_POINT else _hull(points[:-1])
            value, jacobian, names = _inside_edges(points, jacobians, hull)
            # Beyond a sharp tip, the edges alone are missed by next to nothing.
            if width < _SLENDER * length:
                more = _between_ends(points, jacobians, ends)
                value, jacobian = np.append(value, more[0]), np.vstack((jacobian, more[1]))
                names += more[2]
        bounds = filled(len(names), 0.0), filled(len(names), np.inf)
        return Measured(value, jacobian, *bounds, names)


def _inside_edges(points: Array, jacobians: Array, starts: NDArray[np.intp]) -> _Rows:
    """Return how far the last point is to the left of each edge. Two corners make two edges."""
    ends = np.roll(starts, -1)
    edges, offsets = points[ends] - points[starts], points[-1] - points[starts]
    squares = (edges * edges).sum(axis=1)
    inward = edges[:, ::-1] * (-1.0, 1.0) / np.sqrt(squares)[:, None]
    along = ((offsets * edges).sum(axis=1) / squares)[:, None, None]
    relative = jacobians[-1] - (1 - along) * jacobians[starts] - along * jacobians[ends]
    names = [f"edge {start} to {end}" for start, end in zip(starts, ends, strict=True)]
    return (offsets * inward).sum(axis=1), np.einsum("ki,kij->kj", inward, relative), names


def _between_ends(points: Array, jacobians: Array, ends: NDArray[np.intp]) -> _Rows:
    """Return how far the last point is from each of two corners, toward the other."""
    others = ends[::-1]
    spans, offsets = points[others] - points[ends], points[-1] - points[ends]
    length = np.linalg.norm(spans[0])
    inward = spans / length
    value = (offsets * inward).sum(axis=1)
    across = (offsets - value[:, None] * inward) / length
    sliding = np.einsum("ki,kij->kj", inward, jacobians[-1] - jacobians[ends])
    turning = np.einsum("ki,kij->kj", across, jacobians[others] - jacobians[ends])
    return value, sliding + turning, [f"end {end}" for end in ends]


def _over_point(points: Array, jacobians: Array, corner: int) -> _Rows:
    """Return the last point's offset from a corner, in both directions along x and y."""
    sides = np.vstack((np.eye(2), -np.eye(2)))
    names = [f"{side} of corner {corner}" for side in ("x", "y", "-x", "-y")]
    return sides @ (points[-1] - points[corner]), sides @ (jacobians[-1] - jacobians[corner]), names


def _outline(corners: Array) -> tuple[NDArray[np.intp], float, float]:
    """Return the two corners that are farthest apart, their distance, and the width across them."""
    lengths = cdist(corners, corners)
    first, second = divmod(int(lengths.argmax()), len(corners))
    (x, y), length = corners[second] - corners[first], float(lengths[first, second])
    across = corners.dot((-y, x)).tolist()
    return np.array((first, second)), length, (max(across) - min(across)) / (length or 1.0)


def _hull(corners: Array) -> NDArray[np.intp]:
    """Return the hull's corners, anticlockwise from the first in the list."""
    hull = ConvexHull(corners).vertices.tolist()
    # An edge between corners that all but coincide has no direction to speak of.
    places = corners.tolist()
    order = [
        corner
        for corner, before in zip(hull, [hull[-1], *hull], strict=False)
        if math.dist(places[corner], places[before]) > _SAME_POINT / 10
    ]
    first = order.index(min(order))
    return np.array(order[first:] + order[:first], dtype=np.intp)
