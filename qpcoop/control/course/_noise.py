"""Learning how noisy the position sensors are, and seeing through that noise."""

import itertools
from typing import Any

import numpy as np
import pinocchio as pin

from qpcoop._kernel import twinned
from qpcoop._support._arrays import Array
from qpcoop.geometry._spatial import advanced

_FIRST_BATCH, _BATCH = 12, 48
_MEDIAN_OF_UNIT_NOISE = 0.6745 * np.sqrt(20)
"""Of the size of the third difference of white noise."""
_LEAST, _MOST = 1e-9, 1e-2
"""Less is rounding. More is no sensor, but a caller who steps through unrelated states."""
_DEVIATIONS = 4.0
_SMOOTHING = 0.05


class NoiseFilter:
    """Carries the last estimate forward by the command, and draws it gently toward each reading.

    The estimate never leaves the reading by more than its noise explains, so exact readings pass
    unchanged, and a real jump is followed at once.

    Attributes:
        band: in rad or m, how far noise may carry the noisiest joint's reading.
    """

    def __init__(self, model: Any) -> None:
        self._model, self.band = model, 0.0
        self._bands: Array = np.zeros(model.nv)
        self._samples: list[tuple[Array, Array, float]] = []
        self._batch = _FIRST_BATCH
        self._estimate: Array = np.empty(0)

    def seen(self, q: Array, velocity: Array, period: float) -> Array:
        """Return the estimate, given a reading and the velocity that should have led to it."""
        self._samples.append((q, velocity, period))
        if self.band:
            expected = advanced(self._model, self._estimate, velocity, period)
            doubted = pin.difference(self._model, q, expected) * (
                _SMOOTHING / (_SMOOTHING + period)
            )
            q = advanced(self._model, q, np.minimum(np.maximum(doubted, -self._bands), self._bands))
        if len(self._samples) == self._batch:
            self._learn()
        self._estimate = q
        return q

    def _learn(self) -> None:
        samples, self._samples, self._batch = self._samples, [], min(2 * self._batch, _BATCH)
        if self._model.nq != self._model.nv:
            readings, velocities, periods = zip(*samples, strict=True)
            moves = [pin.difference(self._model, *pair) for pair in itertools.pairwise(readings)]
            places = np.cumsum([np.zeros(self._model.nv), *moves], axis=0)
            samples = list(zip(places, velocities, periods, strict=True))
        self._bands = noise_bands(samples, self._bands)
        self.band = max(self._bands.tolist())

    def take_over(self, other: "NoiseFilter") -> None:
        """Continue with what another filter of the same robot has learnt."""
        vars(self).update(vars(other))
        self._samples = list(self._samples)


@twinned
def noise_bands(samples: list[tuple[Array, Array, float]], bands: Array) -> Array:
    """Return each joint's band, from its last one and samples of position, velocity and period."""
    places, velocities, periods = map(np.array, zip(*samples, strict=True))
    moves = np.diff(places, axis=0)
    # Rough commands show in the moves, and lag in the surprises. Only noise shows in both.
    both = np.array((moves, moves - (velocities * periods[:, None])[1:]))
    roughness = np.sort(np.abs(np.diff(both, 2, axis=1)), axis=1)
    noise = roughness[:, roughness.shape[1] // 2].min(axis=0) / _MEDIAN_OF_UNIT_NOISE
    noise *= (noise > _LEAST) & (noise.max() < _MOST)
    return np.asarray(np.maximum(_DEVIATIONS * noise, 0.8 * bands * (noise > 0)))
