"""Keeping points of a robot away from obstacles."""

import math
from collections.abc import Iterable
from typing import Unpack

import numpy as np
import pinocchio as pin

from qpcoop._support._arrays import Array
from qpcoop._support._setting import fixed
from qpcoop.collision._touches import TRAIL, Limits, touches
from qpcoop.errors import InvalidInputError
from qpcoop.geometry._gauge import Gauge, contact_name
from qpcoop.geometry._proximity import ball_gaps, checked_speed, closing_speed, speed_along
from qpcoop.geometry._shapes import PointCloud, Shape
from qpcoop.geometry._solids import POINT, POLE
from qpcoop.geometry._spatial import Pose
from qpcoop.model._robot import Robot
from qpcoop.model._state import FrameLike, State
from qpcoop.model._working_state import lead_of
from qpcoop.tasks._frame_task import FramesTask
from qpcoop.tasks._keep_out import KeepOut, Pass, Separations, obstacles_of
from qpcoop.tasks._task import TaskOptions

_UPRIGHT = np.eye(3)


def _stacked(contacts: list[tuple[float, Array, float, str]], size: int) -> Separations:
    """Return contacts as arrays, given the distance, row, approach and name of each."""
    distances, rows, approach, names = zip(*contacts, strict=True) if contacts else ((),) * 4
    jacobian = np.array(rows).reshape(len(contacts), size)
    return Separations(np.array(distances), jacobian, np.array(approach), list(names))


class ObstacleDistance(FramesTask, KeepOut):
    """Keeps the origins of frames away from obstacles.

    The value is the distance in m from an origin to an obstacle's surface, one row per near pair.

    Args:
        frames: one frame or several.
        obstacles: shapes in the world.
        distance: the least distance to an obstacle's surface, in m.
        horizon: in m. A pair with more than this to spare makes no row, unless it closes so fast that
            the robot needs more room to brake.
    """

    _gain = 2.0
    _flat = False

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
        self._gauge = Gauge()
        self._trails: dict[tuple[int, int], Array] = {}
        self._named: tuple[list[str] | None, list[str]] = None, []

    def reset(self) -> None:
        self._trails.clear()

    def _separations(self, state: State, within: float, why: Pass) -> Separations:
        (points, jacobians), world, lead = self._origins(state), self._surroundings, lead_of(state)
        world.follow(obstacles_of(self), why.value)
        travel = 0.0
        if why is not Pass.QUERY:
            speed = closing_speed(jacobians, np.asarray(state.velocity, float), world.frames())
            travel = speed * self._warning_time(state)
            within = max(within, within - self.horizon + travel)
        # The ball about an obstacle is the broad phase, and for a sphere the answer too.
        indices, distances, rows, approach = ball_gaps(
            points, jacobians, world.ahead(lead), world.radii, within, self._flat
        )
        pairs, speeds, names = indices.tolist(), approach.tolist(), self._pair_names()
        if all(world.round) and math.isfinite(sum(speeds)):
            return Separations(distances, rows, approach, [names[pair] for pair in pairs])
        found: list[tuple[float, Array, float, str]] = []
        for pair, distance, row, speed in zip(pairs, distances, rows, speeds, strict=True):
            index, other = divmod(pair, len(world.shapes))
            obstacle = world.shapes[other]
            if world.round[other]:
                found.append((distance, row, checked_speed(obstacle, speed), names[pair]))
                continue
            point, pose = points[index], world.pose(other, lead)
            if isinstance(obstacle, PointCloud):
                limits = Limits.of(within, self.distance + self._margin, travel, state)
                trail = self._trails.setdefault((index, other), np.zeros(TRAIL))
                solid, here = POLE if self._flat else POINT, pin.SE3(_UPRIGHT, point)
                touched = touches(solid, here, obstacle, pose, limits, trail, why.memory(state))
                gaps = [(gap.distance, -gap.normal, gap.first) for gap in touched]
            else:
                gaps = [(*self._gap(point, other, pose), point)]
            for place, (size, away, at) in enumerate(gaps):
                if size < within:
                    closing = speed_along(obstacle, at, away, lead)
                    name = contact_name(names[pair], place)
                    found.append((size, away.dot(jacobians[index]), closing, name))
        return _stacked(found, state.robot.nv)

    def _pair_names(self) -> list[str]:
        """Return the name of every pair of an origin and an obstacle, origin by origin."""
        obstacles = self._surroundings.names
        if self._named[0] is not obstacles:
            self._named = obstacles, [f"{a} to {b}" for a in self._labels for b in obstacles]
        return self._named[1]

    def _gap(self, point: Array, obstacle: int, pose: Pose) -> tuple[float, Array]:
        """Return the signed distance from an obstacle to a point, and the direction away from it."""
        solid = self._surroundings.solids[obstacle]
        if self._flat:
            # A mesh's origin may lie far above or below it.
            point = np.array((point[0], point[1], pose.act(solid.centre)[2]))
        gap = self._gauge(solid, pose, POINT, pin.SE3(_UPRIGHT, point))
        return (np.inf, point) if gap is None else (gap.distance, gap.normal)


@fixed("part")
class BaseDistance(ObstacleDistance):
    """Keeps the centre of a mobile base away from obstacles, level with each one's centre.

    `distance` is from the obstacle's surface, so it is the base's own radius plus what to spare.
    Every point of a cloud counts, however high or low, so leave the floor out of it.
    `part` names the robot within a composed one. See `ObstacleDistance` for the rest.

    Args:
        distance: in m, from an obstacle's surface: the base's own radius plus what to spare.
        part: the robot within a composed one.
    """

    _flat = True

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
