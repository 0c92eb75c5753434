"""One hand on a load that others hold too. Wrenches and twists are in the object's axes, about its origin."""

import math
from collections.abc import Sequence

import numpy as np

from qpcoop._support._arrays import Array, non_negative, positive
from qpcoop.force._gain import ForceLoop, capped, six
from qpcoop.force._sensor import WristSensor, health_of, local_wrench
from qpcoop.force._sharing import Share
from qpcoop.geometry._spatial import Pose
from qpcoop.model._state import State

MOST_GAIN = 1e-3, 1e-2
"""In m/s per N and rad/s per N m. A drift of 3 mm/s then takes 3 N, and noise of 0.3 N moves nothing."""
MAX_FORCE = 150.0
"""In N. It lets two hands pick up 25 kg, and is far below what a stiff arm winds up in a fight."""
LASTING = 0.1
"""In s. A dead sensor or a lost squeeze is a fault once it has lasted this long."""
_SPIKE = 2
"""The most samples in a row that may pass the limit on force, as a glitch would."""
_EASING = 0.4
"""In s, the time constant with which a squeeze is lowered: slower than a calmed loop settles."""
_CLOSING = 0.005
"""In m/s, the most at which a hand closes on a load. The impact grows with it."""
_GRIPPED, _LET_GO = 0.7, 0.25
"""The shares of a set squeeze from which a hand has the load, and below which it has lost it."""


def as_max_force(value: float | None, what: str) -> float:
    """Return a limit on force. None or infinity is no limit."""
    return math.inf if value is None or value == math.inf else positive(value, what)


class Hand:
    """Yields to the part of its wrench that works against the other hands.

    Each hand states its `error`: its wrench, less how much more than the mean it should bear. The mean of
    all errors is then still the mean wrench, and a hand yields to the difference. This is equation 20 of
    Simetti et al., with shares.

    Args:
        most_gain: in m/s per N and rad/s per N m.

    Attributes:
        sensor, squeeze, share: set by whoever holds the load.
        error: of this tick.
        total: the wrench on all hands together, as of the last tick.
        is_gripping: whether the hand has closed on the load, which it needs to only under a squeeze.
    """

    sensor: WristSensor
    share: Share

    def __init__(self, most_gain: Sequence[float]) -> None:
        self._most = six([non_negative(gain, "wrench_gain") for gain in most_gain])
        self.squeeze = 0.0
        self.grasp()

    @property
    def yields(self) -> bool:
        """Whether it has a gain at all."""
        return any(self._most)

    def grasp(self) -> None:
        """Start anew, with the load as it will be found in the next tick."""
        self.loop = ForceLoop(range(6), [gain / 10 for gain in self._most], self._most)
        self.error: Array = np.zeros(6)
        self.total: Array | None = None
        self.wrench: Array | None = None
        self.is_gripping, self._is_closing, self._squeezed = False, False, self.squeeze
        self._first: list[float] | None = None
        self._pressing = self._hardest = 0.0
        self._over, self._lever, self._time = 0, 0.0, 0.0
        self._sound_at = self._gripped_at = math.inf

    def feel(self, state: State, held: Pose) -> None:
        """Read the sensor, given where the object is."""
        wrench, self._time = local_wrench(self.sensor, state), state.time
        # A step down would overshoot, and let the load slide.
        easing = (self._pressing - self.squeeze) * math.exp(-state.dt / _EASING)
        self._pressing = self.squeeze + max(easing, 0.0) * (self.squeeze >= 0)
        self._hardest = max(self._hardest, abs(self.squeeze))
        if self.sensor.fault is None or self._sound_at == math.inf:
            self._sound_at = state.time
        if wrench is None:
            self.wrench = None
            return
        placed = held.actInv(state.locate(self.sensor.frame)[0])
        self.wrench = placed.toDualActionMatrix().dot(wrench)
        self.error = self.wrench.copy()
        if self._first is None:
            self._first, self._lever = wrench[:3].tolist(), math.hypot(*placed.translation)
        self._change = math.dist(wrench[:3].tolist(), self._first)
        if self.total is not None:
            self.error += self.total / self.share.hands - self.share.matrix.dot(self.total)
        if self._pressing:
            self.error[:3] += self._pressing * self.share.inward

    def twist(self, mean: Array) -> Array:
        """Return the twist with which to yield, given the mean of all hands' errors."""
        self.total = self.share.hands * mean
        if self._pressing:
            self.total[:3] -= self._pressing * self.share.all_inward
        if self.wrench is None:
            return np.zeros(6)
        internal, (force, torque) = self.error - mean, health_of(self.sensor).band
        self._follow_squeeze(internal)
        twist = self.loop.gains * internal
        # Until the hand bears on the load, an error that lingers says nothing of its stiffness.
        haste = math.hypot(*twist[:3].tolist()) / _CLOSING if self._is_closing else 0.0
        self.loop.learn(internal, (force, torque + self._lever * force), self._time, haste < 1)
        return capped(twist / max(haste, 1.0))

    def stand(self) -> None:
        """Pass a tick without a `twist`. The squeeze is not judged in it, and so is not lost."""
        self._gripped_at = max(self._gripped_at, self._time)

    def _follow_squeeze(self, internal: Array) -> None:
        if self.squeeze != self._squeezed:
            self.is_gripping, self._squeezed = False, self.squeeze
        # A squeeze within the noise, or a few newtons, tells nothing of the grip.
        if abs(self.squeeze) < max(5.0, 2 * health_of(self.sensor).band[0]):
            self.is_gripping, self._gripped_at, self._is_closing = True, self._time, False
            return
        reached = 1 - internal[:3].dot(self.share.inward) / self._pressing
        self.is_gripping = self.is_gripping or bool(reached > _GRIPPED)
        self._is_closing = not self.is_gripping and reached < _LET_GO
        if abs(reached) > _LET_GO or not self.is_gripping:
            self._gripped_at = self._time

    def fault(self, max_force: float) -> str | None:
        """Return why the load cannot be held any longer, if it cannot. Call it once in a tick."""
        if self._time - self._sound_at > LASTING:
            return self.sensor.fault
        if self.wrench is None:
            return None
        self._over = (self._over + 1) * (self._change > max_force + self._hardest)
        if self._over > _SPIKE:
            return (
                f"the force at {self.sensor.frame} has changed by {self._change:.3g} N since the "
                f"grasp, and max_force is {max_force:g}"
            )
        if self._time - self._gripped_at > LASTING:
            return f"the load is lost: the squeeze at {self.sensor.frame} has gone"
        return None
