"""Putting a robot on the base that was asked for, when its model may bring a free joint."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pinocchio as pin

from qpcoop.errors import InvalidInputError
from qpcoop.mechanism._bases import base_speeds, on_base
from qpcoop.mechanism._description import BY_POSITION, OF_DRIVES, Description
from qpcoop.mechanism._joints import Joints
from qpcoop.mechanism._locking import with_locked

_POSE = ("x", "y", "z", "qx", "qy", "qz", "qw")


def mounted(
    description: Description,
    base: str,
    speed: tuple[float, float] | None,
    *,
    own_base: bool = False,
) -> Description:
    """Return a copy of the robot on a base.

    A free joint at the model's root gives way to a mobile base. With `own_base`, it is a floating
    base even if `base` is `fixed`.
    """
    model = description.model
    if any(joint.shortname() == "JointModelMimic" for joint in model.joints):
        raise InvalidInputError(
            "The model has Pinocchio's mimic joints. Build it without them, or read its file with "
            "Robot.from_file, which couples the joints itself."
        )
    root = free_root(model)
    if root is None or description.bases or (base == "fixed" and not own_base):
        return on_base(description, base, speed)
    if base in ("fixed", "floating"):
        return _as_floating_base(description, root, speed)
    # A base on the floor supplies x, y and yaw. The root keeps the height that it has at home.
    poses = _root_poses(description, model.names[root])
    height = poses["home"][2] if "home" in poses else 0.0
    rigid = with_locked(description, {model.names[root]: [0, 0, height, 0, 0, 0, 1]})
    postures = {name: rigid.postures[name] | base_positions(base, poses[name]) for name in poses}
    driven = on_base(replace(rigid, postures=rigid.postures | postures), base, speed)
    entry, column = model.joints[root].idx_q, model.joints[root].idx_v
    for key in BY_POSITION:
        getattr(driven.model, key)[:2] = getattr(model, key)[entry : entry + 2]
    if speed is None:
        stated = model.velocityLimit[[column, column + 1, column + 5]]
        driven.model.velocityLimit[:3] = np.where(stated > 0, stated, np.inf)
    return driven


def base_positions(base: str, pose: Sequence[float]) -> dict[str, float]:
    """Return as much of a position and quaternion as a mobile base can take."""
    if base == "floating":
        return {f"base_{part}": value for part, value in zip(_POSE, pose, strict=True)}
    x, y, _, qx, qy, qz, qw = pose
    yaw = math.atan2(2 * (qw * qz + qx * qy), qw**2 + qx**2 - qy**2 - qz**2)
    return {"base_x": x, "base_y": y, "base_yaw": yaw}


def free_root(model: Any) -> int | None:
    """Return the free joint that carries most of the robot, and not just a loose object."""
    roots = [index for index in range(1, model.njoints) if model.parents[index] == 0]
    root = max(roots, key=lambda index: len(model.subtrees[index]), default=None)
    free = root is not None and model.joints[root].shortname() == "JointModelFreeFlyer"
    return root if free else None


def _root_poses(description: Description, joint: str) -> dict[str, list[float]]:
    return {
        name: [posture[f"{joint}_{part}"] for part in _POSE]
        for name, posture in description.postures.items()
        if f"{joint}_x" in posture
    }


def _as_floating_base(
    description: Description, root: int, speed: tuple[float, float] | None
) -> Description:
    """Rename the free joint where it is, so that what stands beside the robot stays in the world."""
    model, old = description.model.copy(), description.model.names[root]
    if old != "base" and model.existJointName("base"):
        raise InvalidInputError("A floating base is the joint 'base', and the model has another.")
    model.names[root] = "base"
    for frame in model.frames:
        if frame.type == pin.JOINT and frame.name == old:
            frame.name = "base"
    limits = model.velocityLimit[model.joints[root].idx_v :][:6]
    stated = np.where(limits > 0, limits, np.inf)
    limits[:] = stated if speed is None else base_speeds("floating", speed)
    for key in OF_DRIVES:
        getattr(model, key)[model.joints[root].idx_v :][:6] = 0.0
    renamed = dict(zip(Joints(description.model, {}).names, Joints(model, {}).names, strict=True))
    postures = {
        name: {renamed.get(key, key): value for key, value in posture.items()}
        for name, posture in description.postures.items()
    }
    return replace(description, model=model, postures=postures, bases={"": "floating"})
