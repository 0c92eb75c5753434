"""A step as plain values, from which another process works out its diagnostics.

Arrays travel as bytes: pickling one takes as long as copying fifty.
"""

from functools import partial
from typing import Any, TypeAlias, TypeVar

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.cascade import Status
from qpcoop.cascade._rows import CurvedRows
from qpcoop.collision._pairs import Pairs
from qpcoop.control._governor import limit_terms
from qpcoop.control._sheet import SheetStep, SheetWorkings, Slot
from qpcoop.control._step import Step, workings_of
from qpcoop.control._terms import NO_LAW, Law, Term
from qpcoop.model._robot import Robot
from qpcoop.tasks._acceleration_limit import AccelerationLimit
from qpcoop.tasks._joint_task import selection_of
from qpcoop.tasks._quantity import Measured
from qpcoop.tasks._task import Task, Traits, traits_of

T = TypeVar("T", bound=Task)
Packed: TypeAlias = tuple[Any, ...]

_FLOAT, _ONE = np.dtype(float), np.array(1.0)
_MOST_SLOTS = 512


def to_bytes(array: Any) -> bytes | None:
    """Return the numbers of an array or a list as doubles."""
    if type(array) is np.ndarray and array.dtype is _FLOAT:
        return array.tobytes()
    return None if array is None else np.asarray(array, float).tobytes()


def from_bytes(data: bytes | None) -> Any:
    """Return the flat array, or the None, that `to_bytes` was given."""
    return None if data is None else np.frombuffer(data).copy()


class StepPacker:
    """Packs steps. A slot of a controller's program is described once, and then only named."""

    def __init__(self) -> None:
        # Holding a slot keeps its id from being given to another.
        self._sent: dict[int, Slot] = {}
        self._last: tuple[object, list[list[Any]]] = None, []
        self._law: tuple[Law, Packed | None] = NO_LAW, None

    def pack(self, step: Step) -> Packed:
        """Return what `StepUnpacker.unpack` takes. It must be given every result, in order."""
        if anew := len(self._sent) > _MOST_SLOTS:
            self._sent, self._last = {}, (None, [])
        slots: dict[int, Packed] = {}
        workings = workings_of(step)
        if type(workings) is SheetWorkings:
            sources, notes = workings.sources, (workings.sheet, _packed_law(workings.law))
        else:
            sources, notes = (workings.hard, *workings.levels), None
        if sources is not self._last[0]:
            self._last = sources, [[self._source(one, slots) for one in own] for own in sources]
        further = workings.further and _packed_limits(workings.further)
        verdict = step.status._value_, step.violated, step.failed_level
        return anew, slots, self._last[1], notes, further, to_bytes(workings.solution), verdict

    def _source(self, source: Slot | Term, new: dict[int, Packed]) -> Packed | int:
        if isinstance(source, Term):
            if source.law is not self._law[0]:
                self._law = source.law, _packed_law(source.law)
            return _packed_term(source, self._law[1])
        if (key := id(source)) not in self._sent:
            self._sent[key], pairs = source, source.pairs
            new[key] = (
                _packed_task(source.task),
                source.head[:3],
                source.moving is not None,
                _packed_quantity(source.shape),
                None if pairs is None else (pairs.shape_names, pairs.indices),
            )
        return key


class StepUnpacker:
    """Makes steps that report what the packed ones would."""

    def __init__(self, robot: Robot | None) -> None:
        self._robot = robot
        self._slots: dict[int, Packed] = {}

    def unpack(self, packed: Packed) -> Step:
        """Return the next step."""
        anew, slots, sources, notes, further, solution, (status, violated, failed) = packed
        self._slots = slots if anew else self._slots | slots
        tasks, command = _Tasks(), from_bytes(solution)
        own: list[list[Any]] = [
            [
                _slot(self._slots[one], tasks) if isinstance(one, int) else _term(one, tasks)
                for one in level
            ]
            for level in sources
        ]
        step = (
            Step(command, Status.OK, own[0], own[1:])
            if notes is None
            else SheetStep(command, (own, notes[0], _law(notes[1]), command.copy()))
        )
        step.status, step.violated, step.failed_level = Status(status), violated, failed
        if further:
            limits, last, most, period = further
            limited = [_described(AccelerationLimit(1.0, joints), task) for task, joints in limits]
            assert self._robot is not None
            arrays = from_bytes(last), from_bytes(most)
            workings_of(step).further = partial(limit_terms, limited, self._robot, *arrays, period)
        return step


