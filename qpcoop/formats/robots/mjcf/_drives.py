"""What a joint and the actuators on it say of its drive."""

import math
from typing import Any, NamedTuple

import mujoco
import numpy as np

from qpcoop._support._arrays import Array

_ON_JOINTS = [int(mujoco.mjtTrn.mjTRN_JOINT), int(mujoco.mjtTrn.mjTRN_JOINTINPARENT)]
_DYNAMICS = mujoco.mjtDyn
_FOLLOWING = (_DYNAMICS.mjDYN_NONE, _DYNAMICS.mjDYN_FILTER, _DYNAMICS.mjDYN_FILTEREXACT)
"""The dynamics whose activation stays within the range of the control."""


class Drive(NamedTuple):
    """A joint's values as MuJoCo simulates them. `effort` is infinite where it has no limit."""

    effort: float
    armature: float
    friction: float
    damping: float


def drive_of(model: Any, joint: int) -> Drive:
    """Return a joint's drive. Actuators count for a hinge or a slide that they act on directly."""
    dof = model.jnt_dofadr[joint]
    armature, damping = model.dof_armature[dof], model.dof_damping[dof]
    efforts, on_joint = np.zeros(2), np.isin(model.actuator_trntype, _ON_JOINTS)
    if np.count_nonzero(model.dof_jntid == joint) == 1:
        for actuator in np.flatnonzero(on_joint & (model.actuator_trnid[:, 0] == joint)):
            if gear := model.actuator_gear[model.actuator_outadr[actuator], 0]:
                efforts += np.sort(gear * _force_range(model, int(actuator)))
                armature += gear**2 * model.actuator_armature[actuator]
                damping += gear**2 * model.actuator_damping[actuator]
    if not efforts.any():
        efforts[:] = -math.inf, math.inf
    if model.jnt_actfrclimited[joint]:
        efforts = np.clip(efforts, *model.jnt_actfrcrange[joint])
    return Drive(np.abs(efforts).max() or math.inf, armature, model.dof_frictionloss[dof], damping)


def _force_range(model: Any, actuator: int) -> Array:
    """Return the least and the greatest force, before the gear."""
    forces, control = np.array([-math.inf, math.inf]), model.actuator_ctrladr[actuator]
    # A servo's control is a position or a speed, whose range says nothing of its force.
    is_motor = (
        mujoco.mjtGain(model.actuator_gaintype[actuator]) == mujoco.mjtGain.mjGAIN_FIXED
        and mujoco.mjtBias(model.actuator_biastype[actuator]) == mujoco.mjtBias.mjBIAS_NONE
        and _DYNAMICS(model.actuator_dyntype[actuator]) in _FOLLOWING
    )
    if is_motor and model.actuator_ctrllimited[control]:
        forces = np.sort(model.actuator_gainprm[actuator, 0] * model.actuator_ctrlrange[control])
    if model.actuator_forcelimited[actuator]:
        forces = np.clip(forces, *model.actuator_forcerange[actuator])
    return forces
