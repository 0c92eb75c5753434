"""From terms to a step."""

import math
from collections.abc import Sequence

import numpy as np

from qpcoop._arrays import Array, Mask, filled
from qpcoop.cascade import Rows, Status
from qpcoop.cascade._cascade import HARD_TOLERANCE, Cascade
from qpcoop.cascade._rows import stack
from qpcoop.control._step import Step
from qpcoop.control._terms import Term, row_label
from qpcoop.errors import InvalidInputError

_OUTSIDE_CURVED, _OUTSIDE_FLAT = 1e-3, 1e-9
"""How far outside a limit counts as outside. One tick along a curved limit already leaves it."""


class HardRows:
    """The hard terms of one tick, as bounds on single joints and general rows.

    Attributes:
        terms: the terms.
        lower, upper: bounds that hold under every status.
        rows: the rest, which a recovery may have to miss.
        outside: labels of the rows whose quantity is outside its limits already.
    """

    def __init__(
        self,
        terms: Sequence[Term],
        size: int,
        bounds: tuple[Array, Array] | None = None,
        tolerance: float = 0.0,
    ) -> None:
        self.terms, self._tolerance = terms, tolerance
        self.lower, self.upper = bounds or (filled(size, -np.inf), filled(size, np.inf))
        self.outside: list[str] = []
        general = []
        for term in terms:
            quantity, rows = term.quantity, term.rows
            if quantity.value is not None and not quantity._equality:
                self._note_outside(term)
            if not quantity._box:
                general.append(rows)
                continue
            lower, upper = rows.lower, rows.upper
            if quantity.value is not None:
                # As a bound, the way back into a limit would override every other hard row.
                lower, upper = np.minimum(lower, 0.0), np.maximum(upper, 0.0)
            lower, upper = (np.clip(bound, self.lower, self.upper) for bound in (lower, upper))
            self.lower, self.upper = lower, upper
            missed = (rows.lower > lower) | (rows.upper < upper)
            if missed.any():
                general.append(rows._take(missed))
        self.rows = stack(general, size)
        if not _is_sound(self.rows):
            _blame(terms)

    def _note_outside(self, term: Term) -> None:
        task, quantity = term.task, term.quantity
        tolerance = _OUTSIDE_CURVED * task._scale if task._curved else _OUTSIDE_FLAT
        outside = (np.abs(quantity.error) > tolerance + self._tolerance) & (
            quantity.lower < quantity.upper
        )
        self.outside += [
            row_label(term.task, term.quantity, row) for row in np.flatnonzero(outside).tolist()
        ]

    def missed(self, command: Array, free: Mask | None) -> list[str]:
        """Return labels of the rows that a command misses, among those that `free` joints move."""
        labels = []
        for term in self.terms:
            missed = np.abs(term.rows.slack(command)) > HARD_TOLERANCE
            if free is not None:
                missed &= np.abs(term.rows.matrix[:, free]).max(axis=1, initial=0.0) > 1e-12
            labels += [
                row_label(term.task, term.quantity, row) for row in np.flatnonzero(missed).tolist()
            ]
        return labels


class Resolver:
    """Solves one cascade of terms per tick."""

    def __init__(self, solver: str) -> None:
        self._cascade = Cascade(solver)

    def solve(
        self,
        hard: HardRows,
        levels: Sequence[Sequence[Term]],
        damping: Sequence[float] | None = None,
        given: tuple[Mask, Array] | None = None,
    ) -> Step:
        """Return the command. `given` names entries that are not ours to choose, with values."""
        lower, upper, size = hard.lower, hard.upper, len(hard.lower)
        if given is not None:
            lower, upper = np.where(*given, lower), np.where(*given, upper)
        stacked = [stacked_rows(terms, size) for terms in levels]
        factors = damping or [0.0] * len(levels)
        solution = self._cascade.solve(stacked, hard.rows, (lower, upper), factors)
        violated = hard.outside
        if solution.violated:
            violated = violated + hard.missed(solution.x, None if given is None else ~given[0])
        status = Status.OK if solution.failed_level is None else Status.DEGRADED
        return Step(
            solution.x,
            Status.RECOVERING if violated else status,
            hard.terms,
            levels,
            tuple(dict.fromkeys(violated)),
            solution.failed_level,
        )


def stacked_rows(terms: Sequence[Term], size: int) -> Rows:
    """Return the terms' rows as one level."""
    rows = stack([term.rows for term in terms], size)
    if not _is_sound(rows):
        _blame(terms)
    return rows


def _is_sound(rows: Rows) -> bool:
    entries = rows.matrix.ravel()
    ordered = np.count_nonzero(rows.lower <= rows.upper) == len(rows.lower)
    return ordered and math.isfinite(entries.dot(entries))


def _blame(terms: Sequence[Term]) -> None:
    """Raise for the task whose rows hold NaN, as they do if its target was changed in place."""
    names = ", ".join(repr(term.task.name) for term in terms if not _is_sound(term.rows))
    raise InvalidInputError(f"The rows of task {names} hold NaN or infinity. Check its target.")