class _AbsentTask(Task):
    """What a step's diagnostics ask of a task."""

    def measure(self, state: object) -> tuple[()]:
        return ()


class _Tasks(dict[Packed, Task]):
    """One task for each that was packed, since a report gathers the terms of the same one."""

    def __missing__(self, packed: Packed) -> Task:
        return self.setdefault(packed, _described(_AbsentTask(), packed))


class _PairNames(Pairs):
    """Pairs that can name their contacts, and measure none."""

    def __init__(self, shape_names: list[str], pairs: Any) -> None:
        self.shape_names, self.indices, self._names = shape_names, pairs, {}


def _packed_task(task: Task) -> Packed:
    return id(task), task.name, task.buffer, *traits_of(task)


def _described(task: T, packed: Packed) -> T:
    vars(task).update(name=packed[1], _buffer=packed[2], _traits=Traits(*packed[3:]))
    return task


def _packed_limits(further: Any) -> Packed:
    """Return the arguments of a step's call to `limit_terms`, which would take as long as the rest."""
    tasks, robot, last, limit, period = further.args
    limits = [(_packed_task(task), selection_of(task, robot).given) for task in tasks]
    return limits, to_bytes(last), to_bytes(limit), period


def _packed_law(law: Law) -> Packed | None:
    return None if law is NO_LAW else (*law[:4], to_bytes(law.limit), *law[5:])


def _law(packed: Packed | None) -> Law:
    return (
        NO_LAW if packed is None else Law._make((*packed[:4], from_bytes(packed[4]), *packed[5:]))
    )


def _packed_quantity(quantity: Measured) -> Packed:
    return (
        quantity.jacobian.shape,
        to_bytes(quantity.jacobian),
        to_bytes(quantity.value),
        to_bytes(quantity.lower),
        None if quantity.upper is quantity.lower else to_bytes(quantity.upper),
        to_bytes(quantity.rate),
        quantity.names,
        quantity.equality,
    )


def _quantity(packed: Packed) -> Measured:
    shape, *arrays, names, equality = packed
    jacobian, value, lower, upper, rate = map(from_bytes, arrays)
    upper = lower if upper is None else upper
    quantity = Measured(value, jacobian.reshape(shape), lower, upper, names, rate)
    quantity.equality = equality
    return quantity


def _packed_term(term: Term, law: Packed | None) -> Packed:
    rows = term.given
    return (
        _packed_task(term.task),
        _packed_quantity(term.quantity),
        term.asked_gain,
        law,
        None if rows is None else [*map(to_bytes, (rows.matrix, rows.lower, rows.upper))],
    )


def _term(packed: Packed, tasks: _Tasks) -> Term:
    task, quantity, gain, law, given = packed
    rows, measured = None, _quantity(quantity)
    if given is not None:
        matrix, lower, upper = map(from_bytes, given)
        ones: Array = np.ones(len(lower))
        rows = CurvedRows(matrix.reshape(measured.jacobian.shape), lower, upper, ones, 0 * ones)
    term = Term(tasks[task], measured, _ONE, _law(law), rows)
    term.asked_gain = gain
    return term


def _slot(packed: Packed, tasks: _Tasks) -> Slot:
    task, head, moves, shape, pairs = packed
    names = None if pairs is None else _PairNames(*pairs)
    return Slot(
        tasks[task], (*head, 1.0, _ONE), (None, "") if moves else None, (), _quantity(shape), names
    )
