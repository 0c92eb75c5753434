"""A team as one body that a search can move."""

import math
from collections.abc import Sequence

import numpy as np
import pinocchio as pin

from qpcoop._support._arrays import Array
from qpcoop.control._policy import Reading
from qpcoop.geometry._proximity import Surroundings
from qpcoop.geometry._spatial import Pose
from qpcoop.team._carrier import Carrier
from qpcoop.team.planned._footprint import Footprint, Ladder, Room

_MOST_LIFT = 0.5
_SHORTEST_LEVER = 0.3


class Formation:
    """The agents as they stand round the object.

    A point is the object's x and y, its turn about the vertical times `lever`, and its lift. Turn
    and lift count from the start, and all four are in m.

    Attributes:
        start: the point at which the team stands.
        lever: the distance from the object to the furthest base.
        lifts: the least and the greatest lift. Both are zero until it has ladders to `use`.
    """

    def __init__(
        self, agents: Sequence[Carrier], postures: Sequence[Reading], pose: Pose, goal: Pose
    ) -> None:
        self._origin, time = pose.copy(), agents[0].state.time
        self._rise = goal.translation[2] - pose.translation[2]
        self._footprints = [
            Footprint(agent, posture, pose.translation, time)
            for agent, posture in zip(agents, postures, strict=True)
        ]
        self.start: Array = np.array([*pose.translation[:2], 0.0, 0.0])
        self.lever = max(_SHORTEST_LEVER, *(own.lever for own in self._footprints))
        self.lifts = 0.0, 0.0

    def climb(self) -> list[Ladder]:
        """Work out each agent's postures for the heights that a way may use."""
        span = min(self._rise, 0.0) - _MOST_LIFT, max(self._rise, 0.0) + _MOST_LIFT
        return [own.climb(*span) for own in self._footprints]

    def use(self, ladders: Sequence[Ladder]) -> None:
        """Take up what `climb` has returned, here or in a copy."""
        for own, ladder in zip(self._footprints, ladders, strict=True):
            own.ladder = ladder
        lowest = max(ladder.lowest for ladder in ladders)
        if not any(own.knows_the_floor for own in self._footprints):
            lowest = max(lowest, min(self._rise, 0.0))
        self.lifts = lowest, min(ladder.highest for ladder in ladders)

    def point(self, pose: Pose, near: Array) -> Array:
        """Return the point of a pose, with the number of whole turns that is nearest to another."""
        (xx, xy), (yx, yy) = pose.rotation.dot(self._origin.rotation.T)[:2, :2].tolist()
        turn = math.remainder(math.atan2(yx - xy, xx + yy) - near[2] / self.lever, math.tau)
        x, y, z = pose.translation.tolist()
        return np.array([x, y, near[2] + turn * self.lever, z - self._origin.translation[2]])

    def pose(self, point: Array) -> Pose:
        """Return the object's pose at a point. It is tilted as at the start."""
        turn = pin.exp3(np.array([0.0, 0.0, point[2] / self.lever]))
        return pin.SE3(turn.dot(self._origin.rotation), self.positions(point))

    def positions(self, points: Array) -> Array:
        """Return the object's position in the world at one point or at several."""
        positions: Array = points[..., [0, 1, 3]] + (0.0, 0.0, self._origin.translation[2])
        return positions

    def room(self, point: Array, most: float) -> Room:
        """Return the least room that any agent has at a point, up to `most`."""
        return min(own.room(*self._spelt_out(point), most) for own in self._footprints)

    def fits(self, point: Array, room: float) -> bool:
        """Tell whether every agent has so much room at a point."""
        place, most = self._spelt_out(point), max(room, 0.0)
        return all(own.room(*place, most).distance >= room for own in self._footprints)

    def outskirts(self) -> Array:
        """Return points in the plane whose bounding box holds every bounded obstacle."""
        corners = [np.empty((0, 2))]
        for task in (task for own in self._footprints for task in own.keep_outs):
            world = Surroundings()
            world.follow(task.obstacles, None)
            bounded = np.isfinite(world.radii)
            centres, radii = world.centres()[bounded, :2], world.radii[bounded, None]
            corners += [centres - radii - task.distance, centres + radii + task.distance]
        return np.concatenate(corners)

    def _spelt_out(self, point: Array) -> tuple[float, float, float, float]:
        x, y, arc, lift = point.tolist()
        return x, y, arc / self.lever, lift
