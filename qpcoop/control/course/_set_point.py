"""The set-point of a position-controlled robot."""

import math
from typing import Any, NamedTuple

import numpy as np
import pinocchio as pin

from qpcoop._support._arrays import Array, Mask, excess

LEASH = 0.25
"""In rad or m, how far a set-point may lead its joint."""
_LEASH_GAIN = 20.0
_LONGEST_LAG = 0.25
_LEARNING = 4.0
_MOST_SAG, _UNEXPLAINED = 0.05, 0.03


class SetPoint(NamedTuple):
    """Where a servo has been told to be, and what has been learnt of how it follows.

    Commands add up on the set-point and not on the reading, which a lagging servo would make crawl.
    The reading only corrects what no lag explains: a joint that lies outside its recent set-points.

    Attributes:
        q: the set-point.
        sag: how far from it each joint comes to rest.
        behind, ahead: how far the recent set-points lie below and above it.
        lead: the set-point less the reading.
        lost: which joints do not follow.
    """

    q: Array
    sag: Array
    behind: Array
    ahead: Array
    lead: Array
    lost: Mask

    @classmethod
    def at(cls, q: Array, size: int) -> "SetPoint":
        """Return the set-point of a robot that stands at `q`."""
        zero = np.zeros(size)
        return cls(q, zero, zero, zero, zero, zero > 0)

    def seen(self, model: Any, q: Array, period: float) -> "SetPoint | None":
        """Take a reading into account. Return None if the robot is somewhere else altogether."""
        lead = pin.difference(model, q, self.q)
        if np.abs(lead).max() > 2 * LEASH:
            return None
        surprise = excess(-lead - self.sag, -self.behind, self.ahead)
        sag = np.clip(self.sag + min(_LEARNING * period, 0.5) * surprise, -_MOST_SAG, _MOST_SAG)
        lost = (np.abs(surprise) > _UNEXPLAINED) & (np.abs(sag) == _MOST_SAG)
        return self._replace(sag=sag, lead=lead, lost=lost | (np.abs(lead) > 0.95 * LEASH))

    def moved(self, model: Any, velocity: Array, period: float) -> "SetPoint":
        """Return the next set-point."""
        way, kept = velocity * period, math.exp(-period / _LONGEST_LAG)
        return self._replace(
            q=pin.integrate(model, self.q, way),
            behind=np.maximum(kept * self.behind + way, 0.0),
            ahead=np.maximum(kept * self.ahead - way, 0.0),
        )

    def speeds(self, pending: Array, limit: Array | None, period: float) -> tuple[Array, Array]:
        """Return the speeds from which the set-point can stop within its leash if the robot jams."""
        lead = self.lead + pending
        room = np.maximum(LEASH + np.array((lead, -lead)), 1e-9)
        speed = room * min(_LEASH_GAIN, 1 / period)
        if limit is not None:
            speed = np.minimum(speed, np.sqrt(1.6 * limit * room))
        return -speed[0], speed[1]
