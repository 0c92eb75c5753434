"""From a robot's torques to MuJoCo's `ctrl`."""

import warnings
from collections.abc import Iterable
from typing import Any

import mujoco
import numpy as np
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array, as_vector
from qpcoop.drivers.mujoco._actuators import is_disabled, passive_joints
from qpcoop.drivers.mujoco._layout import Layout
from qpcoop.drivers.mujoco._servos import Servo, servo_of
from qpcoop.errors import InvalidInputError, ModelWarning
from qpcoop.formats.robots.mjcf._structure import driven_joints
from qpcoop.model._robot import Robot
from qpcoop.model._robot_model import joints_of
from qpcoop.tasks._torque_limits import motors_of

_IN_OWN_AXES = (mujoco.mjtTrn.mjTRN_JOINT, mujoco.mjtTrn.mjTRN_TENDON)


class Motors:
    """The motors of the joints that are commanded. Every other control is left to the user.

    The joints' torques are `transmission @ forces`, plus what `gravcomp` adds.
    """

    def __init__(self, model: Any, robot: Robot, layout: Layout, passive: Iterable[str]) -> None:
        self._model, self._robot, has_motor = model, robot, motors_of(robot)
        self._check_gravity()
        joints = joints_of(robot)
        is_commanded = has_motor & ~np.isin(joints.owner, list(passive_joints(robot, passive)))
        self._ours = {joint: index for index, joint in enumerate(layout.joints, 1)}
        commanded, servos, columns = set(joints.owner[is_commanded].tolist()), [], []
        for actuator in range(model.nactuator):
            driven = driven_joints(model, actuator)
            if {self._ours.get(j) for j in driven} & commanded and not is_disabled(model, actuator):
                servos.append(self._motor(actuator, driven, commanded))
                columns.append(self._column(actuator, driven))
        self._transmission = np.reshape(columns, (len(columns), robot.nv)).T[has_motor]
        self._inverse = np.linalg.pinv(self._transmission)
        reached = (self._transmission @ self._inverse).diagonal() > 1 - 1e-9
        if len(idle := np.flatnonzero(has_motor)[is_commanded[has_motor] & ~reached]):
            raise InvalidInputError(
                f"No motor drives {', '.join(repr(joints.velocity_names[i]) for i in idle)} alone. "
                "Add one, or list such joints in passive=."
            )
        self._controls = [servo.control for servo in servos]
        self._scales, self._offsets = np.reshape([servo[2:] for servo in servos], (-1, 2)).T
        self._dofs = np.array(layout.dofs, int)[has_motor]
        self._is_commanded, self._scratch = is_commanded[has_motor], mujoco.MjData(model)

    def _check_gravity(self) -> None:
        option = self._model.opt
        theirs = option.gravity * (not option.disableflags & mujoco.mjtDisableBit.mjDSBL_GRAVITY)
        if not np.allclose(theirs, ours := self._robot.model.gravity.linear, atol=0.02):
            raise InvalidInputError(
                f"The scene's gravity is {theirs} and the robot's {ours}, so torques would not hold "
                "it up. Set robot.model.gravity.linear before making the controller."
            )

    def _motor(self, actuator: int, driven: dict[int, float], commanded: set[int]) -> Servo:
        model, joints = self._model, {self._ours.get(joint, 0) for joint in driven}
        about = (
            f"The actuator {model.actuator(actuator).name or actuator!r} of the joint "
            f"{self._robot.model.names[min(joints & commanded)]!r}"
        )
        if not joints <= commanded:
            raise InvalidInputError(
                f"{about} also drives one that is passive or locked. Make all of them passive, or none."
            )
        servo = servo_of(model, actuator)
        turns_freely = any(self._robot.model.joints[joint].nv > 1 for joint in joints)
        kind = mujoco.mjtTrn(model.actuator_trntype[actuator])
        # A servo beside the motor would fight it.
        if servo.command != "torque" or (turns_freely and kind not in _IN_OWN_AXES):
            raise InvalidInputError(
                f"{about} does not take a torque in the joint's axes. Make it a <motor>, disable "
                "its group, or list the joint in passive=."
            )
        return servo

    def _column(self, actuator: int, driven: dict[int, float]) -> Array:
        column = np.zeros(self._robot.nv)
        gear = self._model.actuator_gear[self._model.actuator_outadr[actuator]]
        for theirs, coefficient in driven.items():
            joint = self._robot.model.joints[self._ours[theirs]]
            column[joint.idx_v : joint.idx_v + joint.nv] = coefficient * gear[: joint.nv]
        return column

    def _compensation(self, data: Any) -> Array:
        """Return what `gravcomp` will add. `mj_step` leaves the user's own figure a step behind."""
        model, scratch = self._model, self._scratch
        if not model.body_gravcomp.any():
            return np.zeros(len(self._dofs))
        for name in "qpos", "mocap_pos", "mocap_quat":
            getattr(scratch, name)[:] = getattr(data, name)
        mujoco.mj_kinematics(model, scratch)
        mujoco.mj_comPos(model, scratch)
        mujoco.mj_passive(model, scratch)
        added: Array = scratch.qfrc_gravcomp[self._dofs] * self._is_commanded
        return added

    def read(self, data: Any) -> Array:
        """Return the torques that the present controls stand for."""
        forces = (data.ctrl[self._controls] - self._offsets) / self._scales
        torque: Array = self._transmission @ forces + self._compensation(data)
        return torque

    def write(self, data: Any, command: ArrayLike) -> None:
        """Set the controls for torques that include gravity."""
        torque = as_vector(command, len(self._dofs), "The torque") - self._compensation(data)
        controls = self._scales * (self._inverse @ torque) + self._offsets
        data.ctrl[self._controls] = controls
        least, most = self._model.actuator_ctrlrange[self._controls].T
        is_beyond = np.abs(controls - (least + most) / 2) > 1.001 * (most - least) / 2
        if (is_beyond & self._model.actuator_ctrllimited[self._controls]).any():
            warnings.warn(
                "A torque is beyond its motor's ctrlrange, so MuJoCo clips it. Give the controller "
                "TorqueLimits.",
                ModelWarning,
                stacklevel=3,
            )
