"""Someone who pushes a simulated robot."""

from collections.abc import Callable
from dataclasses import dataclass

from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array, as_vector
from qpcoop.errors import InvalidInputError
from qpcoop.model._frames import hand_of
from qpcoop.model._state import Frame, FrameLike


@dataclass(frozen=True, eq=False)
class Push:
    """A wrench on a robot in a `MujocoPlant`, of which no controller is told.

    A wrist sensor feels it if it acts on the frame of that `Tool`, or on an `Offset` of that frame.

    Attributes:
        frame: where it acts: a frame's name, or an `Offset` of one.
        wrench: from the time in s to the force in N then the torque in N m, in world axes about the
            frame's origin. A `Recording` serves.
    """

    frame: FrameLike
    wrench: Callable[[float], ArrayLike]

    def __post_init__(self) -> None:
        if not isinstance(self.frame, str | Frame) or not isinstance(hand_of(self.frame), str):
            raise InvalidInputError(
                f"A Push needs a frame that is fixed in a link: {self.frame!r}."
            )
        if not callable(self.wrench):
            raise InvalidInputError(
                f"The wrench of Push must be a function of the time, not {self.wrench!r}."
            )


def link_of(push: Push) -> str:
    """Return the name of the robot's frame that a push acts on."""
    return str(hand_of(push.frame))


def wrench_of(push: Push, time: float) -> Array:
    """Return a push's wrench, checked."""
    return as_vector(push.wrench(time), 6, f"The push on {link_of(push)!r} at {time:g} s")
