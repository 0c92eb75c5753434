"""A velocity from noisy positions, for a robot whose acceleration is commanded."""

import math
from typing import Any

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.geometry._spatial import advanced, way_between


class VelocityEstimate:
    """A Luenberger observer. The commands carry it forward, so it does not lag as a filter would.

    Args:
        bandwidth: in rad/s, the double pole at which the readings correct it.
    """

    def __init__(self, model: Any, bandwidth: float) -> None:
        self._model, self._bandwidth = model, bandwidth
        self._q: Array | None = None
        self._velocity: Array = np.zeros(model.nv)

    @property
    def q(self) -> Array:
        """The estimated configuration, once there has been a reading."""
        assert self._q is not None
        return self._q

    @property
    def velocity(self) -> Array:
        """The estimated velocity."""
        return self._velocity

    def restart(self, q: Array, velocity: Array) -> None:
        """Go on from a state that is known."""
        self._q, self._velocity = q, velocity

    def coast(self, acceleration: Array, period: float) -> None:
        """Go on without a reading."""
        if self._q is not None:
            self._q = advanced(
                self._model, self._q, self._velocity + acceleration * (period / 2), period
            )
            self._velocity = self._velocity + acceleration * period

    def after(self, q: Array, acceleration: Array, period: float) -> Array:
        """Return the velocity at a reading, given the acceleration since the last. It starts from rest."""
        self.coast(acceleration, period)
        return self.corrected(q, period)

    def corrected(self, q: Array, period: float) -> Array:
        """Return the velocity at a reading, having coasted up to it."""
        if self._q is not None:
            pole, surprise = (
                math.exp(-self._bandwidth * period),
                way_between(self._model, self._q, q),
            )
            self._velocity = self._velocity + surprise * ((1 - pole) ** 2 / period)
            q = advanced(self._model, self._q, surprise, 1 - pole**2)
        self._q = q
        return self._velocity
