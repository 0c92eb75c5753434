"""What a controller returns each tick."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np

from qpcoop._support._alignment import aligned
from qpcoop._support._arrays import Array, Mask, excess
from qpcoop.cascade import Status
from qpcoop.cascade._rows import stack
from qpcoop.control._terms import Term, row_names
from qpcoop.errors import UnknownNameError, unknown_name
from qpcoop.tasks._task import Task

T = TypeVar("T")
_BINDING = 1e-7
TASK_FIGURES = ("value", "error", "slack", "activation", "binding")
"""The arrays of a `TaskReport`, in its order."""


@dataclass(frozen=True)
class TaskReport:
    """How one task fared in one tick. Each array has one entry per row."""

    task: Task
    name: str
    """The task's name, numbered if several tasks share it."""
    level: int | None
    """From 0; None if the task is hard."""
    rows: list[str]
    value: Array
    """The measured quantity or, for a row that bounds a rate, the commanded rate."""
    error: Array
    """How far the value is above its upper bound (+) or below its lower one (-)."""
    slack: Array
    """The rate by which the command misses the row, with the same sign."""
    activation: Array
    """1 for an equality and at a bound; falls as a sigmoid to 0 at `buffer` from the bound."""
    binding: Mask
    """The inequalities that the command presses against."""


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
        velocity: the command, in the order of `robot.model`.
        position: under `command="position"`, the configuration to send; else None.
        status: `ok`, `recovering` or `degraded`. The command is safe to send under each.
        violated: the hard rows that do not hold, as `task: row`.
        failed_level: the level on which the solver failed, from 0, or None.
        navigation: from a `Navigator`, what it is doing: `straight`, `planning`, `following` or
            `given up`. Else None.
    """

    position: Array | None = None
    navigation: str | None = None
    _strained = -1
    """The first level that was damped or slowed for its curvature, if any."""
    _further: Callable[[], Sequence[Term]] | None = None
    """Makes the terms of the limits on acceleration, which are held without any."""

    def __init__(
        self,
        velocity: Array,
        status: Status,
        hard: Sequence[Term],
        levels: Sequence[Sequence[Term]],
        violated: tuple[str, ...] = (),
        failed_level: int | None = None,
    ) -> None:
        self.velocity, self.status = velocity, status
        self.violated, self.failed_level = violated, failed_level
        self._hard, self._levels = hard, levels
        self._solution = velocity.copy()

    def _replace(self, velocity: Array) -> None:
        """Take another command for the same terms."""
        self.velocity, self._solution = velocity, velocity.copy()

    def _demands(self) -> bytes:
        """Return what differs whenever the levels ask for something else."""
        rows = (term.rows for terms in self._levels for term in terms)
        return b"".join((own.lower.round(4) + 0.0).tobytes() for own in rows)

    def _flag(self, violated: Sequence[str], failed_level: int | None = None) -> None:
        """Add to what is wrong."""
        self.violated = tuple(dict.fromkeys((*self.violated, *violated)))
        if self.failed_level is None:
            self.failed_level = failed_level
        if self.violated:
            self.status = Status.RECOVERING
        elif self.failed_level is not None:
            self.status = Status.DEGRADED

    def __repr__(self) -> str:
        return f"<Step {self.status}{': ' * bool(self.reason)}{self.reason}>"

    def __str__(self) -> str:
        return self.table()

    def table(self) -> str:
        """Return, per task, its largest error and slack, and the binding rows above it if it has slack."""
        lines = [("level", "task", "error", "slack", "held back by")]
        for report in self._reports:
            error, slack = (np.abs(rows).max(initial=0.0) for rows in (report.error, report.slack))
            above = [
                f"{other.name}: {other.rows[row]}"
                for other in self._reports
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
                    "; ".join(above * int(slack > _BINDING)),
                )
            )
        return "\n".join(
            [f"status {self.status}{': ' * bool(self.reason)}{self.reason}", *aligned(lines)]
        )

    @property
    def reason(self) -> str:
        """Why the status is not `ok`, in words; empty if it is."""
        reasons = [f"cannot hold {'; '.join(self.violated)}"] if self.violated else []
        if self.failed_level is not None:
            terms = self._levels[self.failed_level] if self.failed_level < len(self._levels) else ()
            names = ", ".join(dict.fromkeys(term.task.name for term in terms)) or "least norm"
            reasons.append(f"the solver failed on level {self.failed_level} ({names})")
        return "; ".join(reasons)

    @property
    def tasks(self) -> ByTask[TaskReport]:
        """A report for each task, hard ones first, by task or by name."""
        return ByTask(self._reports, lambda report: report)

    @property
    def slack(self) -> ByTask[Array]:
        """The rate by which the command misses each row, by task or by name."""
        return ByTask(self._reports, lambda report: report.slack)

    @property
    def activity(self) -> ByTask[Array]:
        """Each row's activation from 0 to 1, by task or by name."""
        return ByTask(self._reports, lambda report: report.activation)

    @cached_property
    def _reports(self) -> list[TaskReport]:
        hard = [*self._hard, *(self._further() if self._further else ())]
        levels = [(None, hard), *enumerate(self._levels)]
        every = [term for _, terms in levels for term in terms]
        figures, reports, start = self._diagnose(every) if every else (), [], 0
        namesakes: Counter[str] = Counter()
        for level, terms in levels:
            for task, parts in itertools.groupby(terms, lambda term: term.task):
                namesakes[task.name] += 1
                name = (
                    task.name
                    if namesakes[task.name] == 1
                    else f"{task.name}_{namesakes[task.name]}"
                )
                rows = [row for term in parts for row in row_names(term.quantity)]
                own = slice(start, start := start + len(rows))
                reports.append(
                    TaskReport(task, name, level, rows, *(figure[own] for figure in figures))
                )
        return reports

    def _diagnose(self, terms: list[Term]) -> tuple[Any, ...]:
        """Return the figures of all rows at once, which costs no more than those of one task."""
        rows, quantities = (
            stack([term.rows for term in terms], 0),
            [term.quantity for term in terms],
        )
        values = [
            self._rate(term) if term.quantity.value is None else term.quantity.value
            for term in terms
        ]
        value, counts = np.concatenate(values), list(map(len, values))
        lower, upper = (
            np.concatenate([q.lower for q in quantities]),
            np.concatenate([q.upper for q in quantities]),
        )
        error = np.where(
            np.repeat([q.value is not None for q in quantities], counts),
            excess(value, lower, upper),
            0.0,
        )
        spare = np.minimum(value - lower, upper - value) / np.repeat(
            [t.task._buffer for t in terms], counts
        )
        activation = (1 + np.cos(np.pi * np.clip(spare, 0, 1))) / 2
        reached = rows.matrix @ self._solution
        binding = (np.minimum(reached - rows.lower, rows.upper - reached) <= _BINDING) & (
            lower < upper
        )
        return value, error, excess(reached, rows.lower, rows.upper), activation, binding

    def _rate(self, term: Term) -> Array:
        return term.quantity.jacobian @ self._solution


class AccelerationStep(Step):
    """A step whose command is an acceleration. Its slacks are accelerations too.

    Attributes:
        acceleration: the command.
        velocity: the velocity that it leads to after one period.
    """

    def __init__(self, solved: Step, acceleration: Array, velocity: Array, dt: float) -> None:
        vars(self).update(vars(solved))
        self.acceleration, self.velocity = acceleration, velocity + acceleration * dt

    def _rate(self, term: Term) -> Array:
        return term.quantity.jacobian @ self.velocity
