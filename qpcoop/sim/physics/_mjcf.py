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
from qpcoop.geometry._shapes import Shape
from qpcoop.geometry._spatial import GRAVITY, Pose, pose_vector
from qpcoop.model._frames import hand_of
from qpcoop.model._robot import Robot
from qpcoop.model._robot_model import RobotModel
from qpcoop.model._state import FrameLike
from qpcoop.sim._payload import Payload, holds_of
from qpcoop.sim.physics._contact import SURFACE, TOOL, as_solids
from qpcoop.sim.physics._gripper import Fingers
from qpcoop.sim.physics._inertia import payload_inertia, principal_inertia, solid_inertia
from qpcoop.sim.physics._mechanics import Mechanics
from qpcoop.sim.physics._tool import Tool

# As rigid as MuJoCo allows. A weld's stiffness is in proportion to the lighter body's mass, and
# the default would let a light payload stretch by millimetres.
_WELD = {"solref": "0.004 1", "solimp": "0.9999 0.9999 0.001"}
# Far stiffer than the servos, which stay the only compliance that matters.
_CONTACT = {"solref": "0.004 1", "solimp": "0.95 0.95 0.001"}
# Without the pass against slip, friction is viscous within its cone, and a squeezed box creeps out.
_FRICTION = {"cone": "elliptic", "noslip_iterations": "5"}
# MuJoCo's main solver lifts a sliding contact off its surface, and a stiff one then hops. A tiny
# `impratio` leaves all friction to the pass against slip, which does not, but which lets a box
# between two palms rattle. The tests of a sliding tool and of a held box each fail with the other.
_IMPRATIO_TO_SLIDE, _IMPRATIO_TO_HOLD = "1e-5", "100"
# By default a joint's dry friction is soft, and it creeps under a torque that should not move it.
_STICKING = {"solreffriction": "0.004 1", "solimpfriction": "0.9999 0.9999 0.001"}


class Hand(NamedTuple):
    """A frame of a robot that holds the payload."""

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
                f"MujocoPlant cannot hold the payload by the {frame} of {robot!r}, which is fixed "
                "in no link. Give one grasp for each hand; see Robot.grasp."
            )
        hands[robot, frame] = Hand(robot, frame, grasp)
    return list(hands.values())


def floating_bases(robot: RobotModel) -> list[int]:
    """Return the indices of the free joints between the world and a robot."""
    model = robot.model
    return [
        index
        for index in range(1, model.njoints)
        if model.joints[index].shortname() == "JointModelFreeFlyer" and not model.parents[index]
    ]


def joint_axes(robot: RobotModel, may_float: bool = True) -> Array:
    """Return each joint's twist at unit speed in its own frame, or say which has no MJCF twin.

    A floating base has zeros.
    """
    model, axes = robot.model, np.zeros((robot.nv, 6))
    data, neutral = model.createData(), pin.neutral(model)
    floating = floating_bases(robot) if may_float else []
    for index in (index for index in range(1, model.njoints) if index not in floating):
        joint = model.joints[index]
        if joint.nv == 1:
            jacobian = pin.computeJointJacobian(model, data, neutral, index)
            axes[joint.idx_v] = jacobian.reshape(6, -1)[:, joint.idx_v]
        if joint.nv != 1 or axes[joint.idx_v].reshape(2, 3).any(axis=1).all():
            raise InvalidInputError(
                "MujocoPlant drives revolute, continuous and prismatic joints, on a fixed or a "
                "planar base or, under torques, a floating one. But the joint "
                f"{model.names[index]!r} of {robot.name!r} is a {joint.shortname()}. For "
                "velocities, use a KinematicPlant."
            )
    return axes


class World(NamedTuple):
    """All that is simulated.

    Attributes:
        robots: by name.
        wrists: by robot and frame, the tool beyond each wrist sensor.
        payload: the carried object, if any.
        welded: the hands that are welded to it. With none, tools touch it.
        surfaces: fixed in the world.
        friction: the coefficient of every contact.
        fingers: the joints of each gripper.
    """

    robots: Mapping[str, Robot]
    wrists: Mapping[tuple[str, str], Tool]
    payload: Payload | None
    welded: Sequence[Hand]
    surfaces: Sequence[Shape]
    friction: float
    fingers: Sequence[Fingers]

    @property
    def has_contact(self) -> bool:
        """Whether any shapes could touch."""
        return bool(self.surfaces) or any(tool.shapes for tool in self.wrists.values())


