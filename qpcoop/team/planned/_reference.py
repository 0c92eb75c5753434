"""The reference that plans: when it does, and what it asks meanwhile."""

import math
from collections.abc import Sequence
from typing import Self

import numpy as np

from qpcoop._support._arrays import Array, largest, non_negative, positive, whole
from qpcoop._support._real_time import in_real_time
from qpcoop._support._setting import Setting, fixed
from qpcoop.control._policy import Reading
from qpcoop.errors import InvalidInputError
from qpcoop.geometry._spatial import Pose, displacement
from qpcoop.planning._errands import Failure
from qpcoop.planning._search import require_ompl
from qpcoop.planning._survey import Survey
from qpcoop.team._carrier import Carrier
from qpcoop.team._guiding import Guidance, Outlook
from qpcoop.team._reference import Briefing, Goal, limited
from qpcoop.team.planned._footprint import Room
from qpcoop.team.planned._planner import Planner, Question
from qpcoop.team.planned._route import Route
from qpcoop.team.planned._wayfinding import NoWayError

_GOAL_MOVED = 0.05
"""In m and rad. The last stretch makes up for less."""
_ASTRAY = 0.5
_SAME_PLACE, _MOST_TRIES = 0.25, 3
"""A team that is stuck so often within this many m and rad of one pose gives up there."""
_PAUSE = 1.0
"""In s of the team's time, the least between two plans. It doubles with each search that fails."""
_LONGEST_PAUSE = 30.0
_STANDING = 5e-3
"""In m/s and rad/s: the object's twist below which a search in another process may begin."""
_DISPLACED = 0.1
"""In m and rad: a team that has given way by more during a search no longer stands at its start."""
_BREATH = 0.2
"""In s, from a search that has gone out of date to the next, so that a dragged goal costs few ticks."""


