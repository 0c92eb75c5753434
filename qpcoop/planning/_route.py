"""Routes to wherever a controller's top level is met."""

import itertools
import math
from dataclasses import dataclass
from functools import partial
from time import monotonic

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array, Mask, positive, whole
from qpcoop.control._controller import Controller
from qpcoop.errors import InvalidInputError
from qpcoop.model._robot_model import joints_of
from qpcoop.planning._band import BERTH, WIDENING, evenly, relaxed, rounded
from qpcoop.planning._brief import MET, Brief
from qpcoop.planning._goals import Goals
from qpcoop.planning._judge import Judge
from qpcoop.planning._newton import Outcome, Pace
from qpcoop.planning._search import Search, Stop, require_ompl
from qpcoop.planning._space import Space, require_plannable

_RESOLUTION, _FINE, _REACH = 0.04, 0.01, 0.5
_MOST_ATTEMPTS, _FURTHER_ATTEMPTS = 400, 12
_CHECKS, _ROUNDS = 3000, 6
"""A search gets more goals after so many tests of a point, and more room after so many such rounds."""
_LEAVING = Pace(stride=0.02, patience=8)
_STRAIGHT = Pace(share=0.15, stride=0.08, settling=0.3, patience=10)


@dataclass(frozen=True)
class Route:
    """What `plan` found.

    Attributes:
        found: whether there is a way.
        path: its configurations as rows, from the start to the goal and at most 0.05 rad or m apart.
            It has no rows if none was found.
        reason: why none was found; else empty.
    """

    found: bool
    path: Array
    reason: str = ""

    def __bool__(self) -> bool:
        return self.found


def plan(
    controller: Controller, q: ArrayLike | None = None, time_limit: float = 10.0, *, seed: int = 0
) -> Route:
    """Return a way from `q` to where the controller's top level is met, on which its hard tasks hold.

    Targets and obstacles are taken to stand still, and the controller is left as it is. This needs
    the extra `planning`.

    Args:
        controller: holds the tasks.
        q: where to start; the robot's home by default.
        time_limit: in s. When it is up, the route has `found=False` and the reason.
        seed: the same gives the same route, unless the time is up first.

    Example:
        >>> import qpcoop as qc
        >>> robot = qc.Robot.load("youbot")
        >>> wall = qc.CollisionAvoidance(qc.Box((0.1, 1.5, 1.0), (1.0, 0.0, 0.5)))
        >>> reach = qc.PositionTask("tool", (2.0, 0.0, 0.3))
        >>> qc.plan(qc.Controller(robot, [qc.JointLimits(), wall], [reach])).found
        True
    """
    brief, limit = Brief.of(controller, "plan"), positive(time_limit, "The time limit")
    require_plannable(brief.robot)
    require_ompl()
    q = brief.robot.home if q is None else brief.robot.as_configuration(q)
    require_goal(brief, q)
    return find_route(brief, q, limit, whole(seed, "The seed"), lambda: False)


def require_goal(brief: Brief, q: Array) -> None:
    """Raise unless the top level says where the robot is to be."""
    brief.go(q)
    if not brief.levels or not brief.terms(brief.levels[0]):
        raise InvalidInputError(
            "Planning needs a top level that says where to be, as a PoseTask does. This controller's "
            "is empty, or only asks for a speed."
        )


def goes_straight(brief: Brief, q: Array, cancelled: Stop) -> bool:
    """Return whether local control is likely to reach the goal from `q`, and briskly.

    This takes too little time to heed `cancelled`.
    """
    goals = Goals(brief, q, 2e-3, 0)
    # Lower levels may draw the robot into a trap, or out of one.
    end = goals.newton.descend(q, brief.hard, brief.levels, 2e-3, 400, _STRAIGHT, goals.depth)
    return goals.is_goal(end)


def find_route(brief: Brief, q: Array, time_limit: float, seed: int, cancelled: Stop) -> Route:
    """Do what `plan` does, for arguments that are checked. `cancelled` ends it early."""
    deadline = monotonic() + time_limit
    finder = _Finder(brief, seed, lambda: monotonic() >= deadline or cancelled())
    if isinstance(found := finder.find(q), str):
        return Route(False, np.empty((0, len(q))), found.format(limit=f"{time_limit:g} s"))
    return Route(True, found)


