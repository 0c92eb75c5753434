"""The object that robots carry."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array, as_vector, non_negative
from qpcoop.errors import InvalidInputError
from qpcoop.geometry._shapes import Shape, refuse_cloud
from qpcoop.geometry._spatial import Pose, as_pose
from qpcoop.model._state import Frame, FrameLike


@dataclass
class Payload:
    """The carried object.

    Each hand that holds it has a wrench sensor, which a `Reading` reports under the hand's name.

    Attributes:
        shapes: in the object's frame.
        grasps: by robot, the object's frame as that robot holds it; a list for several hands.
        goal: a pose at which to draw the object's goal.
        mass: in kg, centred at the object's frame.
        push: from time to the wrench that someone applies to the object, in world axes about its
            frame's origin. A `Recording` serves.
        held: whether the hands hold it. A mission may set this; the object then rests where it is.
        pose: where it rests if it is not held at the start.
    """

    shapes: Sequence[Shape]
    grasps: Mapping[str, FrameLike | Sequence[FrameLike]]
    _: KW_ONLY
    goal: Pose | None = None
    mass: float = 0.0
    push: Callable[[float], ArrayLike] | None = None
    held: bool = True
    pose: Pose | None = None

    def __post_init__(self) -> None:
        self._check()

    def _check(self) -> None:
        for shape in self.shapes:
            refuse_cloud(shape, "part of a payload")
        self.mass = non_negative(self.mass, "The payload's mass")
        if self.pose is not None:
            self.pose = as_pose(self.pose, "The payload's pose")
        elif not self.held:
            raise InvalidInputError("A payload that is not held needs a pose to rest at.")
        if self.goal is not None:
            self.goal = as_pose(self.goal, "The payload's goal")

    def _holds(self) -> Iterator[tuple[str, FrameLike]]:
        """Yield the robot and the grasp of every hand."""
        for robot, grasps in self.grasps.items():
            for grasp in [grasps] if isinstance(grasps, str | Frame) else grasps:
                yield robot, grasp

    def _push(self, time: float) -> Array:
        if self.push is None:
            return np.zeros(6)
        return as_vector(self.push(time), 6, f"The wrench on the payload at {time:g} s")
