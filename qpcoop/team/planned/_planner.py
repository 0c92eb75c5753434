"""One plan's life: from the question, through a search here or in another process, to a route."""

import time as clocks
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.control._policy import Reading
from qpcoop.geometry._spatial import Pose
from qpcoop.planning._errands import Elsewhere, Failure
from qpcoop.planning._search import Stop
from qpcoop.team._carrier import Carrier
from qpcoop.team.planned._footprint import Ladder, Room
from qpcoop.team.planned._formation import Formation
from qpcoop.team.planned._route import Route
from qpcoop.team.planned._wayfinding import NoWayError, Wayfinder

_OVERTIME, _START_UP = 3.0, 30.0
"""A process hangs if it takes so many time limits and so many seconds more. The limit bounds the
search for a first way, and the searches for a shorter one come on top."""
_INSPECTED = 4
"""Points of a new route that are tested per tick. More would start the team sooner, in longer ticks."""
_POLL = 0.005


class Question(NamedTuple):
    """What is asked of a search. The fields are as for `PlannedReference`."""

    goal: Pose
    margin: float
    time_limit: float
    seeds: tuple[int, int]


class _Way(NamedTuple):
    points: Array
    rooms: list[float]
    ladders: list[Ladder]


def longest_search(time_limit: float) -> float:
    """Return the real seconds after which a search counts as lost."""
    return _OVERTIME * time_limit + _START_UP


class Planner:
    """Has one search under way at a time. A process is started when one is first needed."""

    def __init__(self) -> None:
        self._errands: Elsewhere | None = None
        self._formation: Formation
        self._searching, self._asked_at, self._patience = False, 0.0, 0.0
        self._uninspected: list[int] = []
        self._found: Route | _Way | NoWayError | Failure | None = None

    def __reduce__(self) -> tuple[type["Planner"], tuple[()]]:
        """Copy as an idle one, since an answer goes to the original alone."""
        return Planner, ()

    @property
    def busy(self) -> bool:
        """Whether a question has yet to get its answer."""
        return self._searching or self._found is not None

    def start(self) -> Elsewhere:
        """Start the process, unless that has been done."""
        self._errands = self._errands or Elsewhere()
        return self._errands

    def ask(
        self,
        agents: Sequence[Carrier],
        postures: Sequence[Reading],
        pose: Pose,
        question: Question,
        in_tick: bool,
    ) -> None:
        """Begin a search for agents that stand with the object at a pose."""
        for agent in agents:
            if agent.robot.base not in ("planar", "differential"):
                self._found = NoWayError(f"{agent.name} has no base that drives on the floor")
                return
        formation = self._formation = Formation(agents, postures, pose, question.goal)
        if in_tick:
            found = _search(formation, question, lambda: False)
            self._found = self._route_along(found) if isinstance(found, _Way) else found
            return
        try:
            self.start().send(_search, formation, question)
        except OSError as error:
            self._found = Failure(f"the planning process cannot be started: {error}")
            return
        self._searching, self._asked_at = True, clocks.monotonic()
        self._patience = longest_search(question.time_limit)

    def answer(self) -> Route | Room | NoWayError | Failure | None:
        """Return the outcome, once; None while there is none.

        A route from another process is first held against the obstacles as they are by now, over
        some ticks. If one has come to bar it, the outcome is the room that is lacking.
        """
        self._listen()
        found = self._found
        if isinstance(found, _Way):
            found = self._found = self._route_along(found)
            self._uninspected = list(range(len(found.positions)))
        if isinstance(found, Route) and self._uninspected:
            indices = self._uninspected[:_INSPECTED]
            del self._uninspected[:_INSPECTED]
            if barred := next(filter(None, map(found.obstruction_at, indices)), None):
                self.cancel()
            return barred
        self._found = None
        return found

    def catch_up(self) -> None:
        """Return once no search is under way. A simulator calls it while its clock stands."""
        while self._searching:
            clocks.sleep(_POLL)
            self._listen()

    def cancel(self) -> None:
        """Forget the question."""
        if self._errands is not None:
            self._errands.cancel()
        self._searching, self._found, self._uninspected = False, None, []

    def close(self) -> None:
        """Forget the question, and end the process."""
        self.cancel()
        if self._errands is not None:
            self._errands.close()

    def _listen(self) -> None:
        if self._errands is None or not self._searching:
            return
        if (found := self._errands.answer()) is not None:
            self._searching, self._found = False, found
        elif clocks.monotonic() - self._asked_at > self._patience:
            self.close()
            self._found = Failure(f"the planning process has not answered in {self._patience:g} s")

    def _route_along(self, way: _Way) -> Route:
        self._formation.use(way.ladders)
        return Route(self._formation, way.points, way.rooms)


def _search(formation: Formation, question: Question, cancelled: Stop) -> _Way | NoWayError:
    """Do all of a plan that takes long."""
    goal, margin, time_limit, seeds = question
    ladders = formation.climb()
    formation.use(ladders)
    try:
        finder = Wayfinder(formation, goal, margin, np.random.default_rng(seeds))
        points = finder.find(time_limit, cancelled)
    except NoWayError as error:
        return error
    return _Way(points, [formation.room(point, 0.0).distance for point in points], ladders)
