"""What a robot has been told so far, and where that is taking it."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
import pinocchio as pin

from qpcoop._support._arrays import Array
from qpcoop.control.course._jerk import NO_BACKLOG, smoothed
from qpcoop.control.course._lag import Lag
from qpcoop.control.course._noise import NoiseFilter
from qpcoop.control.course._set_point import SetPoint
from qpcoop.geometry._spatial import advanced

_PATIENCE = 3


@dataclass(slots=True)
class Course:
    """The past of one robot's commands. Arrays in it are replaced, never changed in place.

    Attributes:
        decided: the last command, before the limit on jerk.
        sent: the last command.
        acceleration: with which it was reached, if jerk is limited.
        backlog, unsent: what the limit on jerk still holds back, and how far that will move the robot.
        lag: of a velocity-controlled robot, once it has been stated.
        set_point: of a position-controlled robot.
        trail: how far a robot that lags is behind its commands.
        stopping: in s, how long a stop would take.
        bend: in 1/s, how sharply the path curves. See `Foresight.look`.
        fresh: whether nothing has been commanded yet.
    """

    decided: Array
    sent: Array
    acceleration: Array
    unsent: Array
    noise: NoiseFilter
    backlog: Array = field(default_factory=lambda: NO_BACKLOG)
    lag: Lag | None = None
    set_point: SetPoint | None = None
    trail: Array | None = None
    stopping: float = 0.0
    bend: float = 0.0
    fresh: bool = True
    returning: float = 0.0
    doubted: int = 0

    @classmethod
    def at_rest(cls, model: Any) -> "Course":
        """Return the course of a robot that has been told nothing."""
        zero = np.zeros(model.nv)
        return cls(zero, zero, zero, zero, NoiseFilter(model))

    def restart(self, velocity: Array) -> None:
        """Go on as if this velocity had always been commanded."""
        self.decided = self.sent = velocity
        self.lag = self.lag and Lag.steady(velocity, self.lag.evidence)
        self.acceleration = self.unsent = np.zeros(len(velocity))
        self.backlog, self.stopping = NO_BACKLOG, 0.0

    def reconcile(self, measured: Array) -> None:
        """Start from a measured velocity if there is no command yet."""
        if self.fresh:
            self.restart(measured)

    def destination(self, model: Any, q: Array, period: float, lag: float, servo: bool) -> Array:
        """Return where the robot will be once it has done all that was decided, given a reading."""
        if servo:
            seen = self.set_point and self.set_point.seen(model, q, period)
            self.doubted = self.doubted + 1 if seen is None and self.set_point is not None else 0
            if 0 < self.doubted <= _PATIENCE:
                seen = self.set_point
            elif self.doubted:
                self.restart(np.zeros(model.nv))
            self.set_point = seen or SetPoint.at(q, model.nv)
            self.trail = self.set_point.lead + self.set_point.sag
            return np.asarray(
                pin.integrate(model, self.set_point.q, self.set_point.sag + self.unsent)
            )
        self.set_point = self.trail = None
        if not lag:
            self.lag = None
            q = self.noise.seen(q, self.sent, period)
            return advanced(model, q, self.unsent) if len(self.backlog) else q
        self.lag = (self.lag or Lag.steady(self.sent)).after(model, q, self.sent, period, lag)
        q, self.trail = self.noise.seen(q, self.lag.moved / period, period), self.lag.coasting
        return advanced(model, q, self.unsent + self.trail)

    def send(self, command: Array) -> None:
        """Take a command as it is."""
        if len(self.backlog):
            self.restart(command)
        self.decided = self.sent = command
        self.fresh = False

    def send_smoothly(
        self, command: Array, period: float, window: float, limits: tuple[Array, Array] | None
    ) -> None:
        """Take a command through the average, given the limits on acceleration and jerk."""
        self.backlog, self.sent, self.acceleration, self.unsent = smoothed(
            self.backlog,
            command,
            self.decided,
            self.sent,
            self.acceleration,
            period,
            window,
            limits,
        )
        self.decided, self.fresh = command, False

    def blend(self, other: "Course", share: float, model: Any) -> None:
        """Keep `share` of the last command, and take the rest from one decided in the same tick."""
        for name in "decided", "sent", "acceleration", "unsent":
            ours, theirs = getattr(self, name), getattr(other, name)
            setattr(self, name, ours + (1 - share) * (theirs - ours))
        if len(self.backlog) and len(other.backlog):
            # Both went on from one backlog, so only their newest changes differ.
            self.backlog = self.backlog.copy()
            self.backlog[0] += (1 - share) * (other.backlog[0] - self.backlog[0])
        if self.set_point is not None and other.set_point is not None:
            between = pin.interpolate(model, other.set_point.q, self.set_point.q, share)
            self.set_point = self.set_point._replace(q=between)

    def take_over(self, other: "Course") -> None:
        """Continue where another controller of the same robot has left off."""
        for entry in fields(self):
            if entry.name != "noise":
                setattr(self, entry.name, getattr(other, entry.name))
        self.noise.take_over(other.noise)
