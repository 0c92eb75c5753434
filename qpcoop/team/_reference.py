"""Reference generators: the twist that the object should have."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array, as_vector, positive
from qpcoop._support._setting import Setting, fixed
from qpcoop.errors import InvalidInputError
from qpcoop.force._gain import sizes
from qpcoop.force._load import Load
from qpcoop.geometry._spatial import Pose, as_placement, as_pose, displacement
from qpcoop.team._carrier import Carrier
from qpcoop.team._guiding import Guidance, Outlook


@dataclass
class Briefing:
    """What passes between a reference and its team, besides the twist.

    Attributes:
        stopping, period: in s, how long the team would take to stop, and its tick.
        guide: of a reference that plans. It is called before each twist.
        is_led: whether the reference follows a person's push, which is then no part of the load.
        load: as the team weighs it, if every hand has a sensor.
    """

    stopping: float = 0.0
    period: float = 0.01
    guide: Callable[[Outlook], Guidance] | None = None
    is_led: bool = False
    load: Load | None = None


class Reference(ABC):
    """Tells a team how to move its object.

    Args:
        max_speed: in m/s. The team keeps the twist that it agrees on below this too.
        max_turn_rate: in rad/s, likewise.
    """

    max_speed = Setting(positive)
    max_turn_rate = Setting(positive)

    def __init__(self, max_speed: float = 0.2, max_turn_rate: float = 0.5) -> None:
        self.max_speed, self.max_turn_rate = max_speed, max_turn_rate

    @abstractmethod
    def twist(self, time: float, pose: Pose) -> Array:
        """Return the twist to ask for, in m/s then rad/s in world axes.

        Args:
            time: in s.
            pose: the object's, in the world.
        """

    def reset(self) -> None:  # noqa: B027
        """Forget what earlier ticks have left. A team's `reset` calls it."""

    @cached_property
    def _briefing(self) -> Briefing:
        return Briefing()


def briefing_of(reference: Reference) -> Briefing:
    """Return what passes between a reference and its team."""
    return reference._briefing  # noqa: SLF001 (shared with the team)


def guidance_of(reference: Reference, outlook: Outlook) -> Guidance:
    """Return what a reference wants of its team in this tick, besides the twist."""
    guide = briefing_of(reference).guide
    return Guidance() if guide is None else guide(outlook)


def asked_by(reference: Reference, time: float, host: Carrier, stopping: float) -> Array:
    """Return a reference's twist, checked and limited, for a team that stops in `stopping` seconds."""
    briefing = briefing_of(reference)
    briefing.stopping, briefing.load = stopping, host.weigh(briefing.is_led)
    briefing.period = host.dt
    twist = reference.twist(time, host.pose.copy())
    return limited(reference, as_vector(twist, 6, "The reference twist"))


def limited(reference: Reference, twist: Array) -> Array:
    """Return a twist, slowed to the limits. Scaling it whole keeps an agreed twist feasible."""
    speed, turn_rate = sizes(twist)
    return twist / max(1.0, speed / reference.max_speed, turn_rate / reference.max_turn_rate)


class Goal(Reference):
    """Takes the object straight to a pose, which may be changed while the team runs.

    Args:
        pose: the object's goal in the world.
        gain: in 1/s, for the last stretch, where the speed limits no longer bind.
    """

    pose = Setting(as_pose)
    gain = Setting(positive)

    def __init__(
        self, pose: Pose, max_speed: float = 0.2, max_turn_rate: float = 0.5, gain: float = 1.5
    ) -> None:
        super().__init__(max_speed, max_turn_rate)
        self.pose, self.gain = pose, gain

    def _braking_gain(self) -> float:
        """Return the gain, lowered to one that the team can brake for."""
        gain = self.gain
        return gain / max(1.0, gain * self._briefing.stopping)

    def twist(self, time: float, pose: Pose) -> Array:
        twist = self._braking_gain() * displacement(pose, self.pose)
        speed, turn_rate = sizes(twist)
        linear, angular = max(1.0, speed / self.max_speed), max(1.0, turn_rate / self.max_turn_rate)
        twist /= np.array((linear, linear, linear, angular, angular, angular))
        return twist


