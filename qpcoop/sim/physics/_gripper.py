"""A simulated gripper, which closes by itself and not by the controller's commands."""

from collections.abc import Mapping, Sequence

import numpy as np

from qpcoop._support._arrays import Array, as_number, positive
from qpcoop._support._setting import Setting, fixed
from qpcoop.errors import InvalidInputError, unknown_name
from qpcoop.model._robot import Robot
from qpcoop.model._robot_model import description_of, joints_of

_GAIN = 20.0
"""In 1/s, at which fingers settle on their target: well below the rate of the servos' lag."""


@fixed("joint", "force", "speed")
class Gripper:
    """The drive of a gripper in a `MujocoPlant`. Its fingers move to `target`, or stall on the way.

    The robot's commands for these joints are not used, so make them `passive` in its controller.
    For the fingers to touch anything, give each a `Tool`.

    Args:
        joint: the one that is driven. Those that mimic it are geared to it.
        force: in N or N m, the most that each of these joints exerts.
        speed: in m/s or rad/s, the joint's top speed.
        target: the joint's position in m or rad, or None to stand still. It may be set during a run.
    """

    joint: str
    force: float
    speed: float
    target = Setting(lambda value, what: None if value is None else as_number(value, what))

    def __init__(
        self, joint: str, force: float, speed: float = 0.05, target: float | None = None
    ) -> None:
        if not isinstance(joint, str):
            raise InvalidInputError(f"A Gripper needs the name of one joint, not {joint!r}.")
        vars(self).update(
            joint=joint,
            force=positive(force, "The force of Gripper"),
            speed=positive(speed, "The speed of Gripper"),
        )
        self.target = target


class Fingers:
    """A gripper's joints, as indices among those of all robots.

    Attributes:
        leader: the driven one.
        columns: it and those that mimic it.
        gears: for each that mimics it, its index, multiplier and offset.
    """

    def __init__(self, gripper: Gripper, robot: Robot, first: int) -> None:
        names, mimics = list(joints_of(robot).velocity_names), description_of(robot).mimics
        if gripper.joint not in names:
            raise unknown_name("joint", gripper.joint, names)
        for mimic in (mimic for mimic in mimics if mimic.follower == gripper.joint):
            raise InvalidInputError(
                f"{gripper.joint!r} mimics {mimic.leader!r}, so give that one to the Gripper."
            )
        self._gripper, self.leader = gripper, first + names.index(gripper.joint)
        self.gears = [
            (first + names.index(mimic.follower), mimic.multiplier, mimic.offset)
            for mimic in mimics
            if mimic.leader == gripper.joint
        ]
        self.columns = [self.leader, *(gear[0] for gear in self.gears)]
        self._ratios = np.array([1.0, *(gear[1] for gear in self.gears)])

    def limit(self, efforts: Array) -> None:
        """Put the gripper's force among the limits of all drives."""
        efforts[self.columns] = self._gripper.force

    def steer(self, command: Array, positions: Array) -> None:
        """Put the fingers' velocities into the command for all joints."""
        target, top = self._gripper.target, self._gripper.speed
        wanted = 0.0 if target is None else _GAIN * (target - positions[self.leader])
        command[self.columns] = np.clip(wanted, -top, top) * self._ratios


def fingers_of(
    grippers: Sequence[tuple[str, Gripper]], robots: Mapping[str, Robot]
) -> list[Fingers]:
    """Return the joints of grippers, each given after its robot's name."""
    firsts = dict(
        zip(robots, np.cumsum([0, *(r.nv for r in robots.values())]).tolist(), strict=False)
    )
    for name in (name for name, _ in grippers if name not in robots):
        raise unknown_name("robot", name, robots)
    return [Fingers(gripper, robots[name], firsts[name]) for name, gripper in grippers]
