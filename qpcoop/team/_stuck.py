"""Noticing that a team gets nowhere."""

from typing import NamedTuple

import numpy as np

from qpcoop._support._arrays import Array

_LEAST_DEMAND = 0.005
_LEAST_PROGRESS = 0.05
_WINDOW = 2.0


class Stuck(NamedTuple):
    """Why a team does not follow its reference."""

    since: float
    """The time in s from which it has made no progress."""
    constraints: dict[str, tuple[str, ...]]
    """By agent in difficulty, the rows that hold it back."""

    def __str__(self) -> str:
        causes = (
            f"{agent} is held back by {'; '.join(rows) or 'its own limits or reach'}"
            for agent, rows in self.constraints.items()
        )
        return f"stuck: {', and '.join(causes) or 'the agents share no direction toward the goal'}"


class Progress:
    """Watches the agreed twist against the reference, over windows long enough to hide dithering."""

    def __init__(self) -> None:
        self._since: float | None = None
        self._opened: float | None = None
        self._ticks, self._done, self._asked = 0, np.zeros(6), np.zeros(6)

    def stuck_since(self, time: float, reference: Array, twist: Array) -> float | None:
        """Return when progress ended, if neither travel nor turn made any in the last window."""
        self._opened = time if self._opened is None else self._opened
        self._ticks += 1
        self._done += twist * reference
        self._asked += reference * reference
        if time - self._opened >= _WINDOW:
            done, asked = (sums.reshape(2, 3).sum(axis=1) for sums in (self._done, self._asked))
            wanted = asked > self._ticks * _LEAST_DEMAND**2
            if not wanted.any() or (done > _LEAST_PROGRESS * asked)[wanted].any():
                self._since = None
            elif self._since is None:
                self._since = self._opened
            self._opened, self._ticks, self._done, self._asked = time, 0, np.zeros(6), np.zeros(6)
        return self._since
