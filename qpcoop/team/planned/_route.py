"""Following a way that was found, and watching that it stays free."""

import math
from collections.abc import Sequence

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.geometry._spatial import Pose, displacement
from qpcoop.team.planned._footprint import Room
from qpcoop.team.planned._formation import Formation

_LOOK_AHEAD = 0.1
"""In m. A longer look is smoother, and cuts more off a corner."""
_WINDOW = 0.5
"""In m of the way: how far ahead the team's place on it is looked for."""
_INTRUSION = 0.02
"""In m: an obstacle that takes less of the way is left to the controllers."""


class Route:
    """A formation's way, and how far along it the team is.

    Args:
        rooms: the room at each point, up to zero, when the way was found.

    Attributes:
        positions: of the object in the world, N x 3.
        astray: the team's distance from the way in m, as of the last `advance`.
    """

    def __init__(self, formation: Formation, points: Array, rooms: Sequence[float]) -> None:
        self._formation, self._points, self._rooms = formation, points, rooms
        self._steps = np.diff(points, axis=0)
        self._lengths = np.linalg.norm(self._steps, axis=1)
        self._along = np.r_[0.0, np.cumsum(self._lengths)]
        self._done, self._watched = 0.0, 0
        self.positions, self.astray = formation.positions(points), 0.0

    @property
    def length(self) -> float:
        """How far the object travels, in m."""
        return float(np.linalg.norm(np.diff(self.positions, axis=0), axis=1).sum())

    @property
    def finished(self) -> bool:
        """Whether the end is within the look ahead."""
        return bool(self._along[-1] - self._done <= _LOOK_AHEAD)

    def advance(self, pose: Pose) -> None:
        """Move on to the place on the way that is nearest to the object. It never goes back."""
        first, last = self._segment(self._done), self._segment(self._done + _WINDOW)
        near = slice(first, last + 1)
        offsets = self._formation.point(pose, self._points[first]) - self._points[near]
        steps, lengths = self._steps[near], self._lengths[near]
        shares = ((offsets * steps).sum(axis=1) / np.maximum(lengths**2, 1e-18)).clip(0.0, 1.0)
        misses = np.linalg.norm(offsets - shares[:, None] * steps, axis=1)
        best = int(misses.argmin())
        self._done = max(self._done, self._along[first + best] + shares[best] * lengths[best])
        self.astray = float(misses[best])

    def heading(self, pose: Pose, stopping: float, speed: float) -> Array:
        """Return the displacement toward a place ahead, stretched to as long as the rest of the way.

        A team that takes `stopping` seconds to stop from `speed` needs as long to turn a corner.
        """
        left = self._along[-1] - self._done
        look = min(max(_LOOK_AHEAD, speed * stopping), left)
        ahead = np.array([np.interp(self._done + look, self._along, x) for x in self._points.T])
        heading: Array = displacement(pose, self._formation.pose(ahead)) * (left / look)
        return heading

    def obstruction(self) -> Room | None:
        """Test one more of the points ahead, in turn, and return what has come to bar it."""
        first = self._segment(self._done) + 1
        index = self._watched + 1 if self._watched + 1 < len(self._points) else 0
        self._watched = max(index, first)
        return self.obstruction_at(self._watched)

    def obstruction_at(self, index: int) -> Room | None:
        """Return what has come to bar one point."""
        room = self._formation.room(self._points[index], 0.0)
        planned = self._rooms[index]
        return room if math.isfinite(planned) and room.distance < planned - _INTRUSION else None

    def _segment(self, along: float) -> int:
        return min(int(self._along.searchsorted(along, "right")) - 1, len(self._steps) - 1)
