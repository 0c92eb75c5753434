"""From terms to a step."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from qpcoop._arrays import Array, Mask, filled
from qpcoop.cascade import Rows, Status
from qpcoop.cascade._cascade import HARD_TOLERANCE, Cascade, NativeAnswer
from qpcoop.cascade._rows import stack
from qpcoop.control._step import Step
from qpcoop.control._terms import Term, row_label
from qpcoop.errors import InvalidInputError

_OUTSIDE_CURVED, _OUTSIDE_FLAT = 1e-3, 1e-9
"""How far outside a limit counts as outside. One tick along a curved limit already leaves it."""


class HardRows:
    """The hard terms of one tick, as bounds on single joints and general rows.

    Args:
        terms: the terms.
        size: the number of variables.
        limits: bounds that come before any term's.
        tolerance: how much further than usual a value may be outside before it counts.
    """

    def __init__(
        self,
        terms: list[Term],
        size: int,
        limits: tuple[Array, Array] | None = None,
        tolerance: float = 0.0,
    ) -> None:
        self.terms, self.size, self.tolerance = terms, size, tolerance
        self.limits = limits or (filled(size, -np.inf), filled(size, np.inf))

    @property
    def bounds(self) -> tuple[Array, Array]:
        """The bounds, which hold under every status."""
        return self._merged[0]

    @property
    def rows(self) -> Rows:
        """The other rows, which a recovery may have to miss."""
        return self._merged[1]

    @cached_property
    def _merged(self) -> tuple[tuple[Array, Array], Rows]:
        _require_sound(self.terms)
        bounds, general = self.limits, []
        for term in self.terms:
            rows = term.rows
            if not term.quantity._box:
                general.append(rows)
                continue
            lower, upper = rows.lower, rows.upper
            if term.quantity.value is not None:
                # As a bound, the way back into a limit would override every other hard row.
                lower, upper = np.minimum(lower, 0.0), np.maximum(upper, 0.0)
            bounds = np.clip(lower, *bounds), np.clip(upper, *bounds)
            general.append(rows._take((rows.lower > bounds[0]) | (rows.upper < bounds[1])))
        return bounds, stack(general, self.size)

    def outside(self) -> list[str]:
        """Return labels of the rows whose quantity is outside its limits already."""
        labels = []
        for term in self.terms:
            task, quantity = term.task, term.quantity
            if quantity.value is not None and not quantity._equality:
                tolerance = _OUTSIDE_CURVED * task._scale if task._curved else _OUTSIDE_FLAT
                outside = np.abs(quantity.error) > tolerance + self.tolerance
                outside &= quantity.lower < quantity.upper
                labels += [
                    row_label(task, quantity, row) for row in np.flatnonzero(outside).tolist()
                ]
        return labels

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
        levels: list[list[Term]],
        damping: list[float] | None = None,
        given: Array | None = None,
    ) -> Step:
        """Return the command. `given` holds the entries that are not ours to choose, else NaN."""
        answer = self._cascade.solve_natively(
            levels, hard.terms, True, *hard.limits, given, damping, hard.tolerance
        )
        command, failed_level, missed, outside = answer or self._solve_plainly(
            hard, levels, damping, given
        )
        if not (outside or missed or failed_level is not None):
            return Step(command, Status.OK, hard.terms, levels)
        violated = hard.outside() if outside else []
        if missed:
            violated += hard.missed(command, None if given is None else np.isnan(given))
        if violated:
            return Step(
                command,
                Status.RECOVERING,
                hard.terms,
                levels,
                tuple(dict.fromkeys(violated)),
                failed_level,
            )
        return Step(
            command,
            Status.OK if failed_level is None else Status.DEGRADED,
            hard.terms,
            levels,
            (),
            failed_level,
        )

    def _solve_plainly(
        self,
        hard: HardRows,
        levels: list[list[Term]],
        damping: list[float] | None,
        given: Array | None,
    ) -> NativeAnswer:
        lower, upper = hard.bounds
        if given is not None:
            lower, upper = (np.where(np.isnan(given), bound, given) for bound in (lower, upper))
        _require_sound([term for terms in levels for term in terms])
        stacked = [stack([term.rows for term in terms], hard.size) for terms in levels]
        solution = self._cascade.solve(
            stacked, hard.rows, (lower, upper), damping or [0.0] * len(levels)
        )
        return solution.x, solution.failed_level, bool(solution.violated), True


def _require_sound(terms: Sequence[Term]) -> None:
    """Raise for a task whose rows hold NaN, as they do if its target was changed in place."""
    for term in terms:
        rows = term.rows
        ordered = (rows.lower <= rows.upper) & (rows.lower < np.inf) & (rows.upper > -np.inf)
        if not (ordered.all() and math.isfinite(np.vdot(rows.matrix, rows.matrix))):
            raise InvalidInputError(
                f"The rows of task {term.task.name!r} hold NaN or infinity. Check its target."
            )
