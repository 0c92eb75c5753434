"""The object that robots carry."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array, as_vector, non_negative
from qpcoop.errors import InvalidInputError
from qpcoop.geometry._shapes import Shape, refuse_cloud
from qpcoop.geometry._spatial import GRAVITY, Pose, as_pose, cross
from qpcoop.model._state import Frame, FrameLike


@dataclass
class Payload:
    """The carried object.

    Each hand that holds it has a wrench sensor, which a `Reading` reports under the hand's name.

    Attributes:
        shapes: in the object's frame.
        grasps: by robot, the object's frame as that robot holds it; a list for several hands.
        goal: a pose at which to draw the object's goal.
        mass: in kg.
        centre: in m, the centre of mass in the object's frame.
        push: from the time in s to the wrench, N then N m, that someone applies to the object, in
            world axes about its frame's origin. A `Recording` serves.
        held: whether the hands hold it. A mission may set this; the object then rests where it is.
        pose: where it rests if it is not held at the start.
    """

    shapes: Sequence[Shape]
    grasps: Mapping[str, FrameLike | Sequence[FrameLike]]
    _: KW_ONLY
    goal: Pose | None = None
    mass: float = 0.0
    centre: ArrayLike = (0.0, 0.0, 0.0)
    push: Callable[[float], ArrayLike] | None = None
    held: bool = True
    pose: Pose | None = None

    def __post_init__(self) -> None:
        check_payload(self)


def check_payload(payload: Payload) -> None:
    """Check and convert the fields, any of which may have been set."""
    for shape in payload.shapes:
        refuse_cloud(shape, "part of a payload")
    payload.mass = non_negative(payload.mass, "The payload's mass")
    payload.centre = as_vector(payload.centre, 3, "The payload's centre")
    if payload.pose is not None:
        payload.pose = as_pose(payload.pose, "The payload's pose")
    elif not payload.held:
        raise InvalidInputError("A payload that is not held needs a pose to rest at.")
    if payload.goal is not None:
        payload.goal = as_pose(payload.goal, "The payload's goal")


def holds_of(payload: Payload) -> Iterator[tuple[str, FrameLike]]:
    """Yield the robot and the grasp of every hand."""
    for robot, grasps in payload.grasps.items():
        for grasp in [grasps] if isinstance(grasps, str | Frame) else grasps:
            yield robot, grasp


def weight_of(mass: float, centre: ArrayLike, rotation: Array) -> Array:
    """Return the wrench of gravity in world axes, about the origin of the frame that has `centre`."""
    force = mass * GRAVITY[:3]
    return np.concatenate((force, cross(rotation.dot(np.asarray(centre, float)), force)))


def push_on(payload: Payload, time: float) -> Array:
    """Return the wrench that someone applies to the object."""
    if payload.push is None:
        return np.zeros(6)
    return as_vector(payload.push(time), 6, f"The wrench on the payload at {time:g} s")
