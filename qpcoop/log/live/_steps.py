"""A step as plain values, from which another process works out its diagnostics.

Arrays travel as bytes: pickling one takes as long as copying fifty.
"""

from typing import Any, TypeAlias

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.cascade import Status
from qpcoop.collision._pairs import ContactNames
from qpcoop.control._step import Step, diagnostics_of
from qpcoop.control.tick._table import RowTable
from qpcoop.tasks._quantity import Measured
from qpcoop.tasks._task import Task
from qpcoop.tasks._terms import Term

Packed: TypeAlias = tuple[Any, ...]

_FLOAT, _ONE = np.dtype(float), np.ones(1)
_MOST_KNOWN = 512


def to_bytes(array: Any) -> bytes | None:
    """Return the numbers of an array or a list as doubles."""
    if type(array) is np.ndarray and array.dtype is _FLOAT:
        return array.tobytes()
    return None if array is None else np.asarray(array, float).tobytes()


def from_bytes(data: bytes | None) -> Any:
    """Return the flat array, or the None, that `to_bytes` was given."""
    return None if data is None else np.frombuffer(data).copy()


class StepPacker:
    """Packs steps. The names of a task's contacts are sent once, and then only referred to."""

    def __init__(self) -> None:
        # Holding them keeps their id from being given to others.
        self._sent: dict[int, ContactNames] = {}

    def pack(self, step: Step) -> Packed:
        """Return what `StepUnpacker.unpack` takes. It must be given every result, in order."""
        if anew := len(self._sent) > _MOST_KNOWN:
            self._sent = {}
        new: dict[int, ContactNames] = {}
        diagnostics = diagnostics_of(step)
        hard, levels = (
            [self._table(table, diagnostics.solution, new) for table in tables]
            for tables in (diagnostics.hard_tables(), diagnostics.levels)
        )
        verdict = step.status._value_, step.violated, step.failed_level, diagnostics.held_back
        return anew, new, hard, levels, verdict

    def _table(self, table: RowTable, solution: Array, new: dict[int, ContactNames]) -> Packed:
        """Pack the rows on one variable, of which the solution is 1: they tell the same in less room."""
        reduced = table.with_jacobian(table.jacobian.dot(solution)[:, None])
        terms = []
        for term in table.terms:
            task, names = term.task, term.quantity.names
            if isinstance(names, ContactNames) and id(names) not in self._sent:
                self._sent[id(names)] = new[id(names)] = names
            known = id(names) if isinstance(names, ContactNames) else names
            terms.append(((id(task), task.name, task.buffer), known))
        return reduced.numbers.tobytes(), terms


class StepUnpacker:
    """Makes steps that report what the packed ones would."""

    def __init__(self) -> None:
        self._known: dict[int, ContactNames] = {}

    def unpack(self, packed: Packed) -> Step:
        """Return the next step."""
        anew, new, hard, levels, (status, violated, failed, held_back) = packed
        self._known, tasks = new if anew else self._known | new, _Tasks()
        stated, limits = (*(self._table(table, tasks) for table in hard), None, None)[:2]
        tables = [self._table(table, tasks) for table in levels]
        step = Step(_ONE, Status(status), stated, tables, violated, failed)
        diagnostics = diagnostics_of(step)
        diagnostics.held_back = held_back
        if limits is not None:
            diagnostics.limits = lambda: limits
        return step

    def _table(self, packed: Packed, tasks: "_Tasks") -> RowTable:
        numbers, described = packed
        terms = []
        for task, names in described:
            names = self._known[names] if isinstance(names, int) else names
            terms.append(Term(tasks[task], Measured(None, _ONE, _ONE, _ONE, names), _ONE))
        return RowTable(from_bytes(numbers).reshape(-1, RowTable.WIDTH + 1), terms)


class _AbsentTask(Task):
    """What a step's diagnostics ask of a task."""

    def measure(self, state: object) -> tuple[()]:
        return ()


class _Tasks(dict[Packed, Task]):
    """One task for each that was packed, since a report gathers the terms of the same one."""

    def __missing__(self, packed: Packed) -> Task:
        _, name, buffer = packed
        return self.setdefault(packed, _AbsentTask(name=name, buffer=buffer))
