"""A search for a way through a box of coordinates, by OMPL."""

import itertools
import math
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeAlias

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop._support._extras import require

Test: TypeAlias = Callable[[list[float], list[float]], bool]
"""Returns whether the line between two points is allowed, with its ends."""
Projection: TypeAlias = Callable[[Array], Array | None]
"""Returns a point nearby that meets some equalities, or None if it finds none."""
Stop: TypeAlias = Callable[[], bool]
_TURN = threading.RLock()
"""OMPL draws its seeds from one source for the whole process."""
_SLIVER = 1e-12
"""OMPL wants every side of the box to have some length."""


def require_ompl() -> Any:
    """Return OMPL's base module, or say how to install it."""
    return require("ompl.base", "planning")


class Search:
    """RRT-Connect from one start to any of the goals. It keeps its trees from call to call.

    The same calls with the same seed give the same paths, as long as no `stop` depends on a clock.

    Args:
        bounds: the lower and the upper ends of the box.
        start: an allowed point.
        joins: tests each edge as a whole.
        reach: the longest step of a tree.
    """

    def __init__(
        self, bounds: tuple[Array, Array], start: Array, joins: Test, reach: float, seed: int
    ) -> None:
        base, self._joins, self._size = require_ompl(), joins, len(start)
        self._geometric = require("ompl.geometric", "planning")
        self._seeds, self._bounds, self._reach = np.random.default_rng(seed), bounds, reach
        self._error: BaseException | None = None
        self._start, self._ways_out = start, list[Array]()
        box, space = base.RealVectorBounds(self._size), base.RealVectorStateSpace(self._size)
        for index, (lower, upper) in enumerate(zip(*bounds, strict=True)):
            box.setLow(index, min(lower, start[index]) - _SLIVER)
            box.setHigh(index, max(upper, start[index]) + _SLIVER)
        space.setBounds(box)
        with self._seeded():
            self._space, self._info = space, base.SpaceInformation(space)
            self._info.setStateValidityChecker(base.AllValidStateValidityChecker(self._info))
            # Python's collector cannot see a circle that runs through OMPL.
            self._validator = _validator_class()(self._info, weakref.proxy(self))
            self._info.setMotionValidator(self._validator)
            self._info.setup()
            self._goals = base.GoalStates(self._info)
            self._problem = base.ProblemDefinition(self._info)
            self._problem.addStartState(self._state(start))
            self._problem.setGoal(self._goals)
            self._planner = self._geometric.RRTConnect(self._info)
            self._planner.setRange(reach)
            self._planner.setProblemDefinition(self._problem)
            self._planner.setup()
        self._path: Any = None

    def add_goal(self, goal: Array) -> None:
        """Add an allowed point to the goals, unless it is outside the box."""
        if self._holds(goal):
            self._goals.addState(self._state(np.clip(goal, *self._bounds)))

    def add_way_out(self, way: Array) -> None:
        """Add an allowed way from the start or from a goal, whose other end then stands in for that."""
        end = way[-1]
        if len(way) > 1 and self._holds(way[0]) and self._holds(end):
            self._ways_out.append(way)
            if np.array_equal(way[0], self._start):
                self._problem.addStartState(self._state(np.clip(end, *self._bounds)))
            else:
                self.add_goal(end)

    def _holds(self, point: Array) -> bool:
        return bool(((point >= self._bounds[0] - 1e-9) & (point <= self._bounds[1] + 1e-9)).all())

    def run(self, stop: Stop) -> bool:
        """Search until a way is found or `stop` says so, and return whether one was."""
        self._problem.clearSolutionPaths()
        with self._seeded():
            self._planner.solve(require_ompl().PlannerTerminationCondition(self._stopper(stop)))
        if self._problem.hasExactSolution():
            self._path = self._problem.getSolutionPath()
            first, *_, last = Search.corners(self)
            for way in self._ways_out:
                for end, extend in (first, self._path.prepend), (last, self._path.append):
                    for point in way[-2::-1] if math.dist(way[-1], end) < 1e-8 else ():
                        extend(self._state(point))
        return self._path is not None

    def shorten(self, attempts: int) -> None:
        """Take the short cuts that are allowed, of so many that are tried."""
        with self._seeded():
            simplifier = self._geometric.PathSimplifier(self._info)
            simplifier.reduceVertices(self._path, attempts, attempts, 1.0)
            self._cut_corners(simplifier, attempts)
            simplifier.reduceVertices(self._path)

    def _cut_corners(self, simplifier: Any, attempts: int) -> None:
        simplifier.partialShortcutPath(self._path, attempts, attempts, 0.5)

    def smooth(self, least_change: float) -> None:
        """Round the corners as far as is allowed."""
        with self._seeded():
            self._geometric.PathSimplifier(self._info).smoothBSpline(self._path, 3, least_change)

    def corners(self) -> Array:
        """Return the way that was found, as the ends of its lines."""
        return np.array([state[0 : self._size] for state in self._path.getStates()])

    def allows(self, first: Any, second: Any) -> bool:
        """Answer OMPL, which asks whether two of its states can be joined."""
        try:
            return self._error is None and self._links(first, second)
        except BaseException as error:
            # Thrown through OMPL, it would leak the trees.
            self._error = error
            return False

    def _links(self, first: Any, second: Any) -> bool:
        return self._joins(first[0 : self._size], second[0 : self._size])

    @contextmanager
    def _seeded(self) -> Iterator[None]:
        """Take OMPL's turn, in silence, and pass on what a callback has raised."""
        util = require("ompl.util", "planning")
        with _TURN:
            level = util.getLogLevel()
            util.setLogLevel(util.LOG_NONE)
            util.RNG.setSeed(int(self._seeds.integers(1, 2**31)))
            try:
                yield
            finally:
                util.setLogLevel(level)
        if (error := self._error) is not None:
            self._error = None
            raise error

    def _stopper(self, stop: Stop) -> Stop:
        return lambda: self._error is not None or stop()

    def _state(self, point: Array) -> Any:
        state = self._space.allocState()
        state[0 : self._size] = point.tolist()
        return state


