"""Routes to wherever a controller's top level is met."""

import itertools
from dataclasses import dataclass
from functools import cached_property
from time import monotonic

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array, positive, whole
from qpcoop.control._controller import Controller
from qpcoop.errors import InvalidInputError
from qpcoop.planning._band import BERTH, berths_along
from qpcoop.planning._brief import Brief
from qpcoop.planning._finder import LIMIT, Finder
from qpcoop.planning._goals import Goals
from qpcoop.planning._judge import COARSE, Judge
from qpcoop.planning._newton import Pace
from qpcoop.planning._polyline import evenly
from qpcoop.planning._search import Stop, require_ompl
from qpcoop.planning._space import require_plannable
from qpcoop.planning._track import Track
from qpcoop.trajectories._trajectory import Trajectory

_CLOSE = 2e-3
"""In m or rad, the error that a rehearsal leaves."""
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

    @cached_property
    def trajectory(self) -> Trajectory | None:
        """The path's configurations over time, from rest to rest; None if none was found.

        It is as quick as the controller's hard tasks allowed when it was planned.
        """
        track = track_of(self)
        return None if track is None else Trajectory(track.times, map(track.q, track.points))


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
    """Return whether local control is likely to reach the goal from `q` with room to spare.

    It may well slide round an obstacle, but a route is quicker. This is too quick to heed `cancelled`.
    """
    goals, visited = Goals(brief, q, _CLOSE, 0), [q]
    # Lower levels may draw the robot into a trap, or out of one.
    end = goals.newton.descend(
        q, brief.light, brief.levels, _CLOSE, 400, _STRAIGHT, goals.depth, visited
    )
    if not goals.is_goal(end):
        return False
    steps = [pin.difference(brief.robot.model, *pair) for pair in itertools.pairwise(visited)]
    points, judge = np.cumsum([np.zeros(brief.robot.nv), *steps], axis=0), Judge(brief, q)
    if not steps:
        return True
    near = judge.near(points := evenly(points, COARSE), BERTH)
    return bool((near[:, 2] >= berths_along(points)[near[:, 0].astype(int)] - _CLOSE).all())


def find_route(brief: Brief, q: Array, time_limit: float, seed: int, cancelled: Stop) -> Route:
    """Do what `plan` does, for arguments that are checked. `cancelled` ends it early."""
    deadline = monotonic() + time_limit
    finder = Finder(brief, q, seed, lambda: monotonic() >= deadline or cancelled())
    if isinstance(track := finder.find(), str):
        return Route(False, np.empty((0, len(q))), track.replace(LIMIT, f"{time_limit:g} s"))
    route = Route(True, np.array(list(map(track.q, track.path))))
    vars(route)["_track"] = track
    return route


def track_of(route: Route) -> Track | None:
    """Return a route's timing, if it was found."""
    return vars(route).get("_track")