def describe(world: World, mechanics: Mapping[str, Mechanics]) -> str:
    """Return the model, given each robot's masses, rotors and friction.

    The joints are `joint0`... by their first entry among all robots' velocities, and the payload's is
    `payload`. Each wrist, in order, has the body `wrist0`..., and a force then a torque sensor. The
    welds are in the order of their hands, and come before the grippers' gears.
    """
    root = Element("mujoco")
    option = SubElement(root, "option", gravity=_numbers(GRAVITY[:3]))
    if world.has_contact:
        is_gripped = world.payload is not None and not world.welded
        stands = any(map(floating_bases, world.robots.values()))
        option.attrib |= _FRICTION
        option.set("impratio", _IMPRATIO_TO_HOLD if is_gripped or stands else _IMPRATIO_TO_SLIDE)
        friction = {"friction": _numbers(world.friction), "condim": "3" if world.friction else "1"}
        SubElement(SubElement(root, "default"), "geom", _CONTACT | friction, mass="0")
    else:
        SubElement(option, "flag", contact="disable")
    ground = SubElement(root, "worldbody")
    _add_shapes(ground, world.surfaces, SURFACE, 0)
    bodies, first = {}, 0
    for name, robot in world.robots.items():
        bodies[name] = _add_robot(ground, robot, mechanics[name], first)
        first += robot.nv
    if (payload := world.payload) is not None:
        body = SubElement(ground, "body", name="payload")
        SubElement(body, "freejoint", name="payload")
        _add_inertia(body, payload_inertia(payload))
        if world.surfaces or (world.has_contact and not world.welded):
            touched = SURFACE if world.welded else SURFACE + TOOL
            _add_shapes(body, as_solids(payload.shapes, "the payload"), 0, touched)
    _add_wrists(root, world, bodies)
    _add_gears(SubElement(root, "equality"), world.fingers)
    return tostring(root, encoding="unicode")


def pose_numbers(pose: Pose) -> Array:
    """Return a pose in MuJoCo's order, `x y z qw qx qy qz`."""
    return pose_vector(pose)[[0, 1, 2, 6, 3, 4, 5]]


def pose_from(numbers: Array) -> Pose:
    """Return the pose that `pose_numbers` describes."""
    return pin.XYZQUATToSE3(numbers[[0, 1, 2, 4, 5, 6, 3]])


def _add_robot(world: Element, robot: Robot, own: Mechanics, first: int) -> list[Element]:
    """Add one body for each joint, and return them by the joint's index."""
    model, axes, bodies = robot.model, joint_axes(robot), [world]
    for index in range(1, model.njoints):
        column = model.joints[index].idx_v
        linear, angular = axes[column].reshape(2, 3)
        body = SubElement(
            bodies[model.parents[index]], "body", _placed(model.jointPlacements[index])
        )
        if model.joints[index].nv > 1:
            SubElement(body, "freejoint", name=f"joint{first + column}")
        else:
            SubElement(
                body,
                "joint",
                _STICKING,
                name=f"joint{first + column}",
                type="slide" if linear.any() else "hinge",
                axis=_numbers(linear + angular),
                armature=_numbers(own.rotors[column]),
                frictionloss=_numbers(own.friction[column]),
                damping=_numbers(own.damping[column]),
            )
        link = model.inertias[index]
        _add_inertia(
            body, pin.Inertia(own.density * link.mass, link.lever, own.density * link.inertia)
        )
        bodies.append(body)
    return bodies


def _add_wrists(root: Element, world: World, bodies: Mapping[str, Sequence[Element]]) -> None:
    welds, sensors, names = SubElement(root, "equality"), SubElement(root, "sensor"), {}
    for index, ((owner, _), tool) in enumerate(world.wrists.items()):
        robot = world.robots[owner]
        name = names[owner, tool.frame] = f"wrist{index}"
        frame = robot.model.frames[robot.frame_index(tool.frame)]
        # The body has only the tool's mass, so its sensor reads none of the gripper.
        body = SubElement(
            bodies[owner][frame.parentJoint], "body", _placed(frame.placement), name=name
        )
        if tool.mass:
            _add_inertia(body, solid_inertia(tool.shapes, tool.mass, tool.centre))
        _add_shapes(body, tool.shapes, TOOL, SURFACE)
        SubElement(body, "site", name=name)
        SubElement(sensors, "force", site=name)
        SubElement(sensors, "torque", site=name)
    for hand in world.welded:
        SubElement(welds, "weld", _WELD, body1=names[hand.robot, hand.frame], body2="payload")


def _add_gears(equalities: Element, grippers: Sequence[Fingers]) -> None:
    """Tie fingers together. Two stalled drives would let what is between them drift aside."""
    for fingers in grippers:
        for follower, multiplier, offset in fingers.gears:
            joints = {"joint1": f"joint{follower}", "joint2": f"joint{fingers.leader}"}
            gear = _numbers((offset, multiplier, 0, 0, 0))
            SubElement(equalities, "joint", _WELD | joints, polycoef=gear)


def _add_shapes(body: Element, shapes: Sequence[Shape], kind: int, touched: int) -> None:
    for shape in shapes:
        # MuJoCo takes a radius whole and every other length by half. A plane's size is only drawn.
        size = np.divide(shape.size or (1, 1, 1), 2)
        size[0] *= 1 if shape.kind == "box" else 2
        SubElement(
            body,
            "geom",
            _placed(shape.pose),
            type="plane" if shape.kind == "halfspace" else shape.kind,
            size=_numbers(size),
            contype=str(kind),
            conaffinity=str(touched),
        )


def _add_inertia(body: Element, inertia: Any) -> None:
    mass, frame, moments = principal_inertia(inertia)
    SubElement(body, "inertial", _placed(frame), mass=_numbers(mass), diaginertia=_numbers(moments))


def _placed(pose: Pose) -> dict[str, str]:
    numbers = pose_numbers(pose)
    return {"pos": _numbers(numbers[:3]), "quat": _numbers(numbers[3:])}


def _numbers(values: ArrayLike) -> str:
    return " ".join(map(repr, np.ravel(values).tolist()))
