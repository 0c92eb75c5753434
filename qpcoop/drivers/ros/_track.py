"""The latest believable measurement of some joints."""

import math
from collections.abc import Sequence

import numpy as np

from qpcoop._support._arrays import Array, Mask
from qpcoop.drivers.ros._messages import UnusableError

_SLACK, _OVERSPEED, _SAME_TIME = 0.1, 1.5, 1e-5


def nearest_turn(angles: Array, near: Array, turning: Mask) -> Array:
    """Return positions, with whole turns added to the `turning` ones to bring them nearest `near`."""
    unwound: Array = angles + math.tau * np.round((near - angles) / math.tau) * turning
    return unwound


class Track:
    """Refuses measurements that come out of order, or that jump further than joints can move.

    A controller would follow such a jump with its set-point. One that lasts is believed only after
    twice the time-out, by when the loop has stopped for want of readings.

    Attributes:
        names: of the joints.
        positions, velocities, times: each joint's latest that was believed. A velocity that is not
            measured is NaN.
    """

    def __init__(self, names: Sequence[str], speeds: Array, turning: Mask, timeout: float) -> None:
        self.names, self._speeds, self._turning, self._timeout = names, speeds, turning, timeout
        self.positions: Array = np.zeros(len(names))
        self.velocities: Array = np.full(len(names), np.nan)
        self.times: Array = np.full(len(names), -np.inf)
        self._offered_at: Array = self.times

    def offer(self, positions: Array, velocities: Array, time: float) -> None:
        """Take a measurement, with NaN for the joints that it lacks, or raise `UnusableError`."""
        ages = time - self.times
        given = ~np.isnan(positions) & (np.abs(ages) >= _SAME_TIME)
        if (given & (ages < 0)).any():
            raise UnusableError("old stamp", "it is older than the one before")
        elapsed = np.maximum(time - self._offered_at, _SAME_TIME)
        self._offered_at = np.where(given, time, self._offered_at)
        positions = np.where(given, positions, self.positions)
        way = np.abs(nearest_turn(positions, self.positions, self._turning) - self.positions)
        jumped = (ages < 2 * self._timeout) & ((way - _SLACK) / elapsed > _OVERSPEED * self._speeds)
        for joint in np.flatnonzero(jumped).tolist():
            raise UnusableError(
                "jump", f"{self.names[joint]} cannot have moved by {way[joint]:.3g}"
            )
        self.positions, self.velocities = positions, np.where(given, velocities, self.velocities)
        self.times = np.where(given, time, self.times)
