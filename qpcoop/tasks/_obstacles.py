"""Keeping points of a robot away from obstacles."""

from abc import abstractmethod
from collections.abc import Iterable
from typing import Unpack

import numpy as np

from qpcoop._arrays import Array, non_negative, positive
from qpcoop._setting import Setting
from qpcoop.errors import InvalidInputError
from qpcoop.model._robot import Robot
from qpcoop.model._shapes import Shape
from qpcoop.model._state import FrameLike, State
from qpcoop.tasks._frame_task import FramesTask
from qpcoop.tasks._quantity import Quantity
from qpcoop.tasks._task import Task, TaskOptions


class KeepOut(Task):
    """A task that keeps something at least `distance` from obstacles.

    Attributes:
        obstacles: a list, which may be changed while a controller runs. A list that was passed in
            is kept, not copied, so several tasks can share one.
    """

    distance = Setting(non_negative)
    horizon = Setting(positive)
    obstacles: list[Shape]

    def _avoid(self, obstacles: Shape | Iterable[Shape], distance: float, horizon: float) -> None:
        if not isinstance(obstacles, list):
            obstacles = [obstacles] if isinstance(obstacles, Shape) else list(obstacles)
        for obstacle in obstacles:
            if not isinstance(obstacle, Shape):
                raise InvalidInputError(
                    f"An obstacle is a shape such as qc.Sphere, not {obstacle!r}."
                )
        self.obstacles, self.distance, self.horizon = obstacles, distance, horizon

    @abstractmethod
    def _separations(self, state: State, within: float) -> tuple[Array, Array, Array, list[str]]:
        """Return distance, its Jacobian, the obstacle's approach speed and a name per near pair."""

    def measure(self, state: State) -> Quantity:
        within = self.distance + self._margin + self.horizon
        value, jacobian, approach, names = self._separations(state, within)
        lower, upper = np.full(len(value), self.distance), np.full(len(value), np.inf)
        return Quantity._trusted(value, jacobian, lower, upper, names, approach)

    def clearance(self, state: State) -> float:
        """Return the least distance to spare: negative inside a keep-out zone."""
        return float(self._separations(state, np.inf)[0].min(initial=np.inf)) - self.distance


class ObstacleDistance(FramesTask, KeepOut):
    """Keeps the origins of frames away from obstacles.

    The value is the distance in m from an origin to an obstacle's surface, one row per near pair.

    Args:
        frames: one frame or several.
        obstacles: shapes in the world.
        distance: the least distance to an obstacle's surface.
        horizon: a pair with more than this to spare makes no row. Keep `gain * horizon` above the
            highest approach speed, or the robot will brake abruptly.
    """

    _gain = 2.0
    _level_with_obstacles = False

    def __init__(
        self,
        frames: FrameLike | Iterable[FrameLike],
        obstacles: Shape | Iterable[Shape],
        distance: float = 0.0,
        *,
        horizon: float = 1.0,
        **options: Unpack[TaskOptions],
    ) -> None:
        super().__init__(frames, **options)
        self._avoid(obstacles, distance, horizon)

    def _separations(self, state: State, within: float) -> tuple[Array, Array, Array, list[str]]:
        points, jacobians = self._origins(state)
        obstacles = self.obstacles
        centres = np.array([obstacle.position for obstacle in obstacles]).reshape(-1, 3)
        velocities = np.array([obstacle.velocity for obstacle in obstacles]).reshape(-1, 3)
        if state._lead:
            centres += state._lead * velocities
            velocities += state._lead * np.array([o.acceleration for o in obstacles]).reshape(-1, 3)
        offsets = points[:, None] - centres
        if self._level_with_obstacles:
            offsets[..., 2] = 0.0
        lengths = np.linalg.norm(offsets, axis=2)
        distances = lengths - [obstacle.size[0] for obstacle in obstacles]
        point, obstacle = np.nonzero(distances < within)
        offsets[lengths == 0], lengths[lengths == 0] = (1.0, 0.0, 0.0), 1.0
        normals = offsets[point, obstacle] / lengths[point, obstacle, None]
        return (
            distances[point, obstacle],
            np.einsum("ki,kij->kj", normals, jacobians[point]),
            np.einsum("ki,ki->k", normals, velocities[obstacle]),
            [
                f"{self._labels[i]} to {obstacles[j].name} {j}"
                for i, j in zip(point, obstacle, strict=True)
            ],
        )


class BaseDistance(ObstacleDistance):
    """Keeps the centre of a mobile base away from obstacles, measured horizontally.

    `distance` is from the obstacle's surface, so it is the base's own radius plus what to spare.
    `part` names the robot within a composed one. See `ObstacleDistance` for the rest.
    """

    _level_with_obstacles = True

    def __init__(
        self,
        obstacles: Shape | Iterable[Shape],
        distance: float,
        *,
        part: str | None = None,
        horizon: float = 1.0,
        **options: Unpack[TaskOptions],
    ) -> None:
        prefix = "" if part is None else f"{part}/"
        super().__init__(f"{prefix}base_yaw", obstacles, distance, horizon=horizon, **options)
        self._labels = [f"{prefix}base"]

    def check(self, robot: Robot) -> None:
        if self._frames[0] not in robot.frame_names:
            raise InvalidInputError(
                f"BaseDistance needs a base that drives on the floor, but {robot.name!r} has no "
                f"frame {self._frames[0]}. On a fixed or floating base, use ObstacleDistance."
            )
