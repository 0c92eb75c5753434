"""Keeping a robot's own shapes clear of obstacles."""

from collections.abc import Iterable
from typing import Unpack

import numpy as np

from qpcoop.collision._pairs import Pairs
from qpcoop.geometry._shapes import Shape
from qpcoop.model._robot_model import RobotModel
from qpcoop.tasks._keep_out import Pass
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
    """

    def __init__(
        self,
        obstacles: Shape | Iterable[Shape],
        distance: float = 0.02,
        *,
        links: Iterable[str] | None = None,
        carried: Iterable[Shape] = (),
        horizon: float = 0.25,
        **options: Unpack[TaskOptions],
    ) -> None:
        super().__init__(links, carried, **options)
        self._avoid(obstacles, distance, horizon)

    def _paired(self, robot: RobotModel, why: Pass) -> tuple[Pairs, None]:
        body, world, pairs = self._body(robot, why), self._surroundings, self._pairs
        world.follow(self.obstacles, why.value)
        if pairs is None or pairs.body is not body or pairs.obstacles is not world.solids:
            moving = [index for index, part in enumerate(body.parts) if part.joint]
            grid = np.meshgrid(
                moving, len(body.parts) + np.arange(len(world.solids)), indexing="ij"
            )
            pairs = self._pairs = Pairs(
                body, world, np.stack(grid, axis=2).reshape(-1, 2).astype(np.intp)
            )
        return pairs, None
