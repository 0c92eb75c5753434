"""The joints that a search moves, as coordinates from a start."""

import numpy as np
import pinocchio as pin

from qpcoop._support._arrays import Array, Mask
from qpcoop.cascade._linalg import least_squares
from qpcoop.errors import InvalidInputError
from qpcoop.model._robot import Robot
from qpcoop.model._robot_model import description_of
from qpcoop.planning._brief import Brief
from qpcoop.tasks._terms import Term

_NARROW = 0.1
"""In m or rad. Random samples seldom fall within a narrower range, so a route keeps to its middle."""
_RANK = 1e-6


def require_plannable(robot: Robot) -> None:
    """Raise for a robot whose routes are no lines in the coordinates of its joints."""
    for kind in {"floating", "differential"}.intersection(description_of(robot).bases.values()):
        raise InvalidInputError(
            f"Cannot plan for {robot.name!r}, which has a {kind} base. Planning needs a fixed base, "
            "or a planar one that can move sideways."
        )
    for name, joint in zip(robot.model.names, robot.model.joints, strict=True):
        if joint.id and joint.id < robot.model.njoints and joint.nv > 1:
            raise InvalidInputError(
                f"Cannot plan for {robot.name!r}, since its joint {name!r} has {joint.nv} degrees of "
                "freedom. Lock it, or model it as joints that have one each."
            )


class Space:
    """Some joints' displacements from `origin`, and the hard equalities among them.

    Attributes:
        ranges: of the coordinates, by the hard limits.
    """

    def __init__(
        self, brief: Brief, origin: Array, moving: Mask, ranges: tuple[Array, Array]
    ) -> None:
        self.origin, self.moving = origin, moving
        self.ranges = ranges[0][moving], ranges[1][moving]
        self._brief, self._model = brief, brief.robot.model
        self._columns, self._step = np.flatnonzero(moving), np.zeros(brief.robot.nv)
        brief.go(origin)
        self._tied = list(dict.fromkeys(t.task for t in brief.terms(brief.hard) if thin(t).any()))
        # Equalities that these joints cannot change, such as a gripper's, ask nothing of a search.
        tried = (np.full(len(self._columns), angle) for angle in (0.0, 0.3))
        self.is_tied = bool(self._tied) and any(
            np.abs(self._residual(point)[1]).max(initial=0.0) > 1e-9 for point in tried
        )

    def q(self, point: Array) -> Array:
        """Return the configuration at a point."""
        self._step[self._columns] = point
        q: Array = pin.integrate(self._model, self.origin, self._step)
        return q

    def point(self, q: Array, way: Array | None = None) -> Array | None:
        """Return the point of a configuration, or None if that moves other joints.

        `way` is the displacement to it, if a continuous joint is not to take the shortest.
        """
        way = pin.difference(self._model, self.origin, q) if way is None else way
        return None if np.abs(way[~self.moving]).max(initial=0.0) > 1e-6 else way[self._columns]

    def clipped(self, points: Array) -> Array:
        """Return points within the ranges."""
        return np.clip(points, *self.ranges)

    def project(self, point: Array) -> Array | None:
        """Return a point nearby that meets the equalities, or None if there seems to be none."""
        if not self.is_tied:
            return point
        for _ in range(8):
            values, jacobian = self._residual(point)
            error = max(map(abs, values.tolist()), default=0.0)
            if error < 1e-6:
                return point
            step = least_squares(jacobian, values, _RANK)
            point = point - step
            # The error that a step leaves is of the order of its square.
            if (
                error < 1e-3
                and step.dot(step) < 1e-5
                and np.abs(values - jacobian.dot(step)).max() < 1e-5
            ):
                return point
        return None

    def projected(self, point: Array) -> Array:
        """Return that point, or else the given one."""
        return point if (found := self.project(point)) is None else found

    def _residual(self, point: Array) -> tuple[Array, Array]:
        self._brief.go(self.q(point))
        values, rows = [np.empty(0)], [np.empty((0, len(self._step)))]
        for term in self._brief.terms(self._tied):
            quantity = term.quantity
            assert quantity.value is not None
            chosen = ... if quantity.equality else thin(term)
            values.append(
                quantity.value[chosen] - (quantity.lower[chosen] + quantity.upper[chosen]) / 2
            )
            rows.append(quantity.jacobian[chosen])
        return np.concatenate(values), np.concatenate(rows)[:, self._columns]


def thin(term: Term) -> Mask:
    """Return the rows that are equalities, or nearly."""
    quantity = term.quantity
    return (quantity.upper - quantity.lower <= _NARROW * term.scale) & (not quantity.box)
