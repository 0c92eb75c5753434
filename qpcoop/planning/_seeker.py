"""A way for some joints from one point to any goal: sampling the goals, and searching."""

import itertools
import math
from collections import Counter
from functools import partial
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from qpcoop._support._arrays import Array, Mask
from qpcoop.model._robot_model import joints_of
from qpcoop.planning._brief import MET, Brief
from qpcoop.planning._goals import Goals
from qpcoop.planning._judge import COARSE, Judge
from qpcoop.planning._newton import Outcome
from qpcoop.planning._polyline import along, evenly
from qpcoop.planning._retreat import retreat
from qpcoop.planning._search import Search, Stop, TiedSearch
from qpcoop.planning._space import Space
from qpcoop.tasks._task import Task

_MOST_ATTEMPTS, _FURTHER_ATTEMPTS, _BEFORE_REPAIRS = 400, 6, 30
"""At a first goal; at better ones, before each round of a search; and before a goal is worth repairing."""
_REACH, _TIED_REACH = 0.7, 0.25
"""In rad or m, the longest step of a tree."""
_FIRST_ROUND, _GROWTH, _ROUNDS = 300, 1.6, 9
"""The judge's work after which a search gets more goals; how that grows; and how often, at first."""
_SHORT_CUTS = 2.0
"""How many are tried for each joint that moves."""
_CHOOSY = 1.1
"""A first round seeks only the goals that take at most so many times the least effort."""
_TOOL_LEVER = 0.15
"""In m. Moving a tool so far is as much effort as turning a joint by a radian."""


class Setting(NamedTuple):
    """What all searches of one plan share.

    Attributes:
        blame: how often each hard task has barred a line.
    """

    brief: Brief
    space: Space
    judge: Judge
    over: Stop
    blame: Counter[Task]

    def effort(self, path: Array) -> float:
        """Return a path's length in the metric of the joints' slowness, plus the travel of the tools."""
        points = evenly(path, 1.0, 5)
        tools = [self.brief.tools_at(self.space.q(point)) for point in points]
        travel = sum(sum(map(math.dist, *pair)) for pair in itertools.pairwise(tools))
        return float(along(path * self.brief.limits.slowness)[-1] + travel / _TOOL_LEVER)


class Goal(NamedTuple):
    """A point that meets the goal, how many levels it meets, and the effort of going straight to it."""

    point: Array
    met: int
    effort: float


