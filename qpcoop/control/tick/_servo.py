"""How a position-controlled robot follows its set-points."""

import math
from typing import NamedTuple

import numpy as np

from qpcoop._support._arrays import Array, excess
from qpcoop.control.tick._evidence import PATIENCE

FOLLOWING_ERROR = 0.25
"""In rad or m, how far a set-point may lead its joint: 2.5 rad/s for a servo that lags by 0.1 s."""


class Servo(NamedTuple):
    """What has been learnt of the servos.

    Commands add up on the set-point and not on the reading, which a lagging servo would make crawl.
    The reading only corrects what no lag explains: a joint that lies outside its recent set-points.

    Attributes:
        sag: how far from the set-point each joint comes to rest.
        behind, ahead: how far the recent set-points lie below and above the present one.
        lead: the set-point less the reading.
    """

    sag: Array
    behind: Array
    ahead: Array
    lead: Array

    @classmethod
    def at_rest(cls, size: int) -> "Servo":
        """Return that of a robot which stands at its set-point."""
        zero = np.zeros(size)
        return cls(zero, zero, zero, zero)

    def after(self, way: Array, lead: Array, period: float, learns: bool) -> "Servo":
        """Take a reading that is `lead` behind the set-point, which has just gone a `way`."""
        kept, sag = math.exp(-period / PATIENCE), self.sag
        behind, ahead = kept * self.behind + way, kept * self.ahead - way
        behind, ahead = np.maximum(behind, 0.0), np.maximum(ahead, 0.0)
        if learns:
            # Learnt no faster than the slowest servo follows, the sag cannot make the loop swing.
            sag = sag - (1 - kept) * excess(lead + sag, -ahead, behind)
        return Servo(sag, behind, ahead, lead)

    def speeds(self, pending: Array, limit: Array | None, period: float) -> tuple[Array, Array]:
        """Return the speeds from which the set-point can stop within the following error at a jam.

        Under an acceleration limit `a` that is the viability bound `sqrt(2 a room)` of Del Prete, with a
        fifth of the limit to spare.
        """
        lead = self.lead + pending
        room = np.maximum(FOLLOWING_ERROR + np.array((lead, -lead)), 1e-9)
        speed = room / max(period, 0.05)
        if limit is not None:
            speed = np.minimum(speed, np.sqrt(1.6 * limit * room))
        return -speed[0], speed[1]