class _Finder:
    """One search. Its stages end by counts, so that the clock decides nothing but failure."""

    def __init__(self, brief: Brief, seed: int, over: Stop) -> None:
        self._brief, self._seed, self._over = brief, seed, over
        self._judge, self._lenient, self._checks = Judge(brief), Judge(brief, False), 0
        self._found: list[Outcome] = []
        self._missed: list[Outcome] = []
        # By goal, its way from the start where `q` cannot tell; and by end, the goal that it stands for.
        self._turns: dict[int, Array] = {}
        self._exact: dict[bytes, Array] = {}

    def find(self, q: Array) -> Array | str:
        """Return the path, or why there is none."""
        goals = self._goals = Goals(self._brief, q, MET, self._seed)
        left = goals.newton.descend(q, self._brief.hard, (), MET, 50, _LEAVING)
        if left.q is not q:
            if not self._judge.holds(left.q):
                return _plain(f"the start breaks {goals.newton.broken(q)}, and cannot get clear")
            goals = self._goals = Goals(self._brief, left.q, MET, self._seed)
        while not self._found and goals.attempts < _MOST_ATTEMPTS and not self._over():
            self._sample(1)
        if not self._found:
            return self._why_no_goal()
        if goals.start is not self._found[0].q:
            self._sample(_FURTHER_ATTEMPTS)
        moving = goals.involved.copy()
        for goal in self._found:
            moving |= np.abs(pin.difference(self._brief.robot.model, goals.start, goal.q)) > 1e-6
        if (path := self._base_first(moving)) is not None:
            return path if left.q is q else np.vstack((q, path))
        for stage in itertools.count():
            if (path := self._search(moving, 2.0**stage)) is not None:
                return path if left.q is q else np.vstack((q, path))
            if self._over():
                break
            moving = self._brief.active
            if not stage:
                self._add_other_ways_round()
        return "no route was found within {limit}, although the goal can be met"

    def _sample(self, attempts: int) -> None:
        for _ in range(attempts):
            if not self._over():
                outcome = self._goals.attempt()
                reached = self._goals.is_goal(outcome) and self._judge.holds(outcome.q)
                (self._found if reached else self._missed).append(outcome)

    def _why_no_goal(self) -> str:
        goals = self._goals
        if not self._missed:
            return "no goal was found within {limit}"
        tried = f"in {goals.attempts} attempts" + " within {limit}" * self._over()
        if met := [outcome for outcome in self._missed if outcome.met(MET) >= goals.depth]:
            row = _plain(goals.newton.broken(min(met, key=goals.rank).q))
            return f"the goal is in collision or past a hard limit: {tried}, the best breaks {row}"
        error = min(max(outcome.errors[: goals.depth]) for outcome in self._missed)
        return f"the goal is out of reach: {tried}, the least error is {error:.3g}"

    def _search(self, moving: Mask, room: float) -> Array | None:
        """Search among some joints. `room` scales the time, and the range of joints with no limit."""
        space = Space(self._brief, self._goals.start, moving, self._goals.ranges)
        ends, known = self._ends(space, 0), len(self._found)
        start = space.projected(np.zeros(moving.sum()))
        if any(np.abs(end - start).max(initial=0.0) < 1e-9 for end in ends):
            return space.origin[None]
        if not ends:
            self._sample(_FURTHER_ATTEMPTS)
            return None
        search = self._begun(space, start, ends, room)
        for _ in range(round(_ROUNDS * room)):
            if self._ran(search, ends, 1):
                return self._polished(search, space)
            self._sample(_FURTHER_ATTEMPTS)
            if self._over():
                break
            ends, known = self._ends(space, known), len(self._found)
        return None

    def _base_first(self, moving: Mask) -> Array | None:
        """Drive with the rest of the robot still, then reach. That is quick, and keeps arms calm."""
        goals, robot = self._goals, self._brief.robot
        base = np.isin(np.arange(robot.nv), joints_of(robot).columns("base")) & moving
        if not base.any() or (base == moving).all():
            return None
        floor, space = (Space(self._brief, goals.start, m, goals.ranges) for m in (base, moving))
        ends, within = self._ends(space, 0), base[moving]
        stops = [end[within] for end in ends if self._judge.holds(floor.q(end[within]))]
        if not stops:
            return None
        drive = self._begun(floor, np.zeros(base.sum()), stops, 2.0)
        if not self._ran(drive, stops, 2):
            return None
        drive.shorten(20)
        way = np.zeros((len(points := drive.path()), moving.sum()))
        way[:, within] = points
        reach = self._begun(space, way[-1], [*ends, *way], 1.0)
        if not self._ran(reach, sorted(ends, key=partial(math.dist, way[-1]))[:2], 1):
            return None
        reach.lead_in(way[:-1:5])
        return self._polished(reach, space)

    def _begun(self, space: Space, start: Array, held: list[Array], room: float) -> Search:
        """Return a search in a box that holds some points."""

        def valid(point: Array) -> bool:
            self._checks += 1
            return self._lenient.holds(space.q(point))

        def project(point: Array) -> Array | None:
            self._checks += 5
            return space.project(point)

        bounds, resolution = self._bounds(space, held, room), _RESOLUTION / min(room, 2)
        reach, seed = _REACH / (1 + space.is_tied), self._seed + int(room)
        return Search(
            bounds, start, valid, resolution, reach, seed, project if space.is_tied else None
        )

    def _ran(self, search: Search, ends: list[Array], rounds: int) -> bool:
        for end in ends:
            search.add_goal(end)
        last, polls = self._checks + rounds * _CHECKS, itertools.count()
        return search.run(lambda: self._checks + next(polls) >= last or self._over())

    def _ends(self, space: Space, first: int) -> list[Array]:
        """Return the goals from some on as points, nearest first, of those that meet the most levels."""
        most, ends = max(goal.met(MET) for goal in self._found), list[Array]()
        for goal in sorted(self._found[first:], key=self._goals.rank):
            if (
                goal.met(MET) == most
                and (exact := space.point(goal.q, self._turns.get(id(goal)))) is not None
            ):
                point = space.projected(exact)
                fresh = all(math.dist(point, other) > 0.1 for other in ends)
                if fresh and self._judge.holds(space.q(point)):
                    ends.append(point)
                    self._exact[point.tobytes()] = exact
        return ends

    def _add_other_ways_round(self) -> None:
        """Add the nearest goal again for each joint that can also get there by turning the other way."""
        goals, robot = self._goals, self._brief.robot
        goal, (lower, upper) = min(self._found, key=goals.rank), goals.ranges
        way = pin.difference(robot.model, goals.start, goal.q)
        for joint in np.flatnonzero(joints_of(robot).turning & (np.abs(way) > 0.1)):
            other = way.copy()
            other[joint] -= math.copysign(2 * math.pi, way[joint])
            if lower[joint] <= other[joint] <= upper[joint]:
                q = pin.integrate(robot.model, goals.start, other)
                levels = self._brief.levels[: len(goal.errors)]
                if goals.is_goal(
                    again := goals.newton.descend(q, self._brief.hard, levels, MET, 0)
                ):
                    self._found.append(again)
                    self._turns[id(again)] = other

    def _bounds(self, space: Space, ends: list[Array], room: float) -> tuple[Array, Array]:
        lower, upper = space.ranges
        turning = joints_of(self._brief.robot).turning[space.moving]
        least, most = np.minimum(np.min(ends, axis=0), 0.0), np.maximum(np.max(ends, axis=0), 0.0)
        # A base must be able to go round what stands between it and the goal.
        detour = room * (1.0 + float((most - least)[~turning].max(initial=0.0)) / 2)
        beyond = np.where(turning, np.pi, detour)
        return np.maximum(lower - 1e-6, least - beyond), np.minimum(upper + 1e-6, most + beyond)

    def _polished(self, search: Search, space: Space) -> Array | None:
        """Return the path, shortened and smoothed at a berth from the obstacles."""
        first, *_, last = search.path().tolist()

        def wide(point: Array, berth: float) -> bool:
            place = point.tolist()
            berth = min(berth, WIDENING * min(math.dist(place, first), math.dist(place, last)))
            return not self._over() and self._lenient.holds(space.q(point), berth)

        for berth, attempts in (BERTH / 3, 30), (BERTH / 15, 20):
            search.valid = partial(wide, berth=berth)
            search.shorten(attempts)
        points = search.path()
        smooth = rounded(
            evenly(relaxed(points, space, self._lenient, self._over), _RESOLUTION), 1.0
        )
        for line in smooth, points:
            candidate = map(space.projected, line)
            # A narrow range is kept by its middle, but the start and the goal may lie anywhere in it.
            line = np.array(
                [0 * points[0], *candidate, self._exact.get(np.array(last).tobytes(), last)]
            )
            if (path := self._proven(space, line)) is not None:
                break
        return path

    def _proven(self, space: Space, points: Array) -> Array | None:
        """Return the path, tested finely and moved out where it grazes. None if it goes through."""
        path, hard = [space.origin], self._brief.hard
        for here, there in itertools.pairwise(points):
            count = math.ceil(math.dist(here, there) / _FINE - 1e-6)
            for index in range(1, count + 1):
                q = space.q(here + index / count * (there - here))
                if not (self._judge if index == count else self._lenient).holds(q):
                    moved = self._goals.newton.descend(q, hard, (), MET, 4, _LEAVING).q
                    if not self._judge.holds(moved):
                        return None
                    path.append(moved)
                elif index == count or not index % 4:
                    path.append(q)
        return np.array(path)


def _plain(text: str) -> str:
    """Return text that `format` leaves as it is."""
    return text.replace("{", "{{").replace("}", "}}")
