"""From a robot's command to MuJoCo's `ctrl`."""

import warnings
from collections.abc import Iterable
from typing import Any

import mujoco
import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array, as_vector
from qpcoop.drivers.mujoco._layout import Layout
from qpcoop.drivers.mujoco._servos import Servo, servo_of
from qpcoop.errors import InvalidInputError, ModelWarning
from qpcoop.formats.robots.mjcf._structure import driven_joints
from qpcoop.model._robot import Robot
from qpcoop.model._robot_model import description_of, joints_of

_ROUNDING = 1e-2
"""In rad or m, or per s, by which a `ctrlrange` may fall short of a joint's limit unremarked."""


class Actuators:
    """The servos of the joints that are commanded. Every other control is left to the user.

    A control is linear in the joints' velocities, or in their positions with a ball joint's as a
    rotation vector. Joints are known here by their index in the robot's model.
    """

    def __init__(
        self, model: Any, robot: Robot, layout: Layout, command: str, passive: Iterable[str]
    ) -> None:
        self._model, self._robot, self._command = model, robot, command
        self._joints = joints = joints_of(robot)
        self._ours = {joint: index for index, joint in enumerate(layout.joints, 1)}
        self._controls: list[int] = []
        self._quaternions: list[tuple[int, int]] = []
        self._rows: list[Array] = []
        self._offsets: list[float] = []
        self._assign(passive_joints(robot, passive))
        self._matrix = np.reshape(self._rows, (len(self._rows), robot.nv))
        own = list(zip(layout.joints, list(robot.model.joints)[1:], strict=True))
        self._balls = [(joint.idx_q, joint.idx_v) for _, joint in own if joint.nv == 3]
        self._wheels = [
            (joint.idx_q, joint.idx_v, int(model.jnt_qposadr[theirs]))
            for theirs, joint in own
            if joint.nq == 2
        ]
        self._entries = joints.q_index
        self._warn_of_narrow_ranges()

    def _assign(self, passive: set[int]) -> None:
        commanded = set(self._ours.values()) - passive
        model, names = self._model, self._robot.model.names
        served, refused = set[int](), dict[int, str]()
        for actuator in range(model.nactuator):
            driven = driven_joints(model, actuator)
            joints = {self._ours.get(joint, 0) for joint in driven}
            if not joints & commanded or is_disabled(model, actuator):
                continue
            servo, name = servo_of(model, actuator), model.actuator(actuator).name or actuator
            first = min(joints & commanded)
            about = f"The actuator {name!r} of the joint {names[first]!r}"
            if not joints <= commanded:
                raise InvalidInputError(
                    f"{about} also drives one that is passive or locked. Make all of them passive, "
                    "or none."
                )
            if servo.command == self._command and self._add(actuator, servo, driven):
                served |= joints
                continue
            refusal = f"{about} {self._fault(servo)}, or list the joint in passive=."
            # A motor or a damper beside the servo does no harm, but a spring would hold the joint.
            if (servo.command, self._command) == ("position", "velocity"):
                raise InvalidInputError(refusal)
            refused = dict.fromkeys(joints, refusal) | refused
        if wrong := sorted(refused.keys() - served):
            raise InvalidInputError(refused[wrong[0]])
        if idle := sorted(commanded - _carried_along(self._robot, served | passive)):
            raise InvalidInputError(
                f"No {self._command} actuator drives {', '.join(repr(names[i]) for i in idle)}, "
                "directly or by a fixed tendon. Add one, or list such joints in passive=."
            )

    def _fault(self, servo: Servo) -> str:
        wanted = self._command
        if servo.command == wanted:
            return (
                "acts on a free joint or in its parent's axes, which cannot be commanded. Remove it"
            )
        if servo.command and servo.command != "torque":
            return f"takes a {servo.command}, not a {wanted}. Use command={servo.command!r}"
        return f"is not a {wanted} servo. Make it a <{wanted}> actuator"

    def _add(self, actuator: int, servo: Servo, driven: dict[int, float]) -> bool:
        """Take an actuator into use, and return whether that is possible."""
        model, kinds = self._model, mujoco.mjtTrn
        kind, count = kinds(model.actuator_trntype[actuator]), 1
        gear = model.actuator_gear[model.actuator_outadr[actuator]]
        rows = np.zeros((3, self._robot.nv))
        for theirs, coefficient in driven.items():
            joint = self._robot.model.joints[self._ours[theirs]]
            columns = slice(joint.idx_v, joint.idx_v + joint.nv)
            in_parent = joint.nv == 3 and kind == kinds.mjTRN_JOINTINPARENT
            if joint.nv == 6 or (in_parent and self._command == "velocity"):
                return False
            if kind != kinds.mjTRN_SO3:
                rows[0, columns] = servo.scale * coefficient * gear[: joint.nv]
            elif model.actuator_ctrlnum[actuator] == 3:
                rows[:, columns], count = np.eye(3), 3
            else:
                self._quaternions.append((servo.control, joint.idx_q))
                return True
        self._controls += range(servo.control, servo.control + count)
        self._rows += list(rows[:count])
        self._offsets += [servo.offset] * count
        return True

    def _warn_of_narrow_ranges(self) -> None:
        model, joints, narrow = self._model, self._joints, []
        limits = [joints.lower, joints.upper]
        if self._command == "velocity":
            limits = [-joints.backward_speed, joints.speed]
        for control, row, offset in zip(self._controls, self._rows, self._offsets, strict=True):
            if model.actuator_ctrllimited[control] and np.count_nonzero(row) == 1:
                (column,) = np.flatnonzero(row)
                least, most = np.sort((model.actuator_ctrlrange[control] - offset) / row[column])
                if least > limits[0][column] + _ROUNDING or most < limits[1][column] - _ROUNDING:
                    narrow.append(f"{joints.velocity_names[column]} ({least:.3g} to {most:.3g})")
        if narrow:
            warnings.warn(
                f"An actuator's ctrlrange allows less than its joint's {self._command} limits, so "
                f"MuJoCo may clip commands: {', '.join(narrow)}. Narrow the limits in robot.model.",
                ModelWarning,
                stacklevel=4,
            )

    def write(self, data: Any, command: ArrayLike) -> None:
        """Set the controls for a configuration or a velocity."""
        if self._command == "velocity":
            values = as_vector(command, self._robot.nv, "The velocity")
        else:
            q = self._robot.as_configuration(command)
            values = q[self._entries]
            for entry, column in self._balls:
                values[column : column + 3] = pin.log3(
                    pin.Quaternion(q[entry : entry + 4]).matrix()
                )
            for entry, column, theirs in self._wheels:
                # A cosine and a sine do not tell how often the joint has turned, but `qpos` does.
                ahead = np.arctan2(q[entry + 1], q[entry]) - data.qpos[theirs]
                values[column] = data.qpos[theirs] + (ahead + np.pi) % (2 * np.pi) - np.pi
            for control, entry in self._quaternions:
                data.ctrl[control : control + 4] = np.roll(q[entry : entry + 4], 1)
        data.ctrl[self._controls] = self._matrix @ values + self._offsets


