"""Noticing that a team gets nowhere."""

from typing import NamedTuple

from qpcoop._arrays import Array

_LEAST_DEMAND = 0.005
_LEAST_PROGRESS = 0.05
_PATIENCE = 2.0


class Stuck(NamedTuple):
    """Why a team does not follow its reference."""

    since: float
    """The time from which it has made no progress."""
    constraints: dict[str, tuple[str, ...]]
    """By agent in difficulty, the rows that hold it back."""

    def __str__(self) -> str:
        causes = (
            f"{agent} is held back by {'; '.join(rows) or 'its own limits or reach'}"
            for agent, rows in self.constraints.items()
        )
        return f"stuck: {', and '.join(causes) or 'the agents share no direction toward the goal'}"


class Progress:
    """Watches the agreed twist against the reference."""

    def __init__(self) -> None:
        self._since: float | None = None

    def stuck_since(self, time: float, reference: Array, twist: Array) -> float | None:
        """Return when progress ended, once neither travel nor turn has made any for a while."""
        halves = [(reference[half], twist[half]) for half in (slice(3), slice(3, 6))]
        shares = [
            done @ asked / (asked @ asked)
            for asked, done in halves
            if asked @ asked > _LEAST_DEMAND**2
        ]
        if not shares or max(shares) > _LEAST_PROGRESS:
            self._since = None
        elif self._since is None:
            self._since = time
        return self._since if self._since is not None and time - self._since >= _PATIENCE else None
