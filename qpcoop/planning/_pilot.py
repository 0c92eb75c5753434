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
from qpcoop.planning._brief import Brief
from qpcoop.planning._follower import RouteTask
from qpcoop.planning._route import Route, find_route, track_of
from qpcoop.planning._search import Stop
from qpcoop.planning._track import Track

_AT_REST, _LONGEST_STOP = 0.02, 1.0
_NEAR_THE_END = 0.06


class Way(NamedTuple):
    """A route and, if it was found, its track and the line that the goal's frame draws along it."""

    route: Route
    track: Track | None = None
    line: Array | None = None


def find_way(brief: Brief, q: Array, time_limit: float, seed: int, cancelled: Stop) -> Way:
    """Plan, and work out all that a step would otherwise have to."""
    route = find_route(brief, q, time_limit, seed, cancelled)
    if (track := track_of(route)) is None:
        return Way(route)
    track.at(0.0)
    return Way(route, track, np.array([brief.tools_at(q)[0] for q in route.path]))


class Pilot:
    """Stands in for a controller, under its hard tasks, and reports on its levels."""

    def __init__(self, owner: Pipeline) -> None:
        self._active = (
            np.ones(owner.robot.nv, bool) if owner.passive is None else owner.passive.active
        )
        self._owner, self._task = owner, RouteTask(owner.robot, self._active)
        stage = copy.deepcopy(owner.solver, {id(owner.robot): owner.robot})
        self.pipeline = Pipeline(owner.robot, owner.dt, stage, owner.command, owner.lag)
        self.pipeline.passive, self.pipeline.state.is_routed = owner.passive, True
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

    def hold(self, driver: Pipeline, brief: Brief, time: float) -> None:
        """Brake along the line of what `driver` last commanded."""
        velocity = driver.history.decided
        duration = 1.25 * float((np.abs(velocity) / brief.limits.acceleration).max())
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
        """Return the time of the track ahead."""
        assert self._track is not None
        return max(self._track.duration - self._task.clock, 0.0)

    def ahead(self) -> Array:
        """Return the track's points that lie ahead."""
        assert self._track is not None
        return self._track.points[self._track.times > self._task.clock]

    def has_arrived(self, q: Array) -> bool:
        """Return whether the track's time is up, with the robot near its end."""
        assert self._track is not None
        if self.left():
            return False
        way = pin.difference(self._owner.robot.model, q, self._track.q(self._track.points[-1]))
        return bool(np.abs(way[self._active]).max() < _NEAR_THE_END)
