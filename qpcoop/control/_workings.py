"""What a step was made from, and the diagnostics that follow from it."""

import itertools
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from qpcoop._support._arrays import Array, Mask, excess
from qpcoop.cascade._rows import stack
from qpcoop.control._terms import Term, row_names
from qpcoop.tasks._task import Task

BINDING = 1e-7
TASK_FIGURES = ("value", "error", "slack", "activation", "binding")
"""The arrays of a `TaskReport`, in its order."""


@dataclass(frozen=True)
class TaskReport:
    """How one task fared in one tick. Each array has one entry per row.

    Attributes:
        task: the task itself.
        rows: the rows' names.
    """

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


class Workings:
    """The terms of one tick and its solution.

    Attributes:
        hard, levels: the terms.
        solution: the command as it was decided, before the limit on jerk.
        strained: the first level that was damped or slowed for its curvature, or -1.
        further: makes the terms of the limits on acceleration, which are held without any.
        velocity: at which rates are reported, if that is not the solution.
    """

    strained = -1
    further: Callable[[], Sequence[Term]] | None = None
    velocity: Array | None = None

    def __init__(
        self, hard: Sequence[Term], levels: Sequence[Sequence[Term]], solution: Array
    ) -> None:
        self.hard, self.levels, self.solution = hard, levels, solution

    def demands(self) -> bytes:
        """Return what differs whenever the levels ask for something else."""
        rows = (term.rows for terms in self.levels for term in terms)
        return b"".join((own.lower.round(4) + 0.0).tobytes() for own in rows)

    @cached_property
    def reports(self) -> list[TaskReport]:
        """A report for each task, hard ones first."""
        hard = [*self.hard, *(self.further() if self.further else ())]
        levels = [(None, hard), *enumerate(self.levels)]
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
        velocity = self.solution if self.velocity is None else self.velocity
        values = [
            term.quantity.jacobian @ velocity
            if term.quantity.value is None
            else term.quantity.value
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
            [t.task.buffer for t in terms], counts
        )
        activation = (1 + np.cos(np.pi * np.clip(spare, 0, 1))) / 2
        reached = rows.matrix @ self.solution
        binding = (np.minimum(reached - rows.lower, rows.upper - reached) <= BINDING) & (
            lower < upper
        )
        return value, error, excess(reached, rows.lower, rows.upper), activation, binding
