"""A robot that someone else controls, as obstacles."""

import copy

import pinocchio as pin
from numpy.typing import ArrayLike

from qpcoop.model._frames import Offset
from qpcoop.model._robot import Robot
from qpcoop.model._shapes import Shape


class OtherRobot:
    """Keeps obstacles at the places of another robot's collision shapes.

    To have one controller move both robots, use `Robot.compose` and `SelfCollision` instead.

    Attributes:
        shapes: the obstacles, to give to `CollisionAvoidance` or `ObstacleDistance`.
    """

    def __init__(self, robot: Robot, q: ArrayLike, name: str = "other") -> None:
        self._state = robot.state(q)
        self._frames = [Offset(shape.frame or "universe", shape.pose) for shape in robot.collisions]
        self.shapes: list[Shape] = [copy.copy(shape) for shape in robot.collisions]
        for shape in self.shapes:
            shape.name, shape.frame, shape._pose = f"{name}/{shape.name}", None, pin.SE3.Identity()
        self.update(q)

    def update(self, q: ArrayLike, velocity: ArrayLike | None = None) -> None:
        """Move the shapes to a configuration. With its velocity, a robot gives way in time."""
        state = self._state.update(
            q, [0.0] * self._state.robot.nv if velocity is None else velocity
        )
        for shape, frame in zip(self.shapes, self._frames, strict=True):
            shape.pose, jacobian = state.locate(frame)
            shape.velocity, shape.angular_velocity = (jacobian @ state.velocity).reshape(2, 3)
