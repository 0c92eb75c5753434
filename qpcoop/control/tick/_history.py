"""The command history: what a robot has been told so far."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pinocchio as pin

from qpcoop._support._arrays import Array

_NO_BACKLOG = np.empty((0, 0))


@dataclass(slots=True)
class CommandHistory:
    """The past of one robot's commands. Arrays in it are replaced, never changed in place.

    Attributes:
        decided: the last command, before the limit on jerk.
        sent: the last command.
        acceleration: with which it was reached, if jerk is limited.
        backlog, unsent: what the limit on jerk still holds back, and how far that will move the robot.
        set_point: of a position-controlled robot.
        time: in s, of the last step, or None before the first.
        period: in s, how long a command may have to be held.
        stopping: in s, how long a stop would take.
        bend: in 1/s, how sharply the path curves. See `BrakingCheck`.
        since_outside: in s, since a hard row was last violated.
        fresh: whether nothing has been commanded yet.
    """

    decided: Array
    sent: Array
    acceleration: Array
    unsent: Array
    backlog: Array = field(default_factory=lambda: _NO_BACKLOG)
    set_point: Array | None = None
    time: float | None = None
    period: float = 0.0
    stopping: float = 0.0
    bend: float = 0.0
    since_outside: float = np.inf
    fresh: bool = True

    @classmethod
    def at_rest(cls, size: int) -> "CommandHistory":
        """Return the history of a robot that has been told nothing."""
        zero = np.zeros(size)
        return cls(zero, zero, zero, zero)

    @property
    def is_at_rest(self) -> bool:
        """Whether the robot was last told to stand, and no smoothing holds any motion back."""
        return not (self.sent.any() or self.decided.any())

    def restart(self, velocity: Array) -> None:
        """Go on as if this velocity had always been commanded."""
        self.decided = self.sent = velocity
        self.acceleration = self.unsent = np.zeros(len(velocity))
        self.backlog, self.stopping = _NO_BACKLOG, 0.0

    def blend(self, other: "CommandHistory", share: float, model: Any) -> None:
        """Keep `share` of the last command, and take the rest from one decided in the same tick."""
        for name in "decided", "sent", "acceleration", "unsent":
            ours, theirs = getattr(self, name), getattr(other, name)
            setattr(self, name, ours + (1 - share) * (theirs - ours))
        if len(self.backlog) and len(other.backlog):
            # Both went on from one backlog, so only their newest changes differ.
            self.backlog = self.backlog.copy()
            self.backlog[0] += (1 - share) * (other.backlog[0] - self.backlog[0])
        if self.set_point is not None and other.set_point is not None:
            self.set_point = pin.interpolate(model, other.set_point, self.set_point, share)
