"""A robot that someone else controls, as obstacles."""

import copy
from collections.abc import Hashable

from numpy.typing import ArrayLike

from qpcoop.errors import InvalidInputError
from qpcoop.geometry._shapes import Mesh, Shape, form_of
from qpcoop.model._frames import Offset
from qpcoop.model._robot import Robot


class OtherRobot:
    """Keeps obstacles at the places of another robot's collision shapes.

    To have one controller move both robots, use `Robot.compose` and `SelfCollision` instead.

    Args:
        robot: the other robot.
        q: its configuration at the start.
        name: goes into the obstacles' names.
    """

    def __init__(self, robot: Robot, q: ArrayLike, name: str = "other") -> None:
        self._state, self.name = robot.state(q), name
        self._shapes: list[Shape] = []
        self._twins: dict[Shape, tuple[Shape, Hashable]] = {}
        self.update(q)

    def __setattr__(self, name: str, value: object) -> None:
        if name in ("q", "velocity", "robot"):
            raise InvalidInputError(
                f"The {name} of an OtherRobot cannot be set. Call update(q, velocity) to move it."
            )
        object.__setattr__(self, name, value)

    @property
    def shapes(self) -> list[Shape]:
        """The obstacles, to give to `CollisionAvoidance` or `ObstacleDistance`."""
        return self._shapes

    @shapes.setter
    def shapes(self, value: list[Shape]) -> None:
        # `+=` assigns the same list again.
        if value is not self._shapes:
            raise InvalidInputError(
                "The shapes of an OtherRobot cannot be replaced, since tasks hold this list. "
                "Change the list itself, or the robot's collisions."
            )

    def update(self, q: ArrayLike, velocity: ArrayLike | None = None) -> None:
        """Move the shapes to a configuration. With its velocity, a robot gives way in time.

        This also takes up any change to `name` and to the robot's `collisions`.
        """
        robot = self._state.robot
        state = self._state.update(q, [0.0] * robot.nv if velocity is None else velocity)
        for gone in self._twins.keys() - set(robot.collisions):
            twin = self._twins.pop(gone)[0]
            self._shapes[:] = [shape for shape in self._shapes if shape is not twin]
        for source in robot.collisions:
            pose, jacobian = Offset(source.frame or "universe", source.pose).locate(state)
            twin = self._twin(source)
            twin.pose = pose
            twin.velocity, twin.angular_velocity = (jacobian @ state.velocity).reshape(2, 3)

    def _twin(self, source: Shape) -> Shape:
        """Return the obstacle for one of the robot's shapes. Its own edits last until that changes."""
        twin, before = self._twins.get(source, (None, None))
        if twin is None:
            twin = copy.copy(source)
            twin.frame = None
            self._shapes.append(twin)
        if (now := (self.name, source.name, form_of(source))) != before:
            twin.name, twin.size = f"{self.name}/{source.name}", source.size
            if isinstance(twin, Mesh) and isinstance(source, Mesh):
                twin.path, twin.scale, twin.convex = source.path, source.scale, source.convex
            self._twins[source] = twin, now
        return twin