@fixed("wait")
class PlannedReference(Goal):
    """Takes the object to a pose by a route on which the whole formation fits.

    Footprints and obstacles are those of the agents' own tasks. It plans at the start, and again
    when the team is stuck or pushed off the route, the goal moves, or an obstacle bars the route.
    The team first comes to rest, and rests for as long as the plan is late or lost. If there is no
    way it is a `Goal`. On a network the first agent plans. It needs the extra `planning`.

    Args:
        pose, max_speed, max_turn_rate, gain: as for `Goal`.
        margin: in m, the room to leave beyond what the tasks ask, where there is as much.
        time_limit: in real seconds, after which a search that has found nothing gives up.
        seed: the same seed gives the same routes. Like the two before, it counts from the next plan.
        wait: True plans within a tick, and repeatably: for simulations. False plans in another
            process, so that no tick waits. None is True for a `Team` in one process, and False in a
            `Node`. Under `drive`, and in a `Node` on the computer's clock, it never waits.
    """

    wait: bool | None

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
        wait: bool | None = None,
    ) -> None:
        if not isinstance(wait, bool | np.bool_ | None):
            raise InvalidInputError(f"wait must be True, False or None, not {wait!r}.")
        require_ompl()
        super().__init__(pose, max_speed, max_turn_rate, gain)
        self._briefing.guide = self._guide
        self.margin, self.time_limit, self.seed = margin, time_limit, seed
        vars(self)["wait"] = None if wait is None else bool(wait)
        self._planner = Planner()
        self.reset()

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _briefing=Briefing(guide=twin._guide), _planner=Planner())
        return twin

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def route(self) -> Array | None:
        """The object's positions in m on the route that it follows, N x 3, or None."""
        return None if self._route is None else self._route.positions.copy()

    @property
    def failure(self) -> str | None:
        """Why it has found no way and acts as a `Goal`, or why a plan is lost and it rests; or None."""
        return self._lost or self._failure

    def close(self) -> None:
        """End the planning process, as the program's end does too. A tick that needs it starts another."""
        self._planner.close()

    def reset(self) -> None:
        self._planner.cancel()
        self._agents: Sequence[Carrier] = ()
        self._route: Route | None = None
        self._failure: str | None = None
        self._due: str | None = "the start"
        self._planned_for, self._survey = self.pose.copy(), Survey(())
        self._dead_ends: list[Pose] = []
        self._plans, self._pause = 0, _PAUSE
        self._resumed: float | None = -math.inf
        self._waiting = self._was_stuck = False
        self._planned_from = self.pose
        self._lost: str | None = None
        self._dropped_at, self._delay = -math.inf, 0.0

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

    def _guide(self, outlook: Outlook) -> Guidance:
        time, pose, agents, stuck, _ = outlook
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
        in_tick = self._plans_in_tick(outlook)
        # A search elsewhere costs no tick, so only one that is likely to fail again is put off.
        put_off = 0 <= time - self._resumed < self._pause and (in_tick or self._failure is not None)
        self._waiting = self._due is not None and not put_off
        guidance = self._await_plan(outlook, in_tick) if self._waiting else Guidance(news=news)
        return guidance._replace(route=None if self._route is None else self._route.positions)

    def _plans_in_tick(self, outlook: Outlook) -> bool:
        wanted = outlook.postures is None if self.wait is None else self.wait
        return wanted and not in_real_time()

    def _cause(self, pose: Pose, stuck: bool) -> str | None:
        """Follow the team's progress, and return what calls for a new plan, if anything does."""
        newly_stuck, self._was_stuck = stuck and not self._was_stuck, stuck
        if self._has_new_goal():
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

    def _has_new_goal(self) -> bool:
        """Tell whether the goal has moved, and if so forget what has failed for the old one."""
        moved = _apart(self.pose, self._planned_for) > _GOAL_MOVED
        if moved:
            self._dead_ends, self._failure, self._pause = [], None, _PAUSE
        return moved

    def _tries_again(self, pose: Pose) -> bool:
        """Note where the team is stuck, and tell whether another plan is worth making there."""
        tries = sum(_apart(pose, earlier) < _SAME_PLACE for earlier in self._dead_ends)
        if tries < _MOST_TRIES:
            self._dead_ends.append(pose.copy())
            return True
        self._route, self._survey = None, self._surveyed()
        self._failure = self._failure or f"{tries} routes have left the team stuck at one place"
        return False

    def _await_plan(self, outlook: Outlook, in_tick: bool) -> Guidance:
        """Stop the team, ask for a plan, and take up the answer: as much of that as this tick allows."""
        time, pose, planner = outlook.time, outlook.pose, self._planner
        waiting = Guidance(waiting=True, halt=in_tick)
        if planner.busy and self._has_new_goal():
            self._drop(time, "a new goal")
        elif planner.busy and _apart(pose, self._planned_from) > _DISPLACED:
            self._drop(time, "a team that has given way")
        if not planner.busy:
            if 0 <= time - self._dropped_at < self._delay:
                return waiting
            stands = _stands(outlook, in_tick)
            if not stands or (postures := _postures(outlook)) is None:
                news = f"stopping to plan for {self._due}"
                return waiting._replace(needs_postures=stands, news=news)
            self._planned_from, self._planned_for = pose, self.pose.copy()
            self._survey, seeds = self._surveyed(), (self.seed, self._plans)
            question = Question(self._planned_for, self.margin, self.time_limit, seeds)
            planner.ask(self._agents, postures, pose, question, in_tick)
        return waiting._replace(news=self._take(planner.answer(), time, pose))

    def _take(
        self, answer: Route | Room | NoWayError | Failure | None, time: float, pose: Pose
    ) -> str:
        """Act on the planner's answer, and return what came of it."""
        if isinstance(answer, Failure):
            self._delay = min(max(2 * self._delay, _PAUSE), _LONGEST_PAUSE)
            self._lost, self._dropped_at = answer.reason, time
            return f"resting, since the plan is lost: {answer.reason}"
        if isinstance(answer, Room):
            self._drop(time, f"a route that is barred to {answer}")
        if answer is None or isinstance(answer, Room):
            return f"planning for {self._due}"
        if isinstance(answer, NoWayError):
            self._pause = _PAUSE if self._failure is None else min(2 * self._pause, _LONGEST_PAUSE)
            self._failure, news = str(answer), f"no way: {answer}"
            self._dead_ends += [pose.copy()] * _MOST_TRIES
        else:
            self._route, self._failure, self._pause = answer, None, _PAUSE
            news = f"planned {answer.length:.2f} m for {self._due}"
        self._plans, self._resumed, self._due = self._plans + 1, None, None
        self._lost, self._delay = None, 0.0
        return news

    def _drop(self, time: float, cause: str) -> None:
        """Give up a plan that is out of date before it has been used."""
        self._planner.cancel()
        self._due, self._dropped_at, self._delay = cause, time, _BREATH

    def _surveyed(self) -> Survey:
        return Survey(task for agent in self._agents for task in agent.tasks)


def planner_of(reference: PlannedReference) -> Planner:
    """Return what does a reference's searches."""
    return reference._planner  # noqa: SLF001 (its working side)


def _stands(outlook: Outlook, in_tick: bool) -> bool:
    """Tell whether a search may begin. Within a tick it may only once no joint here is moving."""
    if not in_tick:
        return largest(outlook.agents[0].waiting.twist) < _STANDING
    here = outlook.agents if outlook.postures is None else outlook.agents[:1]
    return all(agent.at_rest for agent in here)


def _postures(outlook: Outlook) -> list[Reading] | None:
    """Return every agent's posture, or None while a peer has yet to send its own."""
    (first, *others), heard = outlook.agents, outlook.postures
    if heard is None:
        return [agent.posture for agent in outlook.agents]
    if any(agent.name not in heard for agent in others):
        return None
    return [first.posture, *(heard[agent.name] for agent in others)]


def _apart(first: Pose, second: Pose) -> float:
    return math.hypot(*displacement(first, second).tolist())
