"""What a step was made from, and the diagnostics that follow from it."""

import itertools
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qpcoop._support._arrays import Array, Mask, excess
from qpcoop.control.tick._table import RowTable
from qpcoop.tasks._jog import JogTask
from qpcoop.tasks._task import Task

BINDING = 1e-7
TASK_FIGURES = ("value", "error", "slack", "activation", "binding")
"""The arrays of a `TaskReport`, in its order."""
_STOPPED = 0.1
"""A jog that gets less than this share of its twist has stopped, to an operator's eye."""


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


class Diagnostics:
    """The rows of one tick and its solution. Nothing is worked out until it is asked for.

    Attributes:
        hard, levels: the rows. A stop that measures no task has no hard ones.
        solution: the command as it was decided, before the limit on jerk.
        aim, precautions: see `Tick` and `HardRows`.
        limits: makes the rows of the limits on acceleration, which are held without any.
        velocity: at which rates are reported, if that is not the solution.
        notes: see `Alarms`.
    """

    aim: Array | None = None
    precautions: Sequence[RowTable] = ()
    limits: Callable[[], RowTable] | None = None
    velocity: Array | None = None
    notes: tuple[str, ...] = ()

    def __init__(self, hard: RowTable | None, levels: Sequence[RowTable], solution: Array) -> None:
        self.hard, self.levels, self.solution = hard, levels, solution

    def hard_tables(self) -> list[RowTable]:
        """Return the rows of all hard tasks."""
        tables = self.hard, self.limits and self.limits()
        return [table for table in tables if table is not None]

    @cached_property
    def reports(self) -> list[TaskReport]:
        """A report for each task, hard ones first."""
        tables = [*((None, table) for table in self.hard_tables()), *enumerate(self.levels)]
        if not tables:
            return []
        every = RowTable(np.concatenate([table.numbers for _, table in tables]), ())
        counts = [np.bincount(t.term.astype(int), minlength=len(t.terms)) for _, t in tables]
        buffers = [term.task.buffer for _, table in tables for term in table.terms]
        figures = self._figures(every, np.repeat(buffers, np.concatenate(counts)))
        names = [name for _, table in tables for name in table.names()]
        reports, start, namesakes = [], 0, Counter[str]()
        for (level, table), own_counts in zip(tables, counts, strict=True):
            terms = zip(table.terms, own_counts.tolist(), strict=True)
            for task, parts in itertools.groupby(terms, lambda part: part[0].task):
                name = _numbered(task, namesakes[task.name])
                namesakes[task.name] += 1
                own = slice(start, start := start + sum(count for _, count in parts))
                own_figures = (figure[own] for figure in figures)
                reports.append(TaskReport(task, name, level, names[own], *own_figures))  # type: ignore[arg-type]
        return reports

    def _figures(self, table: RowTable, buffers: Array) -> tuple[Array | Mask, ...]:
        """Return the figures of all rows at once, which costs no more than those of one task."""
        reached = table.jacobian.dot(self.solution)
        rate = reached if self.velocity is None else table.jacobian.dot(self.velocity)
        value = np.where(table.has_value, table.value, rate)
        spare = np.minimum(value - table.lower, table.upper - value) / buffers
        activation = (1 + np.cos(np.pi * np.clip(spare, 0, 1))) / 2
        slack = excess(reached, table.least, table.most)
        return value, table.error, slack, activation, _binding(table, reached)

    @cached_property
    def held_back(self) -> str:
        """Why a jog does not move as it is told to; empty if it does, or if there is none."""
        for level, table in enumerate(self.levels):
            for index, term in enumerate(table.terms):
                if isinstance(term.task, JogTask) and self._has_stopped(table, index):
                    return f"{term.task.name} is stopped by {self._obstacles_to(level)}"
        return ""

    def _has_stopped(self, table: RowTable, term: int) -> bool:
        asked = table.take((table.term == term) & (table.rate != 0))
        if self.aim is None or not len(asked):
            return False
        return bool((asked.jacobian.dot(self.aim) / asked.rate < _STOPPED).all())

    def _obstacles_to(self, level: int) -> str:
        assert self.aim is not None and self.hard is not None
        labels = [
            table.label(row)
            for table in (self.hard, *self.precautions, *self.levels[:level])
            for row in np.flatnonzero(_binding(table, table.jacobian.dot(self.aim))).tolist()
        ]
        above = [term.task.name for table in self.levels[:level] for term in table.terms]
        otherwise = " or ".join(["a singularity, too few joints", *dict.fromkeys(above)])
        return "; ".join(dict.fromkeys(labels)) or otherwise


def report_name(task: Task, tasks: Sequence[Task]) -> str:
    """Return the name of a task's report, given all of a step's in order."""
    earlier = itertools.takewhile(lambda other: other is not task, tasks)
    return _numbered(task, sum(other.name == task.name for other in earlier))


def _numbered(task: Task, earlier_namesakes: int) -> str:
    return f"{task.name}_{earlier_namesakes + 1}" if earlier_namesakes else task.name


def _binding(table: RowTable, reached: Array) -> Mask:
    spare = np.minimum(reached - table.least, table.most - reached)
    return (spare <= BINDING) & (table.lower < table.upper)
