"""What a controller returns each tick."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Generic, TypeVar

import numpy as np

from qpcoop._support._alignment import aligned
from qpcoop._support._arrays import Array
from qpcoop.cascade import Status
from qpcoop.control._diagnostics import BINDING, Diagnostics, TaskReport
from qpcoop.control.tick._table import RowTable
from qpcoop.errors import UnknownNameError, unknown_name
from qpcoop.tasks._task import Task

T = TypeVar("T")


class _UnknownTaskError(UnknownNameError, KeyError):
    """A mapping must raise `KeyError` for `in` and `get` to work."""


class ByTask(Mapping[str | Task, T], Generic[T]):
    """A mapping by task name that also takes the task itself as a key."""

    def __init__(self, reports: Sequence[TaskReport], pick: Callable[[TaskReport], T]) -> None:
        self._reports, self._pick = reports, pick

    def __getitem__(self, key: str | Task) -> T:
        for report in self._reports:
            if key is report.task or key == report.name:
                return self._pick(report)
        raise _UnknownTaskError(str(unknown_name("task", key, map(str, self))))

    def __iter__(self) -> Iterator[str]:
        return (report.name for report in self._reports)

    def __len__(self) -> int:
        return len(self._reports)

    def __repr__(self) -> str:
        return repr(dict(self))


class Step:
    """A command, and how it came about. The diagnostics are computed when first asked for.

    Attributes:
        velocity: the command in rad/s or m/s, in the order of `robot.model`.
        position: under `command="position"`, the configuration to send; else None.
        status: `ok`, `recovering` or `degraded`. The command is safe to send under each.
        violated: the hard rows that do not hold, as `task: row`, and readings that cannot be true.
        failed_level: the level on which the solver failed, from 0, or None.
        navigation: from a `Navigator`, what it is doing: `straight`, `planning`, `following` or
            `given up`. Else None.
        progress: from 0 to exactly 1, the least among the tasks that follow a `Trajectory`. Else None.
    """

    position: Array | None = None
    navigation: str | None = None
    progress: float | None = None

    def __init__(
        self,
        velocity: Array,
        status: Status,
        hard: RowTable | None,
        levels: Sequence[RowTable],
        violated: tuple[str, ...] = (),
        failed_level: int | None = None,
    ) -> None:
        self.velocity, self.status = velocity, status
        self.violated, self.failed_level = violated, failed_level
        self._diagnostics = Diagnostics(hard, levels, velocity)

    def __repr__(self) -> str:
        return f"<Step {self.status}{': ' * bool(self.reason)}{self.reason}>"

    def __str__(self) -> str:
        return self.table()

    def table(self) -> str:
        """Return, per task, its largest error and slack, and the binding rows above it if it has slack."""
        lines = [("level", "task", "error", "slack", "held back by")]
        for report in self._diagnostics.reports:
            error, slack = (np.abs(rows).max(initial=0.0) for rows in (report.error, report.slack))
            above = [
                f"{other.name}: {other.rows[row]}"
                for other in self._diagnostics.reports
                if report.level is not None and (other.level is None or other.level < report.level)
                for row in np.flatnonzero(other.binding)
            ]
            level = "hard" if report.level is None else str(report.level)
            lines.append(
                (
                    level,
                    report.name,
                    f"{error:.2e}",
                    f"{slack:.2e}",
                    "; ".join(above * int(slack > BINDING)),
                )
            )
        status = f"status {self.status}{': ' * bool(self.reason)}{self.reason}"
        navigation = [f"navigation {self.navigation}"] if self.navigation else []
        return "\n".join([status, *navigation, *aligned(lines)])

    @property
    def reason(self) -> str:
        """Why the status is not `ok`, a jog or a path has stopped, or a force loop was calmed; else empty."""
        faults = [label for label in self.violated if label.startswith("reading: ")]
        rows = [label for label in self.violated if label not in faults]
        reasons = [f"cannot hold {'; '.join(rows)}"] * bool(rows) + faults
        if self.failed_level is not None:
            levels = self._diagnostics.levels
            terms = levels[self.failed_level].terms if self.failed_level < len(levels) else ()
            names = ", ".join(dict.fromkeys(term.task.name for term in terms)) or "least norm"
            reasons.append(f"the solver failed on level {self.failed_level} ({names})")
        return "; ".join(
            filter(None, [*reasons, self._diagnostics.held_back, *self._diagnostics.notes])
        )

    @property
    def tasks(self) -> ByTask[TaskReport]:
        """A report for each task, hard ones first, by task or by name."""
        return ByTask(self._diagnostics.reports, lambda report: report)

    @property
    def slack(self) -> ByTask[Array]:
        """The rate by which the command misses each row, by task or by name."""
        return ByTask(self._diagnostics.reports, lambda report: report.slack)

    @property
    def activity(self) -> ByTask[Array]:
        """Each row's activation from 0 to 1, by task or by name."""
        return ByTask(self._diagnostics.reports, lambda report: report.activation)


class AccelerationStep(Step):
    """A step whose command is an acceleration. Its slacks are accelerations too.

    Attributes:
        acceleration: the command, in rad/s² or m/s².
        velocity: in rad/s or m/s, the velocity that it leads to after one period.
    """

    acceleration: Array


class TorqueStep(AccelerationStep):
    """A step whose command is a torque. Its `acceleration` is what that should bring about.

    Attributes:
        torque: the command in N m or N, for each joint that has a motor: all but a floating base.
        forces: by each `Contact`'s name, the force in N on the robot, in the world's axes. A flat one's
            is followed by the torque in N m about its centre.
    """

    torque: Array
    forces: Mapping[str, Array]


def diagnostics_of(step: Step) -> Diagnostics:
    """Return what a step was made from."""
    return step._diagnostics  # noqa: SLF001 (what it was made from)


def flag(step: Step, violated: Sequence[str], failed_level: int | None = None) -> None:
    """Add to what is wrong with a step."""
    step.violated = tuple(dict.fromkeys((*step.violated, *violated)))
    if step.failed_level is None:
        step.failed_level = failed_level
    if step.violated:
        step.status = Status.RECOVERING
    elif step.failed_level is not None:
        step.status = Status.DEGRADED
