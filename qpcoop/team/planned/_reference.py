"""The reference that plans: when it does, and what it asks meanwhile."""

import math
from collections.abc import Sequence
from typing import Self

import numpy as np

from qpcoop._support._arrays import Array, non_negative, positive, whole
from qpcoop._support._setting import Setting
from qpcoop.errors import InvalidInputError
from qpcoop.geometry._spatial import Pose, displacement
from qpcoop.planning._search import require_ompl
from qpcoop.planning._survey import Survey
from qpcoop.team._carrier import Carrier
from qpcoop.team._reference import Briefing, Goal, Guidance, limited
from qpcoop.team.planned._formation import Formation
from qpcoop.team.planned._route import Route
from qpcoop.team.planned._wayfinding import NoWayError, Wayfinder

_GOAL_MOVED = 0.05
"""In m and rad. The last stretch makes up for less."""
_ASTRAY = 0.5
_SAME_PLACE, _MOST_TRIES = 0.25, 3
"""A team that is stuck so often within this many m and rad of one pose gives up there."""
_PAUSE = 1.0
"""In s of the team's time, the least between two plans. It doubles with each search that fails."""
_LONGEST_PAUSE = 30.0


class PlannedReference(Goal):
    """Takes the object to a pose by a route on which the whole formation fits.

    Footprints and obstacles are those of the agents' own tasks. It plans at the start, and again
    when the team is stuck or pushed off the route, the goal moves, or an obstacle bars the route.
    The team first comes to rest, since the tick that plans takes long. Without a route it is a
    `Goal`. It needs the extra `planning`, and a `Team` in one process.

    Args:
        pose, max_speed, max_turn_rate, gain: as for `Goal`.
        margin: in m, the room to leave beyond what the tasks ask, where there is as much.
        time_limit: in real seconds, after which a search that has found nothing gives up.
        seed: the same seed gives the same routes. Like the two before, it counts from the next plan.
    """

    margin = Setting(non_negative)
    time_limit = Setting(positive)
    seed = Setting(whole)

    def __init__(
        self,
        pose: Pose,
        max_speed: float = 0.2,
        max_turn_rate: float = 0.5,
        gain: float = 1.5,
        *,
        margin: float = 0.1,
        time_limit: float = 30.0,
        seed: int = 0,
    ) -> None:
        require_ompl()
        super().__init__(pose, max_speed, max_turn_rate, gain)
        self._briefing.guide = self._guide
        self.margin, self.time_limit, self.seed = margin, time_limit, seed
        self.reset()

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _briefing=Briefing(guide=twin._guide))
        return twin

    @property
    def route(self) -> Array | None:
        """The object's positions in m on the route that it follows, N x 3, or None."""
        return None if self._route is None else self._route.positions.copy()

    @property
    def failure(self) -> str | None:
        """Why it has found no way and acts as a `Goal`, or None."""
        return self._failure

    def reset(self) -> None:
        self._agents: Sequence[Carrier] = ()
        self._route: Route | None = None
        self._failure: str | None = None
        self._due: str | None = "the start"
        self._planned_for, self._survey = self.pose.copy(), Survey(())
        self._dead_ends: list[Pose] = []
        self._plans, self._pause = 0, _PAUSE
        self._resumed: float | None = -math.inf
        self._waiting = self._was_stuck = False

    def twist(self, time: float, pose: Pose) -> Array:
        if not self._agents:
            raise InvalidInputError(
                "A PlannedReference plans from the agents' tasks, so it must be a Team's own reference."
            )
        if self._waiting:
            return np.zeros(6)
        if self._route is None:
            return super().twist(time, pose)
        heading = self._route.heading(pose, self._briefing.stopping, self.max_speed)
        # Slowed as a whole, or the turn would run ahead of the travel.
        return limited(self, self._braking_gain() * heading)

    def _guide(self, time: float, pose: Pose, agents: Sequence[Carrier], stuck: bool) -> Guidance:
        if agents is not self._agents:
            self.reset()
            self._agents = agents
        # A pause counts from the tick after a plan, since on a real clock a search outlasts it.
        self._resumed = time if self._resumed is None else self._resumed
        failure, news = self._failure, None
        if self._due is None:
            self._due = self._cause(pose, stuck)
            if self._failure not in (None, failure):
                news = f"no way: {self._failure}"
        if self._due is not None:
            self._route = None
        self._waiting = self._due is not None and not 0 <= time - self._resumed < self._pause
        if self._waiting and all(agent.at_rest for agent in agents):
            news = self._plan(pose)
        elif self._waiting:
            news = f"stopping to plan for {self._due}"
        route = None if self._route is None else self._route.positions
        return Guidance(route, self._waiting, news)

    def _cause(self, pose: Pose, stuck: bool) -> str | None:
        """Follow the team's progress, and return what calls for a new plan, if anything does."""
        newly_stuck, self._was_stuck = stuck and not self._was_stuck, stuck
        if _apart(self.pose, self._planned_for) > _GOAL_MOVED:
            self._dead_ends, self._failure, self._pause = [], None, _PAUSE
            return "a new goal"
        if self._failure is not None and self._surveyed().differs(self._survey):
            self._dead_ends = []
            return "changed obstacles"
        if newly_stuck and self._tries_again(pose):
            return "a stuck team"
        if self._route is None:
            return None
        self._route.advance(pose)
        if self._route.astray > _ASTRAY:
            return "a team that is off its route"
        if self._route.finished:
            self._route = None
        elif (obstruction := self._route.obstruction()) is not None:
            return f"a route that is barred to {obstruction}"
        return None

    def _tries_again(self, pose: Pose) -> bool:
        """Note where the team is stuck, and tell whether another plan is worth making there."""
        tries = sum(_apart(pose, earlier) < _SAME_PLACE for earlier in self._dead_ends)
        if tries < _MOST_TRIES:
            self._dead_ends.append(pose.copy())
            return True
        self._route, self._survey = None, self._surveyed()
        self._failure = self._failure or f"{tries} routes have left the team stuck at one place"
        return False

    def _plan(self, pose: Pose) -> str:
        """Plan from where the team rests, and return what came of it."""
        self._planned_for, self._survey = self.pose.copy(), self._surveyed()
        try:
            self._route = self._search(pose, np.random.default_rng((self.seed, self._plans)))
        except NoWayError as error:
            self._pause = _PAUSE if self._failure is None else min(2 * self._pause, _LONGEST_PAUSE)
            self._failure, news = str(error), f"no way: {error}"
            self._dead_ends += [pose.copy()] * _MOST_TRIES
        else:
            self._failure, self._pause = None, _PAUSE
            news = f"planned {self._route.length:.2f} m for {self._due}"
        self._plans, self._resumed, self._due = self._plans + 1, None, None
        return news

    def _search(self, pose: Pose, seeds: np.random.Generator) -> Route:
        for agent in self._agents:
            if agent.robot.base not in ("planar", "differential"):
                raise NoWayError(f"{agent.name} has no base that drives on the floor")
        formation = Formation(self._agents, pose, self._planned_for)
        finder = Wayfinder(formation, self._planned_for, self.margin, seeds)
        return Route(formation, finder.find(self.time_limit))

    def _surveyed(self) -> Survey:
        return Survey(task for agent in self._agents for task in agent.tasks)


def _apart(first: Pose, second: Pose) -> float:
    return math.hypot(*displacement(first, second).tolist())
