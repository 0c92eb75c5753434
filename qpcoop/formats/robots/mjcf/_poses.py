"""MuJoCo's poses, whose quaternions start with w."""

from collections.abc import Iterable
from typing import Any

import mujoco
import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from qpcoop.geometry._spatial import Pose


def pose_of(position: ArrayLike, quaternion: ArrayLike = (1.0, 0.0, 0.0, 0.0)) -> Pose:
    """Return the pose at a position and a quaternion of any length."""
    turn = pin.Quaternion(*np.asarray(quaternion, dtype=float).tolist()).normalized()
    return pin.SE3(turn.matrix(), np.array(position, dtype=float))


def rest_pose(model: Any, body: int) -> Pose:
    """Return a body's pose in the world, as the model draws it."""
    pose = pin.SE3.Identity()
    while body:
        pose = pose_of(model.body_pos[body], model.body_quat[body]) * pose
        body = model.body_parentid[body]
    return pose


def position_entries(model: Any, joints: Iterable[int]) -> list[int]:
    """Return the entries of `qpos` that hold some joints' positions, with each quaternion's w last."""
    kinds = mujoco.mjtJoint
    orders = {kinds.mjJNT_FREE: (0, 1, 2, 4, 5, 6, 3), kinds.mjJNT_BALL: (1, 2, 3, 0)}
    return [
        int(model.jnt_qposadr[joint]) + offset
        for joint in joints
        for offset in orders.get(kinds(model.jnt_type[joint]), (0,))
    ]