@fixed("poses", "radius")
class Waypoints(Goal):
    """Takes the object through poses in order, and stops at the last.

    Args:
        poses: poses, or positions alone, which keep the attitude. See `read_waypoints`.
        radius: in m and rad, how close to a waypoint counts as passing it.
    """

    _index: int
    _outdated: Pose | None
    """The pose that was aimed at when the index was set, until the next tick."""

    def __init__(
        self,
        poses: Iterable[Pose],
        max_speed: float = 0.2,
        max_turn_rate: float = 0.5,
        gain: float = 1.5,
        radius: float = 0.05,
    ) -> None:
        self._waypoints = [
            (
                as_placement(pose, f"Waypoint {index}"),
                not isinstance(pose, pin.SE3) and np.ndim(pose) == 1,
            )
            for index, pose in enumerate(poses)
        ]
        if not self._waypoints:
            raise InvalidInputError("Give at least one waypoint.")
        super().__init__(self._waypoints[0][0], max_speed, max_turn_rate, gain)
        self._radius = positive(radius, "The radius")
        self._rewind()

    @property
    def index(self) -> int:
        """The waypoint now aimed at, or -1 before the start. Set it to skip ahead or go back."""
        return self._index

    @index.setter
    def index(self, index: int) -> None:
        if index not in range(-1, len(self._waypoints)):
            raise InvalidInputError(
                f"There is no waypoint {index!r}: the last is {len(self._waypoints) - 1}."
            )
        if index != self._index:
            self._index, self._outdated = int(index), self.pose

    def reset(self) -> None:
        self._rewind()

    def _rewind(self) -> None:
        self.pose, self._index = self._waypoints[0][0], -1
        self._outdated = self.pose

    def twist(self, time: float, pose: Pose) -> Array:
        if self._outdated is not None:
            self._index = max(self._index, 0)
            # A pose that was set since then stands for the waypoint.
            if self.pose is self._outdated:
                self._aim(self._index, pose)
            self._outdated = None
        while (
            self._index + 1 < len(self._waypoints)
            and math.hypot(*displacement(pose, self.pose).tolist()) < self._radius
        ):
            self._aim(self._index + 1, self.pose)
        return super().twist(time, pose)

    def _aim(self, index: int, before: Pose) -> None:
        self._index = index
        self.pose, keeps_attitude = self._waypoints[index]
        if keeps_attitude:
            self.pose.rotation = before.rotation.copy()


@fixed("source", "timeout")
class Teleoperation(Reference):
    """Moves the object at an operator's twist: linear then angular, in world axes.

    Args:
        source: from the time in s to the twist in m/s then rad/s, such as `Recording.twists(path)`.
            Without one, call `command`.
        timeout: in s. A live command lapses after this long, so a lost joystick stops the team.
    """

    def __init__(
        self,
        source: Callable[[float], ArrayLike] | None = None,
        max_speed: float = 0.2,
        max_turn_rate: float = 0.5,
        timeout: float = 0.3,
    ) -> None:
        super().__init__(max_speed, max_turn_rate)
        self._source, self._timeout = source, positive(timeout, "The timeout")
        self.reset()

    def reset(self) -> None:
        self._latest = self._seen = np.zeros(6)
        self._seen_at = -math.inf

    def command(self, twist: ArrayLike) -> None:
        """Give the live twist, from any thread. Until it lapses it overrides `source`.

        Args:
            twist: m/s then rad/s, in world axes.
        """
        self._latest = as_vector(twist, 6, "The operator's twist")

    def twist(self, time: float, pose: Pose) -> Array:
        latest = self._latest
        if latest is not self._seen:
            self._seen, self._seen_at = latest, time
        if time - self._seen_at <= self._timeout:
            return latest
        if self._source is None:
            return np.zeros(6)
        return as_vector(self._source(time), 6, f"The operator's twist at {time:g} s")
