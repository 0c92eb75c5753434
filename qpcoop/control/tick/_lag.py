"""How a velocity-controlled robot follows its commands: by a first-order lag, a delay, or some of each."""

import math
from typing import NamedTuple

import numpy as np

from qpcoop._support._arrays import Array

_MEMORY = 10.0
"""In s, over which the evidence fades: several moves, since only changes of speed give any."""
_DOUBT = 1e-3
"""In rad or m. Until the two models have differed by this much, the lag counts for more."""


class Lag(NamedTuple):
    """Both models of a robot that is late by a stated time, and what its readings say for each.

    Attributes:
        velocity: by the first-order model.
        under_way: the commands that a delay still holds back, oldest first, each with its duration.
        moved, coasting: how far the robot has just moved, and has yet to, by the blend of both.
        evidence: sums of how far the readings side with the delay, and how far the models differ.
    """

    velocity: Array
    under_way: tuple[tuple[float, Array], ...]
    moved: Array
    coasting: Array
    evidence: tuple[float, float] = (0.0, 0.0)

    @classmethod
    def steady(cls, velocity: Array, lag: float, earlier: "Lag | None" = None) -> "Lag":
        """Return that of a robot which has always been sent one velocity, with any earlier evidence."""
        evidence = (0.0, 0.0) if earlier is None else earlier.evidence
        return cls(velocity, ((lag, velocity),), 0.0 * velocity, lag * velocity, evidence)

    def after(self, move: Array, sent: Array, period: float, lag: float) -> "Lag":
        """Take the move that the readings show, a period after a command was sent."""
        kept = math.exp(-period / lag)
        velocity = sent + kept * (self.velocity - sent)
        lagged, drifting = velocity * period, velocity * (period * kept / (1 - kept))
        queue = [*self.under_way, (period, sent)]
        delayed, left = np.zeros(len(sent)), period
        while left > 1e-12 and queue:
            duration, command = queue[0]
            taken = min(duration, left)
            delayed, left = delayed + taken * command, left - taken
            queue[:1] = [(duration - taken, command)] if duration > taken + 1e-12 else []
        siding, difference = self.evidence
        gap, surprise, fading = delayed - lagged, move - lagged, math.exp(-period / _MEMORY)
        square = float(gap.dot(gap))
        # A jump of the reading, as when the robot is moved by hand, says nothing of either.
        if surprise.dot(surprise) < 25 * square + _DOUBT**2:
            siding = fading * siding + float(surprise.dot(gap))
            difference = fading * difference + square
        share = min(max(siding / (difference + _DOUBT**2), 0.0), 1.0)
        durations, commands = zip(*queue or [(lag, sent)], strict=True)
        held_back = np.dot(durations, commands)
        return Lag(
            velocity,
            tuple(zip(durations, commands, strict=True)),
            lagged + share * (delayed - lagged),
            drifting + share * (held_back - drifting),
            (siding, difference),
        )
