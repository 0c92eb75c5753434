"""MuJoCo's poses, whose quaternions start with w."""

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from qpcoop.geometry._spatial import Pose


def pose_of(position: ArrayLike, quaternion: ArrayLike = (1.0, 0.0, 0.0, 0.0)) -> Pose:
    """Return the pose at a position and a quaternion of any length."""
    turn = pin.Quaternion(*np.asarray(quaternion, dtype=float).tolist()).normalized()
    return pin.SE3(turn.matrix(), np.array(position, dtype=float))
