"""Steps whose terms are read from what the kernel noted, and only when asked for."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.cascade._solution import Status
from qpcoop.collision._pairs import Pairs
from qpcoop.control._blocks import FRAME, PAIRS, Block
from qpcoop.control._step import Step
from qpcoop.control._terms import Law, Term
from qpcoop.control._workings import Workings
from qpcoop.tasks._quantity import Measured


class Slot(NamedTuple):
    """One quantity that the kernel measures, or that never changes.

    Attributes:
        head, tail: its block is the head, the place of what moves among the program's, and the tail.
        moving: the object and the name of its attribute that has the target as it is now.
        shape: the quantity, but for what the kernel measures.
    """

    task: Any
    head: Block
    moving: tuple[object, str] | None
    tail: Block
    shape: Measured
    pairs: Pairs | None = None


Sources: TypeAlias = Sequence[Sequence[Slot | Term]]
"""Where each block came from: the hard ones first, and then by level."""


class SheetWorkings(Workings):
    """Workings that the kernel has noted.

    Attributes:
        sheet: what it measured for each slot among the `sources`, as doubles.
    """

    def __init__(self, sources: Sources, sheet: bytes, law: Law, solution: Array) -> None:
        self.sources, self.sheet, self.law, self.solution = sources, sheet, law, solution

    def __getstate__(self) -> dict[str, object]:
        """Make the terms for a copy, which cannot take coal's geometry along."""
        return vars(self) | {"_terms": self._terms, "sources": ()}

    def demands(self) -> bytes:
        if any(type(source) is Term for own in self.sources for source in own):
            return super().demands()
        return (np.frombuffer(self.sheet).round(4) + 0.0).tobytes()

    @cached_property
    def _terms(self) -> list[list[Term]]:
        reader = _Reader(np.frombuffer(self.sheet).copy())
        return [[reader.term(source, self.law) for source in own] for own in self.sources]

    @cached_property
    def hard(self) -> Sequence[Term]:  # type: ignore[override]
        return self._terms[0]

    @cached_property
    def levels(self) -> Sequence[Sequence[Term]]:  # type: ignore[override]
        return self._terms[1:]


class SheetStep(Step):
    """A step from the kernel. Nothing more is made of it until that is asked for."""

    status, violated, failed_level = Status.OK, (), None

    def __init__(self, velocity: Array, notes: tuple[Sources, bytes, Law, Array]) -> None:
        self.velocity = velocity
        self._notes: tuple[Sources, bytes, Law, Array] | Workings = notes

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_notes": self._workings}

    @property
    def _workings(self) -> Workings:  # type: ignore[override]
        if type(self._notes) is tuple:
            self._notes = SheetWorkings(*self._notes)
        return self._notes  # type: ignore[return-value]


class _Reader:
    """Reads quantities from what the kernel noted, in the order of the blocks."""

    def __init__(self, sheet: Array) -> None:
        self._sheet, self._next = sheet, 0

    def _take(self, count: int) -> Array:
        self._next += count
        return self._sheet[self._next - count : self._next]

    def term(self, source: Slot | Term, law: Law) -> Term:
        if isinstance(source, Term):
            return source
        kind, _, gain, _, weight, *_ = source.head
        quantity = source.shape if source.moving is None else self._quantity(source, kind)
        term = Term(source.task, quantity, weight, law)
        term.asked_gain = gain
        return term

    def _quantity(self, slot: Slot, kind: int) -> Measured:
        (count, moves), shape = map(int, self._take(2)), slot.shape
        value, jacobian, size = self._take(count), shape.jacobian, shape.jacobian.shape[1]
        rate = self._take(count) if moves else None
        if kind in (FRAME, PAIRS):
            jacobian = self._take(count * size).reshape(count, size)
        if slot.pairs is None:
            return Measured(value, jacobian, shape.lower, shape.upper, shape.names, rate, shape.box)
        approach = self._take(count)
        near = slot.pairs.named(self._take(count), value, jacobian, approach)
        bounds = shape.lower[near.pair], shape.upper[near.pair]
        return Measured(value, jacobian, *bounds, near.names, rate)
