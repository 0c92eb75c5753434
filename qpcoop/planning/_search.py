"""A search for a way through a box of coordinates, by OMPL."""

import itertools
import math
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop._support._extras import require

Test: TypeAlias = Callable[[Array], bool]
Projection: TypeAlias = Callable[[Array], Array | None]
"""Returns a point nearby that meets some equalities, or None if it finds none."""
Stop: TypeAlias = Callable[[], bool]
_TURN = threading.RLock()
"""OMPL draws its seeds from one source for the whole process."""


def require_ompl() -> Any:
    """Return OMPL's base module, or say how to install it."""
    return require("ompl.base", "planning")


class Search:
    """RRT-Connect from one start to any of the goals. It keeps its trees from call to call.

    The same calls with the same seed give the same paths, as long as no `stop` depends on a clock.

    Args:
        bounds: the lower and the upper ends of the box.
        start: a valid point.
        valid: whether a point is allowed. It may be replaced.
        resolution: the distance between the points that are tested along a way.
        reach: the longest step of a tree.
        project: onto the equalities to which the way must keep, if any. The way then joins points
            that meet them, at most `reach` apart.
    """

    def __init__(
        self,
        bounds: tuple[Array, Array],
        start: Array,
        valid: Test,
        resolution: float,
        reach: float,
        seed: int,
        project: Projection | None = None,
    ) -> None:
        base, self.valid, self._size = require_ompl(), valid, len(start)
        self._geometric = require("ompl.geometric", "planning")
        self._resolution, self._seeds = resolution, np.random.default_rng(seed)
        self._error: BaseException | None = None
        self._project, self._reach, self._bounds = project, reach, bounds
        self._settled: set[bytes] = set()
        box, space = base.RealVectorBounds(self._size), base.RealVectorStateSpace(self._size)
        for index, (lower, upper) in enumerate(zip(*bounds, strict=True)):
            box.setLow(index, min(lower, start[index]) - 1e-9)
            box.setHigh(index, max(upper, start[index]) + 1e-9)
        space.setBounds(box)
        with self._seeded():
            self._space, self._info = space, base.SpaceInformation(space)
            self._info.setStateValidityCheckingResolution(
                min(resolution / space.getMaximumExtent(), 0.5)
            )
            # Python's collector cannot see a circle that runs through OMPL.
            proxy = weakref.proxy(self)
            if project is None:
                self._info.setStateValidityChecker(
                    lambda state: proxy.guarded(Search.allows, state)
                )
            else:
                self._info.setStateValidityChecker(lambda state: True)
                self._validator = _validator(base, self._info, proxy)
                self._info.setMotionValidator(self._validator)
            self._info.setup()
            self._goals, self._problem = (
                base.GoalStates(self._info),
                base.ProblemDefinition(self._info),
            )
            self._problem.addStartState(self._state(start))
            self._problem.setGoal(self._goals)
            self._planner = self._geometric.RRTConnect(self._info)
            self._planner.setRange(reach)
            self._planner.setProblemDefinition(self._problem)
            self._planner.setup()
        self._path: Any = None

    def add_goal(self, goal: Array) -> None:
        """Add a valid point to the goals, unless it is outside the box."""
        if ((goal >= self._bounds[0] - 1e-9) & (goal <= self._bounds[1] + 1e-9)).all():
            self._goals.addState(self._state(goal))

    def run(self, stop: Stop) -> bool:
        """Search until a way is found or `stop` says so, and return whether one was."""
        self._problem.clearSolutionPaths()
        with self._seeded():
            self._planner.solve(require_ompl().PlannerTerminationCondition(self._stopper(stop)))
        if self._problem.hasExactSolution():
            self._path = self._problem.getSolutionPath()
        return self._path is not None

    def lead_in(self, points: Array) -> None:
        """Put a valid way to the start before the one that was found."""
        for point in points[::-1]:
            self._path.prepend(self._state(point))

    def shorten(self, attempts: int) -> None:
        """Take the short cuts that are valid, of so many that are tried."""
        with self._seeded():
            simplifier = self._geometric.PathSimplifier(self._info)
            simplifier.reduceVertices(self._path, attempts, attempts, 1.0)
            if self._project is None:
                simplifier.partialShortcutPath(self._path, attempts, attempts, 0.5)
            simplifier.reduceVertices(self._path)

    def smooth(self) -> None:
        """Round the corners as far as is valid."""
        with self._seeded():
            self._geometric.PathSimplifier(self._info).smoothBSpline(
                self._path, 3, self._resolution / 10
            )

    def path(self) -> Array:
        """Return the way that was found, as rows at most about `resolution` apart."""
        corners = [self._point(state) for state in self._path.getStates()]
        if self._project is not None:
            chains = (self._chain(*pair) or pair[1:] for pair in itertools.pairwise(corners))
            corners = [corners[0], *itertools.chain.from_iterable(chains)]
        lines = (self._line(*pair) for pair in itertools.pairwise(corners))
        return np.concatenate([corners[0][None], *lines])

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

    def guarded(self, test: Callable[..., bool], *states: Any) -> bool:
        try:
            return self._error is None and test(self, *states)
        except BaseException as error:
            # Thrown through OMPL, it would leak the trees.
            self._error = error
            return False

    def allows(self, state: Any) -> bool:
        return bool(self.valid(self._point(state)))

    def joins(self, first: Any, second: Any) -> bool:
        """Return whether a valid way joins two states, having moved a new one onto the equalities.

        OMPL's constrained spaces walk the whole way to each random sample before they take a step
        toward it, which through Python costs a hundred times as much.
        """
        ends = [self._point(first), self._point(second)]
        length = math.dist(*ends)
        for side, state in enumerate((first, second)):
            if ends[side].tobytes() not in self._settled:
                point = self._projected(ends[side])
                # A tree that gets nowhere, or to where it has been, would grow for ever.
                if point is None or point.tobytes() in self._settled:
                    return False
                if not 0.2 * length < math.dist(point, ends[1 - side]) < 2 * length:
                    return False
                if not self.valid(point):
                    return False
                self._settled.add(point.tobytes())
                state[0 : self._size], ends[side] = point.tolist(), point
        chain = self._chain(ends[0], ends[1], self.valid)
        pairs = itertools.pairwise([ends[0], *(chain or ())])
        return bool(chain) and all(all(map(self.valid, self._line(*pair))) for pair in pairs)

    def _chain(self, here: Array, there: Array, valid: Test = lambda _: True) -> list[Array] | None:
        """Return points on the equalities that lead on from `here` to `there`, if halving finds them."""
        if (length := math.dist(here, there)) <= 1.5 * self._reach:
            return [there]
        middle = self._projected((here + there) / 2)
        if middle is None or max(math.dist(middle, end) for end in (here, there)) > 0.75 * length:
            return None
        if not valid(middle) or (first := self._chain(here, middle, valid)) is None:
            return None
        return None if (second := self._chain(middle, there, valid)) is None else first + second

    def _projected(self, point: Array) -> Array | None:
        found = self._project(point) if self._project else point
        inside = (
            found is not None and ((found >= self._bounds[0]) & (found <= self._bounds[1])).all()
        )
        return found if inside else None

    def _line(self, here: Array, there: Array) -> Array:
        """Return the points after `here`, up to `there`."""
        return np.linspace(
            here, there, 1 + max(1, math.ceil(math.dist(here, there) / self._resolution))
        )[1:]

    def _point(self, state: Any) -> Array:
        return np.array(state[0 : self._size])

    def _state(self, point: Array) -> Any:
        state = self._space.allocState()
        state[0 : self._size] = point.tolist()
        self._settled.add(np.asarray(point, float).tobytes())
        return state


def _validator(base: Any, info: Any, search: Search) -> Any:
    class OnEqualities(base.MotionValidator):  # type: ignore[misc]
        def checkMotion(self, first: Any, second: Any) -> bool:
            return search.guarded(Search.joins, first, second)

    return OnEqualities(info)
