"""All that an agent learns of its peers. No message holds a robot's model or joints."""

from typing import NamedTuple

from qpcoop._arrays import Array, filled
from qpcoop.model._spatial import Pose

MOST_ROUNDS = 4
"""How often an agent may object in one tick, which bounds its time and its messages."""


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
    """Of an agent that squeezes: its wrench less the one it wants, in world axes about the object."""


class Objection(NamedTuple):
    """An agent's answer to a twist that it cannot execute: keep `normal @ twist <= offset`."""

    normal: Array
    offset: float
