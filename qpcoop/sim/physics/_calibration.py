"""Robots and grasps that are not quite where the problem says."""

import copy
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TypeVar

from qpcoop.errors import InvalidInputError, unknown_name
from qpcoop.geometry._spatial import Pose, as_placement
from qpcoop.mechanism._placing import mount_of, moved
from qpcoop.model._frames import Offset, hand_of
from qpcoop.model._robot import Robot
from qpcoop.model._robot_model import description_of
from qpcoop.model._state import FrameLike
from qpcoop.sim._payload import Payload, holds_of

T = TypeVar("T")


@dataclass(frozen=True, kw_only=True, eq=False)
class Miscalibration:
    """How a robot in a `MujocoPlant` differs from the problem's, which its controller believes.

    Each is a pose, or a position alone in m.

    Attributes:
        base: the true base in the believed one: a fixed robot's mount, or a mobile base at the start.
        grasp: the object's true frame in the one that the robot's grasp gives.
    """

    base: Pose = (0.0, 0.0, 0.0)
    grasp: Pose = (0.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        for name in ("base", "grasp"):
            vars(self)[name] = as_placement(getattr(self, name), f"The {name} of Miscalibration")


def as_named(given: object, kind: type[T], what: str) -> dict[str, T]:
    """Return a checked dictionary of settings by robot."""
    if not isinstance(given, Mapping) or not all(isinstance(v, kind) for v in given.values()):
        raise InvalidInputError(
            f"{what} must be a dictionary from robot names to qc.{kind.__name__}, not {given!r}."
        )
    return dict(given)


def by_part(given: Mapping[str, T], robots: Mapping[str, Robot]) -> dict[str, dict[str, T]]:
    """Sort settings by robot, and then by the prefix of a composed robot's part, or else by ``""``."""
    known = {
        part or name: (name, part and f"{part}/")
        for name, robot in robots.items()
        for part in robot.parts or ("",)
    }
    sorted_out: dict[str, dict[str, T]] = {name: {} for name in robots}
    for name, setting in given.items():
        if name not in known:
            raise unknown_name("robot or part", name, known)
        sorted_out[known[name][0]][known[name][1]] = setting
    return sorted_out


def true_robot(robot: Robot, errors: Mapping[str, Miscalibration]) -> Robot:
    """Return the robot with each fixed part where it truly stands."""
    description = stated = description_of(robot)
    for prefix, error in errors.items():
        if prefix not in stated.bases:
            mount = mount_of(stated, prefix)
            description = moved(description, mount * error.base * mount.inverse(), prefix)
    return robot if description is stated else Robot(description)


def true_payload(payload: Payload, errors: Mapping[str, Mapping[str, Miscalibration]]) -> Payload:
    """Return the payload as it is now, with the true grasps."""
    if not any(errors.values()):
        return payload

    def grasps_of(robot: str) -> Iterator[FrameLike]:
        for grasp in (grasp for name, grasp in holds_of(payload) if name == robot):
            hand = str(hand_of(grasp))
            own = [error for prefix, error in errors[robot].items() if hand.startswith(prefix)]
            yield Offset(grasp, own[0].grasp) if own else grasp

    true = copy.copy(payload)
    true.grasps = {robot: list(grasps_of(robot)) for robot in payload.grasps}
    return true
