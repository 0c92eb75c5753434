"""Frames that a model does not name."""

import math

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from qpcoop._kernel import twinned
from qpcoop._support._arrays import Array, as_vector
from qpcoop._support._setting import Setting
from qpcoop.errors import InvalidInputError
from qpcoop.geometry._spatial import (
    Pose,
    as_direction,
    as_placement,
    cross,
    displaced_matrix,
    displacement,
    shifted_between,
    unit_and_length,
)
from qpcoop.model._state import Frame, FrameLike, State

_SHORTEST = 1e-6
_RESULTS = ("pose", "position", "rotation", "translation")


class _Derived(Frame):
    """A frame whose arguments are attributes, which may be set while a controller runs."""

    def __setattr__(self, name: str, value: object) -> None:
        if name in _RESULTS and type(self).__module__ == __name__:
            raise InvalidInputError(
                f"The {name} of {type(self).__name__} follows from the robot's configuration, and "
                "cannot be set. An Offset is moved by its placement."
            )
        object.__setattr__(self, name, value)


class Offset(_Derived):
    """A frame fixed in another: a tool's tip, or the middle of a held object.

    Args:
        frame: the frame that carries it.
        placement: its pose in that frame, or its position alone in m.
    """

    placement = Setting(as_placement)
    _placement: Pose

    def __init__(self, frame: FrameLike, placement: Pose) -> None:
        self.frame, self.placement = frame, placement

    @classmethod
    def along(
        cls, frame: FrameLike, start: ArrayLike, end: ArrayLike, count: int
    ) -> list["Offset"]:
        """Return evenly spaced points on a line in a frame, such as the axis of a carried bar.

        Args:
            frame: the frame that carries the line.
            start, end: its ends in that frame, in m.
            count: the number of points, at least 2, both ends included.
        """
        if not isinstance(count, int) or count < 2:
            raise InvalidInputError(
                f"A line needs a whole number of points above 1, not {count!r}."
            )
        points = np.linspace(as_vector(start, 3, "The start"), as_vector(end, 3, "The end"), count)
        return [cls(frame, point) for point in points]

    def __str__(self) -> str:
        x, y, z = self.placement.translation.round(3) + 0.0
        return f"{self.frame}({x:g}, {y:g}, {z:g})"

    def locate(self, state: State) -> tuple[Pose, Array]:
        carrier, jacobian = state.locate(self.frame)
        placed = carrier * self._placement
        return placed, shifted_between(jacobian, carrier, placed)


class Midpoint(_Derived):
    """The frame between two others: their origins' midpoint, with half their relative rotation.

    Args:
        first, second: the frames, such as two hands.
        turn: roughly the rotation vector in rad from `first` to `second`, in `first`. Half a turn can
            be halved in two ways, so give this for frames that face each other.
    """

    turn = Setting(lambda value, what: as_vector(value, 3, what))

    def __init__(
        self, first: FrameLike, second: FrameLike, turn: ArrayLike = (0.0, 0.0, 0.0)
    ) -> None:
        self.first, self.second, self.turn = first, second, turn

    def __str__(self) -> str:
        return f"midpoint of {self.first} and {self.second}"

    def locate(self, state: State) -> tuple[Pose, Array]:
        matrix, jacobian = midway(*state.locate(self.first), *state.locate(self.second), self.turn)
        return pin.SE3(matrix), jacobian


@twinned
def midway(
    first: Pose, first_jacobian: Array, second: Pose, second_jacobian: Array, rough_turn: Array
) -> tuple[Array, Array]:
    """Return the pose of a `Midpoint` as a 4x4 matrix, and its Jacobian."""
    between = displacement(first, second)
    turn, angle = between[3:], math.hypot(*between[3:].tolist())
    if turn.dot(first.rotation.dot(rough_turn)) < (angle - math.pi) * angle:
        turn *= 1 - 2 * math.pi / angle
        angle = 2 * math.pi - angle
    jacobian = (first_jacobian + second_jacobian) * 0.5
    # The mean angular velocity, less what the two frames' relative spin adds across the turn.
    lean = math.tan(angle / 4) / (2 * angle) if angle else 0.0
    jacobian[3:] -= pin.skew(lean * turn).dot(second_jacobian[3:] - first_jacobian[3:])
    return displaced_matrix(first, 0.5 * between), jacobian


class Span(_Derived):
    """The frame of a bar that is pinned at two origins: at their midpoint, with x along the bar.

    Args:
        first, second: the frames at the bar's ends; x points to the second.
        up: a direction in the world, never along the bar, to which the frame's z stays closest.
    """

    up = Setting(as_direction)

    def __init__(self, first: FrameLike, second: FrameLike, up: ArrayLike = "z") -> None:
        self.first, self.second, self.up = first, second, up

    def __str__(self) -> str:
        return f"span from {self.first} to {self.second}"

    def locate(self, state: State) -> tuple[Pose, Array]:
        (first, first_jacobian), (second, second_jacobian) = map(
            state.locate, (self.first, self.second)
        )
        x, length = unit_and_length(second.translation - first.translation)
        y, across = unit_and_length(cross(self.up, x), normal_to=x)
        z = cross(x, y)
        swing = (second_jacobian[:3] - first_jacobian[:3]) / max(length, _SHORTEST)
        yaw, pitch = y.dot(swing), -z.dot(swing)
        roll = yaw * (self.up.dot(x) / max(across, _SHORTEST))
        rotation = np.array((x, y, z)).T
        angular = rotation.dot(np.array((roll, pitch, yaw)))
        jacobian = np.concatenate(((first_jacobian[:3] + second_jacobian[:3]) / 2, angular))
        return pin.SE3(rotation, (first.translation + second.translation) / 2), jacobian


def hand_of(grasp: FrameLike) -> FrameLike:
    """Return the robot's own frame that a grasp is fixed in."""
    return hand_of(grasp.frame) if isinstance(grasp, Offset) else grasp


class CentreOfMass(_Derived):
    """The frame at the robot's centre of mass, with the world's axes."""

    def __str__(self) -> str:
        return "centre of mass"

    def locate(self, state: State) -> tuple[Pose, Array]:
        linear = pin.jacobianCenterOfMass(state.robot.model, state.data, False).reshape(3, -1)
        if not state.data.mass[0] > 0:
            raise InvalidInputError(
                f"{state.robot.name!r} has no mass: its file gives no inertias."
            )
        return pin.SE3(np.eye(3), state.data.com[0]), np.concatenate(
            (linear, np.zeros_like(linear))
        )
