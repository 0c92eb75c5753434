"""All that an agent learns of its peers. No message holds a robot's model or joints."""

from typing import NamedTuple

from qpcoop._arrays import Array
from qpcoop.model._spatial import Pose


class Proposal(NamedTuple):
    """What an agent would do with the object if it were alone."""

    twist: Array
    difficulty: float
    """The norm of the reference twist minus `twist`."""
    motion_space: Array
    """The 6x6 projector onto the twists that the agent's joints can make."""
    pose: Pose
    """Where the object is, by the agent's own grasp."""


class Objection(NamedTuple):
    """An agent's answer to a twist that it cannot execute: keep `normal @ twist <= offset`."""

    normal: Array
    offset: float
