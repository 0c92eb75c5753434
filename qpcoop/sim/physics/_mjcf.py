"""A problem's robots and payload as MJCF, MuJoCo's model format.

Elements are named by index, since a robot's own names may hold any character.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array
from qpcoop.errors import InvalidInputError
from qpcoop.geometry._spatial import GRAVITY, Pose, pose_vector
from qpcoop.model._frames import hand_of
from qpcoop.model._robot import Robot
from qpcoop.model._robot_model import RobotModel
from qpcoop.model._state import FrameLike
from qpcoop.sim._payload import Payload, holds_of
from qpcoop.sim.physics._inertia import payload_inertia, principal_inertia

# As rigid as MuJoCo allows. A weld's stiffness is in proportion to the lighter body's mass, and
# the default would let a light payload stretch by millimetres.
_WELD = {"solref": "0.004 1", "solimp": "0.9999 0.9999 0.001"}


class Hand(NamedTuple):
    """A frame of a robot that has a sensor and a weld to the payload."""

    robot: str
    frame: str
    grasp: FrameLike


def hands_of(payload: Payload | None) -> list[Hand]:
    """Return the hands that hold a payload, each once."""
    hands = {}
    for robot, grasp in holds_of(payload) if payload else ():
        frame = hand_of(grasp)
        if not isinstance(frame, str):
            raise InvalidInputError(
                f"MujocoPlant cannot weld the payload to the {frame} of {robot!r}, which is fixed "
                "in no link. Give one grasp for each hand; see Robot.grasp."
            )
        hands[robot, frame] = Hand(robot, frame, grasp)
    return list(hands.values())


def joint_axes(robot: RobotModel) -> Array:
    """Return each joint's twist at unit speed in its own frame, or say which has no MJCF twin."""
    model, axes = robot.model, np.zeros((robot.nv, 6))
    data, neutral = model.createData(), pin.neutral(model)
    for index in range(1, model.njoints):
        joint = model.joints[index]
        if joint.nv == 1:
            jacobian = pin.computeJointJacobian(model, data, neutral, index)
            axes[joint.idx_v] = jacobian.reshape(6, -1)[:, joint.idx_v]
        if joint.nv != 1 or axes[joint.idx_v].reshape(2, 3).any(axis=1).all():
            raise InvalidInputError(
                "MujocoPlant drives revolute, continuous and prismatic joints, on a fixed or a "
                f"planar base, but the joint {model.names[index]!r} of {robot.name!r} is a "
                f"{joint.shortname()}. Use a KinematicPlant."
            )
    return axes


def describe(
    robots: Mapping[str, Robot], rotors: Mapping[str, Array], payload: Payload | None
) -> str:
    """Return the model, given the inertia that each joint's rotor adds.

    The joints are `joint0`... in the order of all robots' velocities, and the payload's is
    `payload`. Each of `hands_of(payload)`, in order, has the body `hand0`..., a weld, and a force
    then a torque sensor.
    """
    root = Element("mujoco")
    option = SubElement(root, "option", gravity=_numbers(GRAVITY[:3]))
    SubElement(option, "flag", contact="disable")
    world = SubElement(root, "worldbody")
    bodies, first = {}, 0
    for name, robot in robots.items():
        bodies[name] = _add_robot(world, robot, rotors[name], first)
        first += robot.nv
    if payload is not None:
        body = SubElement(world, "body", name="payload")
        SubElement(body, "freejoint", name="payload")
        _add_inertia(body, payload_inertia(payload))
        _add_hands(root, hands_of(payload), robots, bodies)
    return tostring(root, encoding="unicode")


def pose_numbers(pose: Pose) -> Array:
    """Return a pose in MuJoCo's order, `x y z qw qx qy qz`."""
    return pose_vector(pose)[[0, 1, 2, 6, 3, 4, 5]]


def pose_from(numbers: Array) -> Pose:
    """Return the pose that `pose_numbers` describes."""
    return pin.XYZQUATToSE3(numbers[[0, 1, 2, 4, 5, 6, 3]])


def _add_robot(world: Element, robot: Robot, rotors: Array, first: int) -> list[Element]:
    """Add one body for each joint, and return them by the joint's index."""
    model, axes, bodies = robot.model, joint_axes(robot), [world]
    for index in range(1, model.njoints):
        column = model.joints[index].idx_v
        linear, angular = axes[column].reshape(2, 3)
        body = SubElement(
            bodies[model.parents[index]], "body", _placed(model.jointPlacements[index])
        )
        SubElement(
            body,
            "joint",
            name=f"joint{first + column}",
            type="slide" if linear.any() else "hinge",
            axis=_numbers(linear + angular),
            armature=_numbers(rotors[column]),
        )
        _add_inertia(body, model.inertias[index])
        bodies.append(body)
    return bodies


def _add_hands(
    root: Element,
    hands: Sequence[Hand],
    robots: Mapping[str, Robot],
    bodies: Mapping[str, Sequence[Element]],
) -> None:
    welds, sensors = SubElement(root, "equality"), SubElement(root, "sensor")
    for index, hand in enumerate(hands):
        robot, name = robots[hand.robot], f"hand{index}"
        frame = robot.model.frames[robot.frame_index(hand.frame)]
        # The body has no mass, so its sensor reads the payload and none of the gripper.
        body = SubElement(
            bodies[hand.robot][frame.parentJoint], "body", _placed(frame.placement), name=name
        )
        SubElement(body, "site", name=name)
        SubElement(welds, "weld", _WELD, body1=name, body2="payload")
        SubElement(sensors, "force", site=name)
        SubElement(sensors, "torque", site=name)


def _add_inertia(body: Element, inertia: Any) -> None:
    mass, frame, moments = principal_inertia(inertia)
    SubElement(body, "inertial", _placed(frame), mass=_numbers(mass), diaginertia=_numbers(moments))


def _placed(pose: Pose) -> dict[str, str]:
    numbers = pose_numbers(pose)
    return {"pos": _numbers(numbers[:3]), "quat": _numbers(numbers[3:])}


def _numbers(values: ArrayLike) -> str:
    return " ".join(map(repr, np.ravel(values).tolist()))
