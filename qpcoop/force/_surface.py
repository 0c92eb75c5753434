"""What a tool touches."""

import math

from qpcoop.force._gain import START, ForceLoop, six

_SOFTEST = 1e-2, 1e-1
"""In m/s per N and rad/s per N m, the gains for the softest surface: foam of 1 kN/m."""
_ANOTHER_SURFACE = 0.5
"""In s. After this long in the air, nothing is known of what will be touched next."""


class Surface:
    """The gains for whatever a tool touches at present, along some axes."""

    def __init__(self, rows: list[int]) -> None:
        self._rows, self._touched_at = rows, -math.inf
        self.loop = ForceLoop(rows, six(START), six(_SOFTEST))

    def is_near(self, time: float) -> bool:
        """Return whether the tool has only just left it, if at all."""
        return time - self._touched_at <= _ANOTHER_SURFACE

    def follow(self, touches: bool, time: float) -> None:
        """Take note of whether the tool touches."""
        if touches and not self.is_near(time):
            self.loop = ForceLoop(self._rows, six(START), six(_SOFTEST))
        self._touched_at = time if touches else self._touched_at
