"""Reference generators: the twist that the object should have."""

import math
from abc import ABC, abstractmethod

from qpcoop._arrays import Array, positive
from qpcoop._setting import Setting
from qpcoop.model._spatial import Pose, as_pose, displacement


class Reference(ABC):
    """Tells a team how to move its object.

    Args:
        max_speed: in m/s. The team keeps the twist that it agrees on below this too.
        max_turn_rate: in rad/s, likewise.
    """

    def __init__(self, max_speed: float = 0.2, max_turn_rate: float = 0.5) -> None:
        self.max_speed = positive(max_speed, "max_speed")
        self.max_turn_rate = positive(max_turn_rate, "max_turn_rate")

    @abstractmethod
    def twist(self, time: float, pose: Pose) -> Array:
        """Return the twist to ask for, given the object's pose."""

    def _limited(self, twist: Array) -> Array:
        """Return the twist, slowed to the limits. Scaling it whole keeps an agreed twist feasible."""
        speed, turn_rate = math.hypot(*twist[:3]), math.hypot(*twist[3:])
        return twist / max(1.0, speed / self.max_speed, turn_rate / self.max_turn_rate)


class Goal(Reference):
    """Takes the object straight to a pose, which may be changed while the team runs.

    Args:
        pose: the object's goal in the world.
        gain: in 1/s, for the last stretch, where the speed limits no longer bind.
    """

    pose = Setting(as_pose)

    def __init__(
        self, pose: Pose, max_speed: float = 0.2, max_turn_rate: float = 0.5, gain: float = 1.5
    ) -> None:
        super().__init__(max_speed, max_turn_rate)
        self.pose, self.gain = pose, positive(gain, "The gain")

    def twist(self, time: float, pose: Pose) -> Array:
        twist = self.gain * displacement(pose, self.pose)
        twist[:3] /= max(1.0, math.hypot(*twist[:3]) / self.max_speed)
        twist[3:] /= max(1.0, math.hypot(*twist[3:]) / self.max_turn_rate)
        return twist
