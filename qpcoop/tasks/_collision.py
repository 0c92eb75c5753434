"""Keeping a robot's own shapes clear of obstacles."""

from collections.abc import Iterable, Mapping
from typing import Unpack

import numpy as np

from qpcoop._support._setting import Setting
from qpcoop.collision._body import Body
from qpcoop.collision._named_pairs import Distances
from qpcoop.collision._pairs import Pairs
from qpcoop.collision._spacing import Spacing
from qpcoop.geometry._shapes import Shape
from qpcoop.model._robot_model import RobotModel
from qpcoop.tasks._keep_out import Pass, obstacles_of
from qpcoop.tasks._shape_task import ShapeTask
from qpcoop.tasks._task import TaskOptions


class CollisionAvoidance(ShapeTask):
    """Keeps the robot's collision shapes, and what it carries, away from obstacles.

    The value is the signed distance in m, with a row for each near pair of shapes.

    Args:
        obstacles: shapes in the world; for another robot, `OtherRobot(...).shapes`.
        distance: the least distance, in m.
        links: the links to protect; all by default.
        carried: further shapes, each with the `frame` that carries it. The list may be changed.
        horizon: in m. A pair with more than this to spare makes no row, unless it closes so fast that
            the robot needs more room to brake.
        ignore: pairs to leave out, each of two names of shapes or links.
        distances: by such a pair, its own least distance in m. Of several that name it, the largest
            counts.
    """

    distances = Setting(Distances)

    def __init__(
        self,
        obstacles: Shape | Iterable[Shape],
        distance: float = 0.02,
        *,
        links: Iterable[str] | None = None,
        carried: Iterable[Shape] = (),
        horizon: float = 0.25,
        ignore: Iterable[tuple[str, str]] = (),
        distances: Mapping[tuple[str, str], float] = {},
        **options: Unpack[TaskOptions],
    ) -> None:
        super().__init__(links, carried, ignore, **options)
        self._avoid(obstacles, distance, horizon)
        self.distances = distances
        self._spaced: tuple[object, Spacing] | None = None

    def __getstate__(self) -> dict[str, object]:
        return super().__getstate__() | {"_spaced": None}

    def _paired(self, robot: RobotModel, why: Pass) -> Spacing:
        body, world, known = self._body(robot, why), self._surroundings, self._spaced
        world.follow(obstacles_of(self) if self._attachments else self.obstacles, why.value)
        last = known[1].pairs if known else None
        if last is not None and (last.body is not body or last.obstacles is not world.solids):
            last = None
        if known is None or last is None or known[0] is not self._revision:
            known = self._spaced = self._revision, self._space(body, last)
        return known[1]

    def _space(self, body: Body, last: Pairs | None) -> Spacing:
        """Return the pairs and their distances. `last` are earlier pairs of the same shapes."""
        world = self._surroundings
        moving = np.flatnonzero([part.joint for part in body.parts])
        grid = np.meshgrid(moving, len(body.parts) + np.arange(len(world.solids)), indexing="ij")
        indices = np.stack(grid, axis=2).reshape(-1, 2).astype(np.intp)
        asked = np.full(len(indices), self.distance)
        if self.ignore or self.distances:
            roster = self._roster(body, [*self.ignore, *self.distances], world.shapes)
            for pair, distance in sorted(self.distances.items(), key=lambda entry: entry[1]):
                asked[roster.picks([pair], indices)] = distance
            kept = ~roster.picks(self.ignore, indices)
            indices, asked = indices[kept], asked[kept]
        # The same pairs keep the points that they remember.
        if last is None or not np.array_equal(last.indices, indices):
            last = Pairs(body, world, indices)
        return Spacing.of(last, asked, self._margin, self.distance)
