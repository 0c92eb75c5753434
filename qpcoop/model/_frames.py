"""Frames that a model does not name."""

import math

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from qpcoop._arrays import Array, as_vector
from qpcoop.model._spatial import Pose, as_placement, shifted
from qpcoop.model._state import Frame, FrameLike, State


class Offset(Frame):
    """A frame fixed in another: a tool's tip, or the middle of a held object.

    Args:
        frame: the frame that carries it.
        placement: its pose in that frame, or its position alone.
    """

    def __init__(self, frame: FrameLike, placement: Pose) -> None:
        self.frame, self.placement = frame, as_placement(placement, "The placement")

    def __str__(self) -> str:
        x, y, z = self.placement.translation.round(3) + 0.0
        return f"{self.frame}({x:g}, {y:g}, {z:g})"

    def locate(self, state: State) -> tuple[Pose, Array]:
        carrier, jacobian = state.locate(self.frame)
        placed = carrier * self.placement
        return placed, shifted(jacobian, placed.translation - carrier.translation)


class Midpoint(Frame):
    """The frame between two others: their origins' midpoint, with half their relative rotation.

    Args:
        first, second: the frames, such as two hands.
        turn: roughly the rotation vector from `first` to `second`, in `first`. Half a turn can be
            halved in two ways, so give this for frames that face each other.
    """

    def __init__(
        self, first: FrameLike, second: FrameLike, turn: ArrayLike = (0.0, 0.0, 0.0)
    ) -> None:
        self.first, self.second, self.turn = first, second, as_vector(turn, 3, "The turn")

    def __str__(self) -> str:
        return f"midpoint of {self.first} and {self.second}"

    def locate(self, state: State) -> tuple[Pose, Array]:
        (first, first_jacobian), (second, second_jacobian) = map(
            state.locate, (self.first, self.second)
        )
        turn = pin.log3(first.rotation.T.dot(second.rotation))
        angle = math.hypot(*turn)
        if turn.dot(self.turn) < (angle - math.pi) * angle:
            turn *= 1 - 2 * math.pi / angle
        rotation = first.rotation.dot(pin.exp3(turn / 2))
        share = rotation @ pin.Jexp3(turn / 2) @ np.linalg.solve(pin.Jexp3(turn), second.rotation.T)
        jacobian = (first_jacobian + second_jacobian) / 2
        jacobian[3:] = first_jacobian[3:] + share.dot(second_jacobian[3:] - first_jacobian[3:]) / 2
        return pin.SE3(rotation, (first.translation + second.translation) / 2), jacobian
