"""A person leads the load."""

import math

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array
from qpcoop._support._setting import Setting
from qpcoop.force._gain import as_dead_band, as_six, beyond
from qpcoop.geometry._spatial import Pose
from qpcoop.team._reference import Reference, briefing_of

_SMOOTHING = 0.1
"""In s, the least with which the twist follows the push. It keeps noise and a stiff grip from shaking it."""


class HandGuidance(Reference):
    """Moves the object as a person pushes it: twist = wrench / damping. Every agent needs a wrist sensor.

    The team weighs the load in its first tenth of a second, in which nobody may touch it, and refines that
    whenever nobody pushes. So the load's mass and centre need not be known. After adding to the load, reset
    the team: it cannot tell a weight from a push.

    Args:
        damping: in N s/m and N m s/rad; two numbers, or one for each of the six world axes.
        dead_band: the force in N and the torque in N m below which nothing moves.
    """

    damping = Setting(as_six)
    dead_band = Setting(as_dead_band)

    def __init__(
        self,
        damping: ArrayLike = (100.0, 20.0),
        max_speed: float = 0.2,
        max_turn_rate: float = 0.5,
        dead_band: ArrayLike = (3.0, 0.4),
    ) -> None:
        super().__init__(max_speed, max_turn_rate)
        self.damping, self.dead_band = damping, dead_band
        briefing_of(self).is_led = True
        self.reset()

    def reset(self) -> None:
        self._push, self._time = np.zeros(6), math.inf

    def twist(self, time: float, pose: Pose) -> Array:
        load, period, self._time = briefing_of(self).load, time - self._time, time
        if load is None or period < 0:
            self._push = np.zeros(6)
        else:
            # The sensors also feel the load's inertia. That loop's gain is at most a half this way.
            smoothing = max(_SMOOTHING, 2 * load.mass / self.damping[:3].min())
            self._push = self._push + (load.push - self._push) * (period / (period + smoothing))
        twist: Array = beyond(self._push, self.dead_band) / self.damping
        return twist
