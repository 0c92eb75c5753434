"""Judging a path with Pinocchio and coal alone, on the convex hulls of a URDF's shapes."""

import itertools
from pathlib import Path

import numpy as np
import pinocchio as pin

from qpcoop._support._arrays import Array
from qpcoop.bench.peers._panda import HAND
from qpcoop.geometry._spatial import Pose

_ARRIVED = 0.005, 0.02
"""In m and rad."""
_LEVER = 1.5
"""In m, more than any point of the Panda is from any of its joints' axes."""


class Referee:
    """Measures a robot among its furniture.

    Attributes:
        model: Pinocchio's.
        shape_pairs, link_pairs: by name, all that can move against each other and are not disabled.
    """

    def __init__(self, urdf: Path, srdf: Path) -> None:
        self.model = model = pin.buildModelFromUrdf(str(urdf))
        self._shapes = shapes = pin.buildGeomFromUrdf(model, str(urdf), pin.COLLISION)
        parts = shapes.geometryObjects
        for part in parts:
            if hasattr(part.geometry, "buildConvexHull"):
                part.geometry.buildConvexHull(False, "Qt")
                part.geometry = part.geometry.convex
        for (i, first), (j, second) in itertools.combinations(enumerate(parts), 2):
            if first.parentJoint != second.parentJoint:
                shapes.addCollisionPair(pin.CollisionPair(i, j))
        pin.removeCollisionPairs(model, shapes, str(srdf))
        pairs = [(parts[pair.first], parts[pair.second]) for pair in shapes.collisionPairs]
        self.shape_pairs = [(first.name, second.name) for first, second in pairs]
        self.link_pairs = sorted(
            {tuple(model.frames[part.parentFrame].name for part in pair) for pair in pairs}
        )
        self._data, self._distances = model.createData(), shapes.createData()

    def clearance(self, q: Array) -> float:
        """Return the least signed distance of any pair, in m."""
        nearest = pin.computeDistances(self.model, self._data, self._shapes, self._distances, q)
        return float(self._distances.distanceResults[nearest].min_distance)

    def least_clearance(self, path: Array) -> float:
        """Return the least clearance on a path, to 1 µm. Rows that cannot be nearer are skipped."""
        least = last = self.clearance(measured := path[-1])
        for q in path[::-1]:
            if last - _LEVER * np.abs(q - measured).sum() < least - 1e-6:
                last = self.clearance(measured := q)
                least = min(least, last)
        return least

    def has_arrived(self, q: Array, goal: Pose) -> bool:
        """Return whether the hand is within 5 mm and 0.02 rad of the goal."""
        pin.framesForwardKinematics(self.model, self._data, q)
        miss = goal.actInv(self._data.oMf[self.model.getFrameId(HAND)])
        errors = np.linalg.norm([miss.translation, pin.log3(miss.rotation)], axis=1)
        return bool((errors < _ARRIVED).all())
