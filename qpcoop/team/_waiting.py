"""Agents with different lags move as one."""

import numpy as np

from qpcoop._support._arrays import Array, largest

_ARRIVED = 1e-4
"""In m/s or rad/s. The rest of a decay is dropped, so that a stop ends."""


class Waiting:
    """Holds a quick agent's twist back by as much as the slowest agent lags more.

    Attributes:
        lag: in s, that difference.
        twist: as it is executed.
    """

    def __init__(self) -> None:
        self.lag = 0.0
        self.twist: Array = np.zeros(6)

    @property
    def owed(self) -> Array:
        """The displacement of the object that this agent has agreed to, and not yet commanded."""
        return self.lag * self.twist

    def after(self, agreed: Array, period: float) -> Array:
        """Return the twist to execute: the agreed one, through a first-order lag."""
        if self.lag:
            behind = (self.twist - agreed) * (self.lag / (self.lag + period))
            agreed = agreed + behind * (agreed.any() or largest(behind) > _ARRIVED)
        self.twist = agreed
        return agreed