class Seeker:
    """Seeks the goal of a brief from one point. Its stages end by counts, so no clock decides a way.

    Attributes:
        goals: the sampler.
        found, missed: its outcomes so far.
    """

    def __init__(self, setting: Setting, brief: Brief, start: Array, seed: int) -> None:
        self._setting, self._brief, self._start, self._seed = setting, brief, start, seed
        self.goals = Goals(brief, setting.space.q(start), MET, seed)
        self.found: list[Goal] = []
        self.missed: list[Outcome] = []

    def has_goal(self, attempts: int = _MOST_ATTEMPTS) -> bool:
        """Sample until there is a goal and then some more, or give up after so many attempts in all."""
        if not self.found:
            while not self.found and self.goals.attempts < attempts and not self._setting.over():
                self._sample(1)
            if self.found and self.found[0].effort > 1e-9:
                self._sample(_FURTHER_ATTEMPTS)
        return bool(self.found)

    def moving(self) -> Mask:
        """Return the joints that the goal depends on, or that any of those that were found has moved."""
        moved = [np.abs(goal.point - self._start) > 1e-6 for goal in self.found]
        return np.asarray(np.any([self.goals.involved, *moved], axis=0))

    def search(self, moving: Mask, room: float, partly: bool = False) -> Array | None:
        """Return the corners of a way on which only some joints move, or None if none is found soon.

        `room` scales the time, and the range of joints with no limit. A way that goes `partly` takes
        those joints to where a goal has them, whatever that asks of the others.
        """
        space, over = self._setting.space, self._setting.over
        start, search, sought = space.projected(self._start[None], moving)[0], None, set[int]()
        # A narrow range is kept by its middle, but the start and the goals may lie anywhere in it.
        exact: list[Array] = []
        tight, is_tied = [start], space.is_tied(moving)
        for index in range(round(_ROUNDS + math.log(room, _GROWTH))):
            goals = self._worthwhile(_CHOOSY ** (index + room), sought)
            ends = self._ends(goals, moving, partly, exact)
            for end, goal in zip(ends, exact[len(exact) - len(ends) :], strict=True):
                is_near = not is_tied or math.dist(start, end) < _TIED_REACH
                if is_near and self._joins(start.tolist(), end.tolist()):
                    return np.array([self._start, goal])
            if search := search or (self._begun(moving, start, ends, room) if ends else None):
                for end in ends:
                    search.add_goal(end)
                tight += ends
                while index and tight and not is_tied:
                    search.add_way_out(retreat(self._setting.judge, space, tight.pop(), moving))
                if search.run(self._after(_FIRST_ROUND * _GROWTH**index)):
                    search.shorten(round(_SHORT_CUTS * moving.sum()))
                    corners = np.where(moving, search.corners(), self._start)
                    corners[[0, -1]] = self._start, min(exact, key=partial(math.dist, corners[-1]))
                    return corners
            if over():
                break
            self._sample(_FURTHER_ATTEMPTS + 2 * index)
        return None

    def _ends(
        self, goals: list[Goal], moving: Mask, partly: bool, exact: list[Array]
    ) -> list[Array]:
        """Return the free ends that goals give some joints, and add each to `exact` before projecting it."""
        ends = []
        for goal in goals:
            point = np.where(moving, goal.point, self._start)
            is_goal = partly or np.abs(point - goal.point).max() < 1e-6
            if is_goal and all(math.dist(point, other) > 0.1 for other in exact):
                end = self._setting.space.projected(point[None], moving)[0]
                if self._setting.judge.broken(end) is None:
                    ends.append(end)
                    exact.append(point)
        return ends

    def add_other_ways_round(self) -> None:
        """Add the best goal again for each joint that can also get there by turning the other way."""
        goal, (lower, upper) = min(self.found, key=_rank), self._setting.space.ranges
        way, levels = goal.point - self._start, self._brief.levels[: self.goals.aimed]
        for joint in np.flatnonzero(joints_of(self._brief.robot).turning & (np.abs(way) > 0.1)):
            other = goal.point.copy()
            other[joint] -= math.copysign(2 * math.pi, way[joint])
            if lower[joint] <= other[joint] <= upper[joint]:
                q = self._setting.space.q(other)
                again = self.goals.newton.descend(q, self._brief.hard, levels, MET, 0)
                if self.goals.is_goal(again):
                    self.found.append(self._goal_at(other, again))

    def _worthwhile(self, choosy: float, sought: set[int]) -> list[Goal]:
        """Return the goals not yet sought that meet the most levels and take little effort, best first."""
        best = min(self.found, key=_rank)
        fresh = {
            index: goal
            for index, goal in enumerate(self.found)
            if index not in sought and goal.met == best.met and goal.effort <= choosy * best.effort
        }
        sought.update(fresh)
        return sorted(fresh.values(), key=_rank)

    def _sample(self, attempts: int) -> None:
        goals, judge = self.goals, self._setting.judge
        for _ in range(attempts):
            if self._setting.over():
                return
            outcome = goals.aim()
            if not goals.is_goal(outcome):
                self.missed.append(outcome)
                continue
            is_clear = judge.broken(point := self._point(outcome)) is None
            if (
                not (is_clear or self.found)
                and goals.attempts > _BEFORE_REPAIRS
                and goals.is_redundant
            ):
                point = self._point(outcome := goals.repaired(outcome))
                is_clear = goals.is_goal(outcome) and judge.broken(point) is None
            if not is_clear:
                self.missed.append(outcome)
            elif all(math.dist(point, goal.point) > 1e-2 for goal in self.found):
                self.found.append(self._goal_at(point, outcome))

    def _point(self, outcome: Outcome) -> Array:
        point: Array = self._start + pin.difference(
            self._brief.robot.model, self.goals.start, outcome.q
        )
        return point

    def _goal_at(self, point: Array, outcome: Outcome) -> Goal:
        return Goal(point, outcome.met(MET), self._setting.effort(np.array([self._start, point])))

    def _joins(self, first: list[float], second: list[float]) -> bool:
        if (task := self._setting.judge.blocker((first, second), COARSE)) is not None:
            self._setting.blame[task] += 1
        return task is None

    def _after(self, work: float) -> Stop:
        """Return what says when the judge has done so much more. Each question counts too."""
        judge, over, last = self._setting.judge, self._setting.over, self._setting.judge.work + work

        def is_done() -> bool:
            judge.work += 1
            return judge.work >= last or over()

        return is_done

    def _begun(self, moving: Mask, start: Array, ends: list[Array], room: float) -> Search:
        """Return a search in a box that holds some points."""
        space, seed = self._setting.space, self._seed + int(room)
        least, most = np.min([start, *ends], axis=0), np.max([start, *ends], axis=0)
        turning = joints_of(self._brief.robot).turning
        # A base must be able to go round what stands between it and the goal.
        detour = room * (1.0 + float((most - least)[~turning].max(initial=0.0)) / 2)
        beyond = np.where(turning, np.pi, detour)
        lower = np.where(moving, np.maximum(space.ranges[0] - 1e-6, least - beyond), start)
        upper = np.where(moving, np.minimum(space.ranges[1] + 1e-6, most + beyond), start)
        if not space.is_tied(moving):
            return Search((lower, upper), start, self._joins, _REACH, seed)
        project = partial(space.project, moving=moving)
        return TiedSearch((lower, upper), start, self._joins, _TIED_REACH, seed, project)


def _rank(goal: Goal) -> tuple[int, float]:
    return -goal.met, goal.effort
