"""The controller that drives a robot along a route, or holds it while one is planned."""

import copy
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array
from qpcoop.control._step import Step, diagnostics_of
from qpcoop.control.tick._gains import apply_gains
from qpcoop.control.tick._measure import measure
from qpcoop.control.tick._pipeline import Pipeline
from qpcoop.model._state import Frame
from qpcoop.planning._brief import Brief
from qpcoop.planning._follower import RouteTask
from qpcoop.planning._route import Route, find_route
from qpcoop.planning._search import Stop
from qpcoop.planning._track import Limits, Track
from qpcoop.tasks._terms import all_terms

_SPEED, _ACCELERATION = 1.0, 5.0
"""In rad or m and s, for joints that have no hard limit."""
_AT_REST, _LONGEST_STOP = 0.02, 1.0
_NEAR_THE_END = 0.03


class Way(NamedTuple):
    """A route and, if it was found, its track and the line that the goal's frame draws along it."""

    route: Route
    track: Track | None = None
    line: Array | None = None


def find_way(
    brief: Brief,
    q: Array,
    time_limit: float,
    seed: int,
    limits: Limits,
    cancelled: Stop,
) -> Way:
    """Plan, and work out all that a step would otherwise have to."""
    route = find_route(brief, q, time_limit, seed, cancelled)
    if not route.found:
        return Way(route)
    frames = (getattr(task, "frame", None) for tasks in brief.levels for task in tasks)
    last = brief.robot.model.names[brief.robot.model.njoints - 1]
    frame = next((frame for frame in frames if isinstance(frame, str | Frame)), last)
    line = np.array([brief.go(q).position(frame) for q in route.path])
    return Way(route, Track(brief, route.path, limits), line)


class Pilot:
    """Stands in for a controller, under its hard tasks, and reports on its levels."""

    def __init__(self, owner: Pipeline) -> None:
        self._active = (
            np.ones(owner.robot.nv, bool) if owner.passive is None else owner.passive.active
        )
        self._owner, self._task = owner, RouteTask(owner.robot, self._active)
        stage = copy.deepcopy(owner.solver, {id(owner.robot): owner.robot})
        self.pipeline = Pipeline(owner.robot, owner.dt, stage, owner.command, owner.lag)
        self.pipeline.passive = owner.passive
        self.pipeline.set_levels(((self._task,),))
        self._track: Track | None = None
        self._speed, self._rests_by = 0.0, 0.0

    def step(
        self,
        q: Array,
        velocity: ArrayLike | None,
        *,
        time: float,
        wrenches: Mapping[str, ArrayLike] | None,
        dt: float | None,
    ) -> Step:
        """Return the command for one tick."""
        pipeline = self.pipeline
        pipeline.hard = self._owner.hard
        step = pipeline.step(q, velocity, time, wrenches, dt)
        diagnostics_of(step).levels = levels = measure(self._owner.groups[1:], pipeline.state)
        apply_gains(levels, pipeline.schedule)
        self._speed = max(map(abs, step.velocity.tolist()))
        return step

    def reset(self) -> None:
        """Forget every step so far."""
        self.pipeline.reset()
        self._task.reset()

    def limits(self, brief: Brief) -> Limits:
        """Return each joint's limits on speed and acceleration, all finite."""
        speed = np.full(brief.robot.nv, np.inf)
        for term in all_terms(brief.hard, brief.state):
            if (rows := term.quantity).value is None and rows.box:
                speed = np.minimum(speed, np.minimum(-rows.lower, rows.upper))
        speed = np.where(speed < np.inf, np.maximum(speed, 1e-3), _SPEED)
        return Limits(speed, self._acceleration(), self._owner.dt, self._owner.lag)

    def hold(self, driver: Pipeline, time: float) -> None:
        """Brake along the line of what `driver` last commanded."""
        velocity = driver.history.decided
        duration = 1.25 * float((np.abs(velocity) / self._acceleration()).max())
        self._task.hold(velocity, duration)
        self._speed, self._rests_by = float(np.abs(velocity).max()), time + duration + _LONGEST_STOP

    def rests(self, time: float) -> bool:
        """Return whether the robot has stopped, or would have if nothing pushed it."""
        return self._speed < _AT_REST or time > self._rests_by

    def follow(self, track: Track) -> None:
        """Start on a track."""
        self._track = track
        self._task.follow(track)

    def left(self) -> float:
        """Return the length of the track ahead."""
        assert self._track is not None
        return self._track.length - self._task.progress

    def passed(self) -> int:
        """Return how many of the route's configurations lie behind."""
        assert self._track is not None
        return self._track.passed(self._task.progress)

    def has_arrived(self, q: Array) -> bool:
        """Return whether the robot is near the track's end."""
        assert self._track is not None
        if self.left() > _NEAR_THE_END:
            return False
        end = self._track.at(self._track.length)[0]
        return bool(
            np.abs(pin.difference(self._owner.robot.model, q, end)[self._active]).max()
            < 2 * _NEAR_THE_END
        )

    def _acceleration(self) -> Array:
        hard = self._owner.hard_tasks()
        if (limit := hard.usable(hard.window)) is None:
            return np.full(self._owner.robot.nv, _ACCELERATION)
        return np.where(limit < np.inf, limit, _ACCELERATION)
