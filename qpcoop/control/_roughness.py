"""Noticing a command that is about to tremble."""

import numpy as np

from qpcoop._support._arrays import Array

_NOTICEABLE = 0.2
"""In rad/s² or m/s²."""
_SMOOTHING, _RELEASE = 0.08, 0.4
_TAIL, _SOON, _FADED = 0.1, 0.1, 0.03


class Roughness:
    """Smooths from the moment that an acceleration would reverse, and lets go gradually.

    The optimum of a level that cannot be met jumps whenever another contact, facet or limit comes
    to bear. No damping rules that out, but the jumps need not be followed.

    Attributes:
        memory: the smoothing's time constant, the time since a reversal, and the command before last.
    """

    def __init__(self, size: int) -> None:
        self.memory: Array = np.r_[0.0, np.inf, np.full(size, np.nan)]

    @property
    def degree(self) -> float:
        """1 until the smoothing has mostly faded, and 0 once it has."""
        return min(1.0, self.memory.item(0) / _FADED)

    def share(self, last: Array, aim: Array, period: float) -> float:
        """Return how much of the way from the last command to the aim to go: 1 while it is smooth."""
        lag, calm_for = self.memory[:2].tolist()
        before = last - self.memory[2:]
        lag = max(0.0, lag - (lag + _TAIL * _SMOOTHING) * min(period / _RELEASE, 1.0))
        calm_for += period
        if (
            np.minimum(np.abs(before), (last - aim) * np.sign(before)) > _NOTICEABLE * period
        ).any():
            # One reversal is how every move turns from speeding up to slowing down.
            lag, calm_for = _SMOOTHING if calm_for < _SOON or lag else 0.0, 0.0
        self.memory[:] = lag, calm_for, *last
        return float(period / (period + lag))
