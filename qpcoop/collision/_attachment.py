"""An obstacle that a robot has picked up."""

import copy
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from qpcoop.geometry._shapes import Shape
from qpcoop.geometry._spatial import Pose
from qpcoop.model._robot_model import RobotModel
from qpcoop.model._state import State

_LONGEST_FINGER = 0.25
"""In m, from a finger's first joint to its last. A longer branch is an arm, which must keep clear
of what lies on the tray of its own base."""


class Attachment(NamedTuple):
    """An obstacle, and its stand-in on the robot.

    Attributes:
        obstacle: the user's shape, which its owner may go on moving in the world.
        carried: a copy of it, in the frame that holds it.
        touch_links: the links that may touch it.
    """

    obstacle: Shape
    carried: Shape
    touch_links: frozenset[str]

    @classmethod
    def at(
        cls, state: State, obstacle: Shape, pose: Pose, frame: str, touch_links: Iterable[str]
    ) -> "Attachment":
        """Return the attachment of an obstacle that is at a pose in the world."""
        carried = copy.copy(obstacle)
        carried.frame, carried.pose = frame, state.pose(frame).actInv(pose)
        _stop(carried)
        return cls(obstacle, carried, frozenset([*_gripper(state.robot, frame), *touch_links]))

    def pose(self, state: State) -> Pose:
        """Return where the robot has the obstacle, in the world."""
        return state.pose(str(self.carried.frame)) * self.carried.pose

    def put_down(self, state: State) -> None:
        """Leave the obstacle at rest where the robot has it."""
        self.obstacle.pose = self.pose(state)
        _stop(self.obstacle)


def _stop(shape: Shape) -> None:
    shape.velocity = shape.angular_velocity = shape.acceleration = np.zeros(3)


def _gripper(robot: RobotModel, frame: str) -> list[str]:
    """Return the frames that are rigidly joined to one, and those of the fingers beyond it."""
    model = robot.model
    hand = model.frames[robot.frame_index(frame)].parentJoint
    lengths = np.zeros(model.njoints)
    for joint in range(model.njoints - 1, 0, -1):
        reach = lengths[joint] + np.linalg.norm(model.jointPlacements[joint].translation)
        lengths[model.parents[joint]] = max(lengths[model.parents[joint]], reach)
    joints = {hand}
    for joint in range(1, model.njoints):
        if model.parents[joint] in joints and lengths[joint] <= _LONGEST_FINGER:
            joints.add(joint)
    return [own.name for own in model.frames if own.parentJoint in joints]
