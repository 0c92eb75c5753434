"""A robot's state, put together from the topics and the messages that each have a part of it."""

from collections import deque
from collections.abc import Mapping

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.drivers._driver import Clock
from qpcoop.drivers._intake import MergedReading
from qpcoop.drivers.ros._arm import Arm
from qpcoop.drivers.ros._base import Base
from qpcoop.model._robot import Robot
from qpcoop.model._robot_model import description_of, joints_of

_REMEMBERED = 2000


class States:
    """Merges the latest of each joint, and remembers the configurations for scans that come late.

    Args:
        parts: by topic.
    """

    def __init__(
        self, robot: Robot, parts: Mapping[str, Arm | Base], clock: Clock, timeout: float
    ) -> None:
        self._robot, self._parts, self._clock, self._timeout = robot, parts, clock, timeout
        entry = joints_of(robot).names.index
        self._mimics = [
            (entry(follower), entry(leader), multiplier, offset)
            for follower, leader, multiplier, offset in description_of(robot).mimics
        ]
        self._past: deque[tuple[float, Array]] = deque(maxlen=_REMEMBERED)
        self._latest: MergedReading | None = None

    @property
    def has_begun(self) -> bool:
        """Whether there has ever been a whole state."""
        return self._latest is not None

    def stale(self) -> dict[str, list[str]]:
        """Return the topics that have stale joints, each with their names unless that is all of them."""
        since, found = self._clock.now() - self._timeout, {}
        for topic, part in self._parts.items():
            if (old := part.track.times < since).any():
                found[topic] = [] if old.all() else np.compress(old, part.track.names).tolist()
        return found

    def latest(self) -> MergedReading | None:
        """Return the state, if that of every joint is fresh."""
        times = np.zeros(self._robot.nv)
        for part in self._parts.values():
            times[part.columns] = part.track.times
        for follower, leader, _, _ in self._mimics:
            times[follower] = times[leader]
        if self._clock.now() - times.min() > self._timeout:
            return None
        if self._latest is None or (times != self._latest.times).any():
            self._latest = self._merged(times)
            self._past.append((float(times.max()), self._latest.q))
        return self._latest

    def _merged(self, times: Array) -> MergedReading:
        positions, velocity = np.zeros(len(times)), np.zeros(len(times))
        for part in self._parts.values():
            positions[part.columns] = part.track.positions
            velocity[part.columns] = part.track.velocities
        for follower, leader, multiplier, offset in self._mimics:
            positions[follower] = multiplier * positions[leader] + offset
            velocity[follower] = multiplier * velocity[leader]
        q = joints_of(self._robot).configuration(positions)
        measured = None if np.isnan(velocity).any() else velocity
        return MergedReading(q, measured, time=float(times.min()), times=times)

    def at(self, time: float) -> Array | None:
        """Return the configuration nearest a time, if there is one near it and the state is fresh."""
        if self.latest() is None:
            return None
        nearest, q = self._past[-1]
        for earlier, then in reversed(self._past):
            if abs(earlier - time) > abs(nearest - time):
                break
            nearest, q = earlier, then
        return q if abs(nearest - time) <= self._timeout else None
