"""The joints' displacements from a start, as the coordinates of a route."""

import numpy as np
import pinocchio as pin

from qpcoop._support._arrays import Array, Mask
from qpcoop.cascade._linalg import least_squares
from qpcoop.errors import InvalidInputError
from qpcoop.model._robot import Robot
from qpcoop.model._robot_model import description_of
from qpcoop.planning._brief import Brief, support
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
    """Points, each the displacement of every joint from `origin`, and the hard equalities among them.

    Attributes:
        ranges: of the coordinates, by the hard limits.
        ties: for each row of those equalities, the joints that it depends on.
    """

    def __init__(self, brief: Brief, origin: Array) -> None:
        self._brief, self._model, self.origin = brief, brief.robot.model, origin
        self.ranges = brief.ranges(origin)
        self._tied = list(dict.fromkeys(t.task for t in brief.terms(brief.light) if thin(t).any()))
        tried = (np.full(brief.robot.nv, angle) for angle in (0.0, 0.3))
        first, second = (support(self._residual(point)[1]) for point in tried)
        self.ties = first | second if first.shape == second.shape else np.vstack((first, second))

    def q(self, point: Array) -> Array:
        """Return the configuration at a point."""
        q: Array = pin.integrate(self._model, self.origin, point)
        return q

    def is_tied(self, moving: Mask) -> bool:
        """Return whether some joints can break an equality. A gripper's asks nothing of an arm."""
        return bool(self.ties[:, moving].any())

    def project(self, point: Array, moving: Mask) -> Array | None:
        """Return a point nearby that meets the equalities, or None if there seems to be none."""
        rows = np.asarray(self.ties[:, moving].any(axis=1))
        for _ in range(8):
            values, jacobian = self._residual(point)
            if len(values) == len(rows):
                values, jacobian = values[rows], jacobian[rows]
            error = max(map(abs, values.tolist()), default=0.0)
            if error < 1e-6:
                return point
            step = least_squares(jacobian * moving, values, _RANK) * moving
            point = point - step
            # The error that a step leaves is of the order of its square.
            if (
                error < 1e-3
                and step.dot(step) < 1e-5
                and np.abs(values - jacobian.dot(step)).max() < 1e-5
            ):
                return point
        return None

    def projected(self, points: Array, moving: Mask) -> Array:
        """Return each of some points projected, or as it is where that fails."""
        if not self.is_tied(moving):
            return points
        found = (self.project(point, moving) for point in points)
        return np.array([b if a is None else a for a, b in zip(found, points, strict=True)])

    def _residual(self, point: Array) -> tuple[Array, Array]:
        self._brief.go(self.q(point))
        values, rows = [np.empty(0)], [np.empty((0, len(point)))]
        for term in self._brief.terms(self._tied):
            quantity = term.quantity
            assert quantity.value is not None
            chosen = ... if quantity.equality else thin(term)
            values.append(
                quantity.value[chosen] - (quantity.lower[chosen] + quantity.upper[chosen]) / 2
            )
            rows.append(quantity.jacobian[chosen])
        return np.concatenate(values), np.concatenate(rows)


def thin(term: Term) -> Mask:
    """Return the rows that are equalities, or nearly."""
    quantity = term.quantity
    return (quantity.upper - quantity.lower <= _NARROW * term.scale) & (not quantity.box)
