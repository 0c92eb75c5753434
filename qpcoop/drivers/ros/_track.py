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
        positions, velocities, time: of the latest measurement that was believed.
    """

    def __init__(self, names: Sequence[str], speeds: Array, turning: Mask, timeout: float) -> None:
        self._names, self._speeds, self._turning, self._timeout = names, speeds, turning, timeout
        self.positions: Array = np.zeros(len(names))
        self.velocities: Array | None = None
        self.time = self._offered_at = -math.inf

    def offer(self, positions: Array, velocities: Array | None, time: float) -> None:
        """Take a measurement, or raise `UnusableError`."""
        if abs(time - self.time) < _SAME_TIME:
            return
        if time < self.time:
            raise UnusableError("old stamp", "it is older than the one before")
        elapsed, self._offered_at = max(time - self._offered_at, _SAME_TIME), time
        if time - self.time < 2 * self._timeout:
            way = np.abs(nearest_turn(positions, self.positions, self._turning) - self.positions)
            for joint in np.flatnonzero(
                way > _SLACK + _OVERSPEED * self._speeds * elapsed
            ).tolist():
                raise UnusableError(
                    "jump", f"{self._names[joint]} cannot have moved by {way[joint]:.3g}"
                )
        self.positions, self.velocities, self.time = positions, velocities, time
