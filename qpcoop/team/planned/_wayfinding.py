"""Searching for a formation's way, first a roomy one and then whatever there is."""

import itertools
import math
from collections.abc import Iterator
from time import monotonic
from typing import NamedTuple

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.collision._sieve import samples
from qpcoop.geometry._spatial import Pose
from qpcoop.planning._polyline import finely
from qpcoop.planning._search import Search, Stop
from qpcoop.team.planned._formation import Formation

_STAGES = (1.0, False), (0.3, False), (0.3, True), (0.05, True)
"""The share of the margin that is kept, and whether the object may be lifted for an obstacle."""
_FIRST_TESTS, _GROWTH = 1500, 1.5
"""How many points a search may test in the first round of the stages, and the factor per round."""
_RIVALS, _SHORT_CUTS = 3, 40
_FINEST, _COARSEST = 0.02, 0.1
_OPENING = 0.2
"""The room that is asked grows by this much per metre from a start or a goal that has little."""
_NEAR_THE_GOAL = np.arange(0.05, 0.41, 0.05)
_FURTHEST = 20.0
_TOLERANCE = 1e-4


class NoWayError(Exception):
    """Says why a formation has no way to its goal."""


class _Stage(NamedTuple):
    margin: float
    bounds: tuple[Array, Array]
    tests: int
    wide: bool


class Wayfinder:
    """Finds one way. The clock only decides when to give up, and never which way is found.

    Args:
        margin: the room in m that the way should leave, beyond what the tasks ask.

    Raises:
        NoWayError: If the formation has no place at the goal or near it.
    """

    def __init__(
        self, formation: Formation, goal: Pose, margin: float, seeds: np.random.Generator
    ) -> None:
        self._formation, self._margin, self._seeds = formation, margin, seeds
        end = self._end(formation.point(goal, formation.start))
        self._goals, half_turn = [end], math.pi * formation.lever
        if abs(end[2]) > half_turn / 2:
            self._goals.append(end - (0.0, 0.0, math.copysign(2 * half_turn, end[2]), 0.0))
        self._tight = [
            (point.tolist(), room - _TOLERANCE)
            for point in (formation.start, *self._goals)
            if (room := formation.room(point, margin).distance) < margin
        ]
        self._tested = 0

    def find(self, time_limit: float, cancelled: Stop) -> Array:
        """Return the points of a way, or raise `NoWayError` after `time_limit` seconds without."""
        deadline = monotonic() + time_limit

        def late() -> bool:
            return monotonic() > deadline or cancelled()

        start, end = self._formation.start, self._goals[0]
        straight = np.linspace(start, end, 2 + int(math.dist(start, end) / _FINEST))
        least = _STAGES[-1][0] * self._margin
        blocked = next((point for point in straight if not self._allows(point, least)), None)
        if blocked is None:
            return straight
        stages = self._stages()
        for stage in stages:
            if (way := self._search(stage, late)) is not None:
                return self._bettered(way, stage, stages, cancelled)
            if late():
                break
        raise NoWayError(
            f"none was found in {time_limit:g} s, and the straight one is barred to "
            f"{self._formation.room(blocked, self._margin)}"
        )

    def _bettered(
        self, way: Array, stage: _Stage, later: Iterator[_Stage], cancelled: Stop
    ) -> Array:
        """Return the shortest of a way and a few more, since one search may take a long way round."""
        ways = [way]
        if stage.wide:
            # The way round a wall is found sooner than its door, which deserves another round.
            for near in itertools.islice((s for s in later if not s.wide), len(_STAGES)):
                if (shorter := self._search(near, cancelled)) is not None:
                    ways, stage = [way, shorter], near
                    break
        rivals = (self._search(stage, cancelled) for _ in range(_RIVALS))
        return min([*ways, *(rival for rival in rivals if rival is not None)], key=_length)

    def _end(self, goal: Array) -> Array:
        """Return the goal, or else the nearest free point, from which the arms may still reach it."""
        formation = self._formation
        goal[3] = np.clip(goal[3], *formation.lifts)
        if formation.fits(goal, -_TOLERANCE):
            return goal
        for radius in _NEAR_THE_GOAL:
            angles = np.linspace(0.0, math.tau, 16, endpoint=False)
            ring = [goal + radius * np.array([math.cos(a), math.sin(a), 0, 0]) for a in angles]
            best = max(ring, key=lambda point: formation.room(point, _COARSEST).distance)
            if formation.fits(best, 0.0):
                return np.asarray(best)
        raise NoWayError(f"the goal is barred to {formation.room(goal, 0.0)}")

    def _stages(self) -> Iterator[_Stage]:
        """Yield ever longer searches, in turn near the straight way and round all obstacles."""
        formation = self._formation
        ends = np.array([formation.start, *self._goals])
        pad = np.array([2.0, 2.0, math.pi, 0.0]) * formation.lever + (0.5, 0.5, 0.0, 0.0)
        low, high = ends.min(axis=0), ends.max(axis=0)
        everything = np.r_[ends[:, :2], formation.outskirts()]
        everything = everything.clip(low[:2] - _FURTHEST, high[:2] + _FURTHEST)
        for attempt in itertools.count():
            wide = attempt % 2 == 1
            for share, lifting in _STAGES:
                lower, upper = low - pad, high + pad
                if wide:
                    lower[:2] = everything.min(axis=0) - pad[:2]
                    upper[:2] = everything.max(axis=0) + pad[:2]
                if lifting:
                    lower[3], upper[3] = formation.lifts
                tests = int(_FIRST_TESTS * _GROWTH**attempt)
                yield _Stage(share * self._margin, (lower, upper), tests, wide)

    def _search(self, stage: _Stage, late: Stop) -> Array | None:
        resolution = min(max(0.75 * stage.margin, _FINEST), _COARSEST)

        def joins(*ends: list[float]) -> bool:
            return all(self._allows(point, stage.margin) for point in samples(ends, resolution))

        reach, seed = self._formation.lever / 2, int(self._seeds.integers(2**31))
        search = Search(stage.bounds, self._formation.start, joins, reach, seed)
        for goal in self._goals:
            search.add_goal(goal)
        self._tested = 0
        if not search.run(lambda: self._tested > stage.tests or late()):
            return None
        search.shorten(_SHORT_CUTS)
        search.smooth(resolution / 10)
        return finely(search.corners(), resolution)

    def _allows(self, point: Array, margin: float) -> bool:
        self._tested += 1
        for end, room in self._tight:
            margin = min(margin, room + _OPENING * math.dist(end, point.tolist()))
        return self._formation.fits(point, margin)


def _length(points: Array) -> float:
    return float(np.linalg.norm(np.diff(points, axis=0), axis=1).sum())
