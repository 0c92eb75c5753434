"""Noticing that a loop's ticks take too long."""

OVERRUN = 3.0
"""In periods: ticks that keep taking longer are a fault."""


class Overrun:
    """Watches the time between ticks.

    Args:
        dt: the period in s.
        memory: in s, over how long the usual period is averaged.
        longest: in s, what a single tick may take.
        whose: goes after "tick" in a fault.
    """

    def __init__(self, dt: float, memory: float, longest: float, whose: str = "") -> None:
        self._dt, self._share, self._longest = dt, min(1.0, dt / memory), longest
        self._usual, self._whose = dt, whose

    def forgive(self) -> None:
        """Forget the ticks so far."""
        self._usual = self._dt

    def fault(self, period: float) -> str | None:
        """Take note of a tick, and return how the ticks take too long, if they do."""
        self._usual += (period - self._usual) * self._share
        if period > self._longest:
            return f"a tick{self._whose} overran: it took {period:.3g} s"
        if self._usual > OVERRUN * self._dt:
            return (
                f"the ticks{self._whose} overrun: they take {self._usual:.3g} s, not {self._dt:g}"
            )
        return None
