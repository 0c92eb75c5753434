"""What a wrist sensor's samples say of the sensor: its noise, and whether it still measures."""

import math

import numpy as np

from qpcoop._support._arrays import Array

_BATCH = 24
"""The samples in one estimate of the noise, as for the joints."""
FIRST_LOOK = 6
"""The count of samples at which noise is first looked for, and again at twice that, so that an early
freeze shows too."""
_BAND_PER_MEDIAN = 4.0 / (0.6745 * math.sqrt(6))
"""From the median size of the second difference of white noise to four standard deviations."""
_UNKNOWN_BAND = np.array((2.0, 0.2))
"""In N and N m, until it is learnt: that of a coarse sensor."""
_OVERDUE = 5
"""A noisy sensor is stale after this many of its usual times between two samples."""
_HICCUP = 0.05
"""In s, and never sooner than this, for which a driver may be held up."""
_ROUNDING = 1e-4
"""In N or N m. No sensor resolves less, so a smaller scatter is a simulator's."""


class SensorHealth:
    """Follows the raw samples of one sensor.

    A noisy channel never repeats itself for long. If all do, the sensor is stale. If one does, at the
    largest value that it has shown, it is saturated. A sensor without noise may rightly repeat itself.

    Attributes:
        band: in N and N m, how far noise may carry a force and a torque.
        changes: how many samples have differed from the one before.
        repeats: how many have not since, while the robot moved.
    """

    def __init__(self) -> None:
        self.band: list[float] = _UNKNOWN_BAND.tolist()
        self.changes = self.repeats = self._ticks = 0
        self._batch, self._last = np.zeros((_BATCH, 6)), [math.nan] * 6
        self._stuck_for, self._largest = [0] * 6, np.zeros(6)
        self._is_noisy, self._patience = [False] * 6, math.inf

    def take(self, sample: Array, period: float, is_moving: bool) -> str | None:
        """Return `stale` or `saturated` if this sample shows that."""
        values, last = sample.tolist(), self._last
        if values == last:
            # A simulated sensor may owe all of its scatter to the commands, so rest is no evidence.
            self.repeats += is_moving
            is_stale = self.repeats > max(self._patience, _HICCUP / period)
            return "stale" if is_stale else self._saturation()
        self._last, self._ticks = (
            values,
            self._ticks + 1 + self.repeats * (self.repeats <= self._patience),
        )
        self._stuck_for = [
            (count + 1) * (now == before)
            for count, now, before in zip(self._stuck_for, values, last, strict=True)
        ]
        self._batch[self.changes % _BATCH], self.repeats = sample, 0
        self.changes += 1
        if not self.changes % _BATCH or self.changes in (FIRST_LOOK, 2 * FIRST_LOOK):
            self._learn(min(self.changes, _BATCH))
        return self._saturation()

    def _saturation(self) -> str | None:
        if max(self._stuck_for) <= _OVERDUE:
            return None
        # A coarse channel repeats itself at rest too, but not far from zero and at its extreme.
        extreme = np.abs(self._last) >= np.maximum(self._largest, 5 * _UNKNOWN_BAND.repeat(3))
        stuck = extreme & self._is_noisy & (np.array(self._stuck_for) > _OVERDUE)
        return "saturated" if stuck.any() else None

    def _learn(self, count: int) -> None:
        steps = self._batch[1:count] - self._batch[: count - 1]
        scatter = np.sort(np.abs(steps[1:] - steps[:-1]), axis=0)[count // 2 - 1]
        # White noise turns back on two samples in three, and a motion hardly ever.
        turns = np.count_nonzero(steps[1:] * steps[:-1] < 0, axis=0)
        noisy = (turns > count // 3) & (scatter > _ROUNDING)
        self._is_noisy = np.where(self._stuck_for, self._is_noisy, noisy).tolist()
        self._patience = _OVERDUE * self._ticks / count if noisy.any() else math.inf
        if count < _BATCH:
            return
        # The band widens slowly, or a loop that rings would pass for noise.
        found = _BAND_PER_MEDIAN * scatter.reshape(2, 3).max(axis=1)
        self.band = np.minimum(found, 1.1 * np.array(self.band) + 0.01 * _UNKNOWN_BAND).tolist()
        self._largest = np.maximum(self._largest, np.abs(self._batch).max(axis=0))
        self._ticks = 0
