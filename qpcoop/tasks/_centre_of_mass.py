"""Balance."""

from collections.abc import Iterable
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import ConvexHull, QhullError

from qpcoop._arrays import Array, filled
from qpcoop.errors import InvalidInputError
from qpcoop.model._frames import CentreOfMass, Offset
from qpcoop.model._robot import Robot
from qpcoop.model._state import Frame, FrameLike, State
from qpcoop.tasks._frame_task import Axes, FramesTask
from qpcoop.tasks._pose import PositionTask
from qpcoop.tasks._quantity import Quantity
from qpcoop.tasks._task import TaskOptions, as_finite


class CentreOfMassTask(PositionTask):
    """Brings the centre of mass to a point in the world. See `PositionTask`."""

    def __init__(
        self, target: ArrayLike, *, axes: Axes = None, **options: Unpack[TaskOptions]
    ) -> None:
        super().__init__(CentreOfMass(), target, axes=axes, **options)


class SupportPolygon(FramesTask):
    """Keeps the centre of mass above the convex hull of some points. Use `margin` to keep it inside.

    The value is its horizontal distance inside each edge, in m.

    Args:
        corners: at least three, in any order: each `(x, y)` in the world, or a frame such as an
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

    def check(self, robot: Robot) -> None:
        self.measure(robot.state(robot.home))

    def measure(self, state: State) -> Quantity:
        points, jacobians = (array[:, :2] for array in self._origins(state))
        starts = _hull(points[:-1])
        ends = np.roll(starts, -1)
        edges, offsets = points[ends] - points[starts], points[-1] - points[starts]
        squares = (edges * edges).sum(axis=1)
        inward = edges[:, ::-1] * (-1.0, 1.0) / np.sqrt(squares)[:, None]
        along = ((offsets * edges).sum(axis=1) / squares)[:, None, None]
        relative = jacobians[-1] - (1 - along) * jacobians[starts] - along * jacobians[ends]
        names = [f"edge {start} to {end}" for start, end in zip(starts, ends, strict=True)]
        bounds = filled(len(names), 0.0), filled(len(names), np.inf)
        return Quantity._trusted(
            (offsets * inward).sum(axis=1),
            np.einsum("ki,kij->kj", inward, relative),
            *bounds,
            names,
        )


def _hull(corners: Array) -> NDArray[np.intp]:
    """Return the hull's corners, anticlockwise from the first in the list."""
    try:
        order = ConvexHull(corners).vertices
    except (QhullError, ValueError):
        raise InvalidInputError(
            "A support polygon needs three corners that are not in line."
        ) from None
    return np.asarray(np.roll(order, -order.argmin()), dtype=np.intp)
