"""What the wrench on all hands says of the load: its mass and centre, who pushes it, and whether it is gone.

In the object's axes, with gravity `g`, a load at rest gives the force `m g` and the torque `(m c) x g`, each
plus the sensors' bias. That is linear in `m`, `m c` and the bias, so a Kalman filter estimates them.
"""

import math

import numpy as np
import pinocchio as pin

from qpcoop._support._arrays import Array
from qpcoop.force._gain import sizes
from qpcoop.force._hand import LASTING
from qpcoop.geometry._spatial import GRAVITY, rotated

_BATCH = 0.1
"""In s, over which wrenches are averaged for one update."""
_UNEXPLAINED = 3.0, 0.4
"""In N and N m, what noise, cables and gentle accelerations add to such a mean. More is a push."""
_BIAS = 2.0, 0.1
"""In N and N m, the usual bias of a sensor, which goes with the object's axes."""
_OFF_CENTRE = 0.1
"""In m, how far from its frame a load's centre usually is."""
_WANDERS = 30.0
"""In s, in which the bias may change by its own size."""
_ANOTHER_LOAD = 3
"""After this many unexplained batches in a row the load has been picked up, set down or added to."""
_GONE, _THERE = 0.25, 0.75
"""Shares of the weight."""
_MOVING = 5e-3
"""In m/s or rad/s."""


class Load:
    """Weighs a load while it is held.

    Attributes:
        push: what the estimate leaves of the last wrench, in world axes. Zero until there is an estimate.
    """

    def __init__(self) -> None:
        self.push: Array = np.zeros(6)
        self._is_lost = False
        self._estimate: Array = np.zeros(10)
        self._spread: Array | None = None
        self._sum, self._count, self._opened = np.zeros(6), 0, math.inf
        self._surprise, self._surprises, self._strongest = np.zeros(6), 0, 0.0
        self._borne_at, self._gone_at = -math.inf, math.inf

    @property
    def fault(self) -> str | None:
        """In words, if the weight has vanished at once with no sign that the load was set down."""
        return "the load is lost: its weight has gone from the wrists" if self._is_lost else None

    @property
    def mass(self) -> float:
        """In kg. A load that rests on something seems lighter."""
        return max(float(self._estimate[0]), 0.0)

    @property
    def centre(self) -> Array:
        """In m, in the object's frame. Its height shows only once the object has tilted."""
        light = _UNEXPLAINED[0] / -GRAVITY[2] / 10
        return self._estimate[1:4] / self.mass if self.mass > light else np.zeros(3)

    def take(self, wrench: Array, rotation: Array, twist: Array, time: float, is_led: bool) -> None:
        """Take the wrench in the object's axes, its attitude and twist, and whether a person leads it."""
        self._sum, self._count = self._sum + wrench, self._count + 1
        self._opened = min(self._opened, time)
        self._watch(wrench, twist, time, is_led)
        if time - self._opened >= _BATCH:
            self._update(self._sum / self._count, _regressor(rotation), is_led)
            self._sum, self._count, self._opened = np.zeros(6), 0, time
        if is_led and self._spread is not None:
            self.push = rotated(rotation, wrench - _regressor(rotation).dot(self._estimate))

    def _watch(self, wrench: Array, twist: Array, time: float, is_led: bool) -> None:
        weight, force = -GRAVITY[2] * self.mass, math.hypot(*wrench[:3].tolist())
        if force > _GONE * weight or weight < _UNEXPLAINED[0]:
            self._gone_at = math.inf
            self._borne_at = time if force > _THERE * weight else self._borne_at
        elif time - self._borne_at < LASTING:
            # A load that is lowered may have met a table, and one at rest may have been let go.
            if twist[2] > -_MOVING and (is_led or max(sizes(twist)) > _MOVING):
                self._gone_at = time
            self._borne_at = -math.inf
        self._is_lost = self._is_lost or time - self._gone_at > LASTING

    def _update(self, wrench: Array, regressor: Array, is_led: bool) -> None:
        is_new = self._spread is None or (self._surprises >= _ANOTHER_LOAD and not is_led)
        if self._spread is None or is_new:
            moment = _OFF_CENTRE * max(math.hypot(*wrench[:3].tolist()) / -GRAVITY[2], 0.1)
            self._estimate = np.zeros(10)
            self._spread = np.diag(np.r_[1e3, [moment] * 3, np.repeat(_BIAS, 3)] ** 2)
        surprise, known = wrench - regressor.dot(self._estimate), regressor.dot(self._spread)
        doubt = known.dot(regressor.T)
        size = max(np.divide(sizes(surprise), _UNEXPLAINED))
        allowed = np.add(_UNEXPLAINED, np.sqrt(doubt.diagonal().reshape(2, 3).sum(axis=1)))
        self._strongest = max(self._strongest, size) * (size > 1)
        # A tilt leaves the height of the centre in doubt, but a push is over only once it has eased.
        has_eased = size <= 1 or size < self._strongest / 2
        is_steady = bool(np.divide(sizes(surprise - self._surprise), _UNEXPLAINED).max() < 0.5)
        self._surprise = surprise
        if not is_new and not (has_eased and is_steady and (sizes(surprise) <= allowed).all()):
            self._surprises = (self._surprises + 1) * is_steady
            return
        noise = np.diag(np.repeat(_UNEXPLAINED, 3) ** 2 / 100)
        gain = np.linalg.solve(doubt + noise, known).T
        self._estimate, self._surprises = self._estimate + gain.dot(surprise), 0
        self._surprise = wrench - regressor.dot(self._estimate)
        self._spread = self._spread - gain.dot(known)
        self._spread[4:, 4:] += np.diag(np.repeat(_BIAS, 3) ** 2 * _BATCH / _WANDERS)


def _regressor(rotation: Array) -> Array:
    """Return the wrench for each unit of the mass, its moment, and the bias."""
    gravity, regressor = GRAVITY[:3].dot(rotation), np.eye(6, 10, 4)
    regressor[:3, 0], regressor[3:, 1:4] = gravity, -pin.skew(gravity)
    return regressor
