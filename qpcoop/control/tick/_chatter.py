"""The chatter detector."""

import numpy as np

from qpcoop._kernel import twinned
from qpcoop._support._arrays import Array

NOTICEABLE = 0.2
"""In rad/s² or m/s². A smaller reversal of the acceleration is neither seen nor heard."""
SMOOTHING = 0.12
"""In s. Reversals this close together are chatter, and it is smoothed with this time constant: a
corner at 1.3 Hz. More would be felt as sluggishness when a blocked tool comes free."""
RELEASE = 1.0
"""In s, over which the smoothing fades. Ended sooner, the chatter comes back in spells."""


class ChatterDetector:
    """Tells how much to smooth a command whose acceleration keeps reversing.

    The optimum of a level that cannot be met jumps whenever another contact, facet or limit comes to
    bear. No damping rules that out, but the jumps need not be followed.

    Attributes:
        smoothing: in s, the time constant at present.
        calm_for: in s, since the last reversal.
        earlier: the command before the last, if there was one.
    """

    __slots__ = ("calm_for", "earlier", "smoothing")

    def __init__(self) -> None:
        self.smoothing, self.calm_for = 0.0, np.inf
        self.earlier: Array | None = None

    def share(self, period: float) -> float:
        """Return how much of the way from the last command to the aim to go: 1 without chatter."""
        return period / (period + self.smoothing)


@twinned
def smooth_share(detector: ChatterDetector, last: Array, aim: Array, period: float) -> float:
    """Take the next aim, and return the detector's `share`."""
    before = 0.0 * last if detector.earlier is None else last - detector.earlier
    reversal = np.minimum(np.abs(before), (last - aim) * np.sign(before)).max()
    detector.smoothing = max(0.0, detector.smoothing - SMOOTHING * period / RELEASE)
    detector.calm_for, detector.earlier = detector.calm_for + period, last
    if reversal > NOTICEABLE * period:
        # One reversal is how every move turns from speeding up to slowing down.
        if detector.calm_for < SMOOTHING or detector.smoothing:
            detector.smoothing = SMOOTHING
        detector.calm_for = 0.0
    return detector.share(period)
