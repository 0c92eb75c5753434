"""Which shapes are near each other, and how their distance changes with the joints."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pinocchio as pin
from scipy.spatial.distance import cdist

from qpcoop._arrays import Array
from qpcoop.errors import InvalidInputError
from qpcoop.model._robot import Robot
from qpcoop.model._shapes import Shape
from qpcoop.model._solids import Solid, solid_of
from qpcoop.model._spatial import Pose, cross
from qpcoop.model._state import State


class Surroundings:
    """A list of obstacles that may change, with what the broad phase needs of them as arrays.

    Attributes:
        shapes, solids: as of the last `centres`.
        radii: of a ball about each shape's origin that holds it.
        round: which shapes are that ball.
    """

    def __init__(self) -> None:
        self.shapes: list[Shape] = []
        self._refresh([])

    def __reduce__(self) -> tuple[type["Surroundings"], tuple[()]]:
        """Copy as an empty one, which then watches the copies of the shapes."""
        return Surroundings, ()

    def _refresh(self, obstacles: list[Shape]) -> None:
        for obstacle in obstacles:
            if not isinstance(obstacle, Shape):
                raise InvalidInputError(
                    f"An obstacle is a shape such as qc.Sphere, not {obstacle!r}."
                )
            if obstacle.frame is not None:
                raise InvalidInputError(
                    f"The obstacle {obstacle.name!r} has a frame, so it moves with the robot. "
                    "Pass it as carried= instead."
                )
        self.solids = [solid_of(obstacle) for obstacle in obstacles]
        self.radii = np.array(
            [solid.radius + np.linalg.norm(solid.centre) for solid in self.solids]
        )
        self.round = np.array([obstacle.kind == "sphere" for obstacle in obstacles], dtype=bool)
        # Views of the shapes' own memory: joining them is far quicker than asking each shape.
        self._positions = [memoryview(obstacle.position.data) for obstacle in obstacles]
        self.shapes = list(obstacles)

    def centres(self, obstacles: list[Shape]) -> Array:
        """Return where the obstacles are now."""
        if obstacles != self.shapes:
            self._refresh(obstacles)
        centres = np.frombuffer(b"".join(self._positions)).reshape(-1, 3)
        if not math.isfinite(np.vdot(centres, centres)):
            lost = self.shapes[int(np.isfinite(centres).all(axis=1).argmin())]
            raise InvalidInputError(
                f"The position of the obstacle {lost.name!r} is NaN or infinite."
            )
        return centres

    def near(
        self, obstacles: list[Shape], points: Array, reach: Array | float, flat: bool = False
    ) -> tuple[list[int], list[int]]:
        """Return the points and obstacles that may be within `reach`; seen from above if `flat`."""
        axes, centres = 2 if flat else 3, self.centres(obstacles)
        if len(points) == 1 and len(centres) < 3:
            return [0] * len(centres), list(range(len(centres)))
        squares = cdist(points[:, :axes], centres[:, :axes], "sqeuclidean")
        point, obstacle = np.nonzero(squares < (np.reshape(reach, (-1, 1)) + self.radii) ** 2)
        return point.tolist(), obstacle.tolist()

    def name(self, index: int) -> str:
        """Return an obstacle's name, numbered if it was given none."""
        shape = self.shapes[index]
        return f"{shape.kind} {index}" if shape.name == shape.kind else shape.name


def pose_after(obstacle: Shape, lead: float) -> Pose:
    """Return an obstacle's pose a moment from now."""
    if not lead:
        return obstacle.pose
    turn = pin.exp3(lead * obstacle.angular_velocity)
    return pin.SE3(turn @ obstacle.pose.rotation, obstacle.position + lead * obstacle.velocity)


def speed_along(obstacle: Shape, point: Array, direction: Array, lead: float) -> float:
    """Return how fast an obstacle's material at a point moves in a direction."""
    velocity = obstacle.velocity + lead * obstacle.acceleration if lead else obstacle.velocity
    if np.count_nonzero(obstacle.angular_velocity):
        velocity = velocity + cross(obstacle.angular_velocity, point - obstacle.position)
    return float(velocity.dot(direction))


class Part(NamedTuple):
    """A shape on a robot, placed in the frame of the joint that carries it."""

    shape: Shape
    solid: Solid
    joint: int
    placement: Pose


class Body:
    """The shapes that one robot moves.

    Attributes:
        names: per part, numbered where a link has several.
        moved_by: per part, 1 for each entry of the velocity that moves it.
    """

    def __init__(self, robot: Robot, shapes: Sequence[Shape]) -> None:
        self.robot, self.parts = robot, []
        for shape in shapes:
            if not isinstance(shape, Shape) or shape.frame is None:
                raise InvalidInputError(
                    f"A carried shape needs the frame= that carries it: {shape!r}."
                )
            frame = robot.model.frames[robot.frame_index(shape.frame)]
            self.parts.append(
                Part(shape, solid_of(shape), frame.parentJoint, frame.placement * shape.pose)
            )
        names = [shape.name for shape in shapes]
        self.names = [
            f"{name} {names[:k].count(name)}" if names.count(name) > 1 else name
            for k, name in enumerate(names)
        ]
        self.radii = np.array([part.solid.radius for part in self.parts])
        supports = [
            np.isin(robot._joints.owner, list(robot.model.supports[part.joint]))
            for part in self.parts
        ]
        self.moved_by = np.array(supports, dtype=float).reshape(len(self.parts), robot.nv)

    def place(self, state: State) -> tuple[list[Pose], Array]:
        """Return each part's pose, and the centre of its ball."""
        joints = state.data.oMi
        poses = [joints[part.joint] * part.placement for part in self.parts]
        centres = [
            pose.act(part.solid.centre) for pose, part in zip(poses, self.parts, strict=True)
        ]
        return poses, np.array(centres).reshape(-1, 3)

    def glides(self, state: State, part: int, plane: Shape) -> bool:
        """Return whether a part's joints only move it along a plane, as a base's do along the floor."""
        twists = state.data.J.reshape(6, -1)[:, self.moved_by[part] > 0]
        normal = plane.pose.rotation[:, 2]
        return bool(
            max(np.abs(normal @ twists[:3]).max(), np.abs(pin.skew(normal) @ twists[3:]).max())
            < 1e-9
        )


def separation_rows(state: State, points: Array, normals: Array, moved_by: Array) -> Array:
    """Return the Jacobians of points' speeds along normals, given which joints move each point."""
    moments = (
        points[:, (1, 2, 0)] * normals[:, (2, 0, 1)] - points[:, (2, 0, 1)] * normals[:, (1, 2, 0)]
    )
    rows: Array = np.hstack((normals, moments)) @ state.data.J.reshape(6, -1) * moved_by
    return rows