class TiedSearch(Search):
    """A search that keeps to some equalities. Its way joins points that meet them, about `reach` apart.

    OMPL's constrained spaces walk the whole way to each random sample before they take a step toward
    it, which through Python costs a hundred times as much.
    """

    def __init__(
        self,
        bounds: tuple[Array, Array],
        start: Array,
        joins: Test,
        reach: float,
        seed: int,
        project: Projection,
    ) -> None:
        self._project, self._settled = project, set[bytes]()
        super().__init__(bounds, start, joins, reach, seed)

    def corners(self) -> Array:
        corners = super().corners()
        chains = (self._chain(*pair, False) or pair[1:] for pair in itertools.pairwise(corners))
        return np.array([corners[0], *itertools.chain.from_iterable(chains)])

    def _cut_corners(self, simplifier: Any, attempts: int) -> None:
        """Points between the corners would not meet the equalities."""

    def _state(self, point: Array) -> Any:
        self._settled.add(np.asarray(point, float).tobytes())
        return super()._state(point)

    def _links(self, first: Any, second: Any) -> bool:
        """Move a new state onto the equalities first."""
        ends = [np.array(state[0 : self._size]) for state in (first, second)]
        length = math.dist(*ends)
        for side, state in enumerate((first, second)):
            if ends[side].tobytes() not in self._settled:
                point = self._projected(ends[side])
                # A tree that gets nowhere, or to where it has been, would grow for ever.
                if point is None or point.tobytes() in self._settled:
                    return False
                if not 0.2 * length < math.dist(point, ends[1 - side]) < 2 * length:
                    return False
                if not self._joins(place := point.tolist(), place):
                    return False
                self._settled.add(point.tobytes())
                state[0 : self._size], ends[side] = place, point
        chain = self._chain(ends[0], ends[1], True)
        pairs = itertools.pairwise([ends[0], *(chain or ())])
        return bool(chain) and all(self._joins(a.tolist(), b.tolist()) for a, b in pairs)

    def _chain(self, here: Array, there: Array, tested: bool) -> list[Array] | None:
        """Return points on the equalities that lead on from `here` to `there`, if halving finds them."""
        if (length := math.dist(here, there)) <= 1.5 * self._reach:
            return [there]
        middle = self._projected((here + there) / 2)
        if middle is None or max(math.dist(middle, end) for end in (here, there)) > 0.75 * length:
            return None
        if tested and not self._joins(place := middle.tolist(), place):
            return None
        if (first := self._chain(here, middle, tested)) is None:
            return None
        return None if (second := self._chain(middle, there, tested)) is None else first + second

    def _projected(self, point: Array) -> Array | None:
        found = self._project(point)
        return found if found is not None and self._holds(found) else None


@cache
def _validator_class() -> Any:
    class WholeEdges(require_ompl().MotionValidator):  # type: ignore[misc]
        def __init__(self, info: Any, search: Search) -> None:
            super().__init__(info)
            self._search = search

        def checkMotion(self, first: Any, second: Any) -> bool:
            return self._search.allows(first, second)

    return WholeEdges
