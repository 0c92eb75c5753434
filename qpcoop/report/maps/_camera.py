"""What a parallel projection shows of the obstacles within a box."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qpcoop._support._arrays import Array
from qpcoop.report._charts import Shadow
from qpcoop.report.maps import _geometry as geometry
from qpcoop.report.maps._obstacles import Cloud, Obstacle, Solid


@dataclass(frozen=True)
class Camera:
    """A direction of view, and the box outside which nothing is seen.

    Attributes:
        axes: Its rows point to the right, upward, and toward the viewer.
        low, high: The box's corners.
    """

    axes: Array
    low: Array
    high: Array

    def project(self, points: Array) -> Array:
        """Return the two coordinates of points in the picture."""
        return np.asarray(points @ self.axes[:2].T)

    def hidden(self, points: Array, obstacles: Sequence[Obstacle]) -> NDArray[np.bool_]:
        """Tell for each point whether an obstacle lies between it and the viewer."""
        seen, hidden = points @ self.axes.T, np.zeros(len(points), dtype=bool)
        for obstacle in filter(self._may_show, obstacles):
            if isinstance(obstacle, Solid):
                hidden |= geometry.covered(seen, self.triangles(obstacle) @ self.axes.T)
            else:
                offsets = self._dots(obstacle) @ self.axes.T - seen[:, None]
                in_line = np.hypot(offsets[..., 0], offsets[..., 1]) < obstacle.spacing
                hidden |= (in_line & (offsets[..., 2] > obstacle.spacing)).any(axis=1)
        return hidden

    def triangles(self, solid: Solid) -> Array:
        """Return the part of a surface that is in the box."""
        return geometry.clipped_triangles(solid.points[solid.faces], self.low, self.high)

    def shadows(self, obstacles: Sequence[Obstacle], depths: Sequence[float] = ()) -> list[Shadow]:
        """Return the picture of each obstacle, with its sections at `depths` toward the viewer."""
        return [
            self._of_solid(obstacle, depths)
            if isinstance(obstacle, Solid)
            else Shadow(dots=self.project(self._dots(obstacle)))
            for obstacle in filter(self._may_show, obstacles)
        ]

    def _may_show(self, obstacle: Obstacle) -> bool:
        points = obstacle.points
        return bool(((points.max(axis=0) >= self.low) & (points.min(axis=0) <= self.high)).all())

    def _dots(self, cloud: Cloud) -> Array:
        return cloud.points[((cloud.points >= self.low) & (cloud.points <= self.high)).all(axis=1)]

    def _of_solid(self, solid: Solid, depths: Sequence[float]) -> Shadow:
        area = self.triangles(solid) @ self.axes.T
        # Overlapping triangles fill as one only if they all turn the same way.
        area = np.where(geometry.normals(area)[:, 2, None, None] < 0, area[:, ::-1], area)
        edges = [geometry.visible_edges(solid.points, solid.faces, self.axes[2])]
        for axis in range(3):
            for bound in self.low[axis], self.high[axis]:
                edges.append(geometry.cut(solid.points, solid.faces, axis, bound))
        seen = solid.points @ self.axes.T
        cuts = (geometry.cut(seen, solid.faces, 2, depth)[..., :2] for depth in depths)
        return Shadow(
            area=list(area[..., :2]),
            edges=self.project(
                geometry.clipped_segments(np.concatenate(edges), self.low, self.high)
            ),
            sections=[geometry.loops(segments) for segments in cuts],
        )
