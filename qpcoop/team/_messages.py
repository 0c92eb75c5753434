"""All that an agent learns of its peers in a team. None of it holds a robot's model or joints."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from qpcoop._support._arrays import Array, filled
from qpcoop.cascade._linalg import svd
from qpcoop.geometry._spatial import Pose

MOST_ROUNDS = 4
"""How often an agent may object in one tick, which bounds its time and its messages."""
ALL_MOTION = np.eye(6)
ALL_MOTION.flags.writeable = False
_LOST_DIRECTION = 1e-6
_LEAST_SQUARE = _LOST_DIRECTION**2 * ALL_MOTION


def motion_space(jacobian: Array) -> Array:
    """Return the projector onto the twists that a Jacobian can make."""
    _, singular = lapack.dpotrf(jacobian.dot(jacobian.T) - _LEAST_SQUARE)
    if not singular:
        return ALL_MOTION
    left, values, _ = svd(jacobian)
    reachable = left[:, : np.count_nonzero(values > _LOST_DIRECTION)]
    return reachable @ reachable.T


class Proposal(NamedTuple):
    """What an agent would do with the object if it were alone."""

    twist: Array
    difficulty: float
    """The norm of the reference twist minus `twist`."""
    motion_space: Array
    """The 6x6 projector onto the twists that the agent's joints can make."""
    pose: Pose
    """Where the object is, by the agent's own grasp."""
    wrench_error: Array = filled(6, 0.0)
    """Its wrench less the one it wants, in world axes about the object. Zero if it has no sensor."""


class Objection(NamedTuple):
    """An agent's answer to a twist that it cannot execute: keep `normal @ twist <= offset`."""

    normal: Array
    offset: float