def is_disabled(model: Any, actuator: int) -> bool:
    """Return whether an actuator's group is switched off."""
    group = int(model.actuator_group[actuator])
    return group >= 0 and bool(int(model.opt.disableactuator) >> group & 1)


def _coupled(robot: Robot, joints: set[int]) -> set[int]:
    """Return some joints, and all that mimic one of them or are mimicked by one."""
    index = robot.model.getJointId
    pairs = [(index(m.follower), index(m.leader)) for m in description_of(robot).mimics]
    leaders = joints | {leader for follower, leader in pairs if follower in joints}
    return leaders | {follower for follower, leader in pairs if leader in leaders}


def passive_joints(robot: Robot, names: Iterable[str]) -> set[int]:
    """Return the indices of some joints or groups, with their mimics."""
    joints = joints_of(robot)
    return _coupled(robot, set(joints.owner[joints.columns(names)].tolist()))


def _carried_along(robot: Robot, moved: set[int]) -> set[int]:
    """Return some joints, a floating base, and all that those move as mimics or in closed loops."""
    model, loops = robot.model, []
    for loop in description_of(robot).loops:
        first, second = (
            set(model.supports[model.frames[robot.frame_index(link)].parentJoint])
            for link in (loop.first, loop.second)
        )
        loops.append(first ^ second)
    free = {index for index in range(1, model.njoints) if model.joints[index].nv == 6}
    found = _coupled(robot, moved | free)
    for _ in loops:
        found = _coupled(robot, found.union(*(loop for loop in loops if loop & found)))
    return found
