"""What passes between a team and a reference that plans its way."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.control._policy import Decision, Reading
from qpcoop.geometry._spatial import Pose
from qpcoop.team._carrier import Carrier


class Outlook(NamedTuple):
    """What a team tells its reference in one tick.

    Attributes:
        time: in s.
        pose: the object's, by the first agent.
        agents: all of them. On a network only the first runs in this process.
        stuck: whether the team makes no progress.
        postures: on a network, those of the other agents that have sent theirs. Otherwise None.
    """

    time: float
    pose: Pose
    agents: Sequence[Carrier]
    stuck: bool
    postures: Mapping[str, Reading] | None = None


class Guidance(NamedTuple):
    """What a reference tells its team in one tick, besides the twist.

    Attributes:
        route: the object's positions along it, the same array for as long as it holds.
        waiting: whether the object is to stand until there is a plan.
        halt: whether every joint is to come to rest too, since a tick will take long.
        needs_postures: whether the other agents are to send theirs.
        news: for the log.
    """

    route: Array | None = None
    waiting: bool = False
    halt: bool = False
    needs_postures: bool = False
    news: str | None = None


class Announcer:
    """Puts a reference's news into decisions, and its route whenever that changes."""

    def __init__(self) -> None:
        self._route: Array | None = None

    def announce(self, guidance: Guidance, decision: Decision) -> None:
        """Add to one tick's decision."""
        if guidance.news is not None:
            decision.events["planner"] = guidance.news
        if guidance.route is self._route:
            return
        self._route = guidance.route
        decision.routes["team"] = np.empty((0, 3)) if self._route is None else self._route.copy()
