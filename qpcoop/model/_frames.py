"""Frames that a model does not name."""

from qpcoop._arrays import Array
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
