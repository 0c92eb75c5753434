"""What the members of a mission tell each other, beside what those of a team do."""

from collections.abc import Mapping
from typing import NamedTuple

from qpcoop._support._arrays import Array
from qpcoop.control._policy import Reading

UNMEASURED = -1.0
"""Stands for the error of a task that a step did not have."""


class Report(NamedTuple):
    """All that conditions can learn of one robot."""

    reading: Reading
    errors: Array
    """The largest error of each of the robot's tasks in the action, in the order of `tasks_of`."""


class View(NamedTuple):
    """The facts on which conditions are judged."""

    elapsed: float = 0.0
    reports: Mapping[str, Report] = {}


class Stage(NamedTuple):
    """Where one member is in its mission."""

    mission: bytes
    """The mission's fingerprint."""
    turn: int = 0
    """How many changes the member has made. The start is one, and so is the end."""
    action: int = 0
    leaving: float | None = None
    """In s, how long ago the first member found that the action is over."""
    exit: int | None = None
    """The first condition that this member has seen to hold. See `Action._exit`."""
    resting: bool = False
    """Whether it has come to rest, and will not move again in this turn."""
    view: View = View()
    """With an exit, the view in which that holds. Otherwise the member's own latest report."""
    fault: str = ""

    def after(self, seconds: float) -> "Stage":
        """Return the stage as it is some time after it was sent."""
        return self if self.leaving is None else self._replace(leaving=self.leaving + seconds)
