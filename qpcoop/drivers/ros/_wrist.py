"""A wrist sensor, as a `WrenchStamped` topic has it."""

import math
from typing import Any

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.drivers.ros._frames import Frames
from qpcoop.drivers.ros._messages import UnusableError, wrench_of
from qpcoop.drivers.ros._states import States
from qpcoop.model._robot import Robot


class Wrist:
    """Moves each wrench from the frame that it names to the one in which it is read.

    Attributes:
        wrench, time: the latest, in `frame`.
    """

    def __init__(
        self, robot: Robot, frame: str, topic: str, frames: Frames, states: States
    ) -> None:
        self._robot, self._frames, self._states = robot, frames, states
        self.frame, self.topic, self.time = frame, topic, -math.inf
        self.wrench: Array = np.zeros(6)

    def take(self, message: Any, time: float) -> None:
        """Take a `WrenchStamped`."""
        wrench, given = wrench_of(message.wrench), message.header.frame_id or self.frame
        link, placement = self._frames.find(given, own=True)
        if link is None:
            raise UnusableError(
                "world frame",
                f"{given!r} is fixed in the world, but a sensor turns with its link. Give "
                f"frames={{{given!r}: {self.frame!r}}}, or a qc.Offset from that link",
            )
        if time < self.time:
            raise UnusableError("old stamp", "it is older than the one before")
        if link != self.frame:
            if (q := self._states.at(time)) is None:
                return
            placement = self._robot.pose(self.frame, q).actInv(
                self._robot.pose(link, q) * placement
            )
        self.wrench, self.time = placement.dualAction @ wrench, time
