"""What must hold in one tick."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from qpcoop._support._arrays import Array, Mask, excess, filled
from qpcoop.cascade._cascade import HARD_TOLERANCE
from qpcoop.cascade._rows import CurvedRows, Region, stack
from qpcoop.control._blocks import Block, blocks_of
from qpcoop.control._ramp import Reach
from qpcoop.control._terms import NO_LAW, Law, Term, rate_bounds, row_label, row_names
from qpcoop.errors import InvalidInputError
from qpcoop.geometry._gauge import FurtherContact

OUTSIDE = 1e-3
"""In m or rad, how far outside a limit counts as outside. Curvature and lag account for less."""


class HardRows:
    """The hard terms of one tick.

    Args:
        terms: those of the hard tasks.
        size: the number of variables.
        law: by which they were made, unless their rows are given.
        limits: bounds that come before any term's.
        tolerance: how much further than usual a value may be outside before it counts.

    Attributes:
        precautions: further terms to hold, which no task states and no status tells of.
        slowdowns: speed limits of that kind, which a ramp may take its time to reach.
        reach: how far the command may move from the last one, if that is known.
        slowing, caution: see `Speeds`.
    """

    precautions: Sequence[Term] = ()
    slowdowns: Sequence[Term] = ()
    reach: Reach | None = None
    slowing, caution = True, 1.0

    def __init__(
        self,
        terms: list[Term],
        size: int,
        limits: tuple[Array, Array] | None = None,
        tolerance: float = 0.0,
        law: Law = NO_LAW,
    ) -> None:
        self.terms, self.size, self.tolerance, self.law = terms, size, tolerance, law
        self.limits = limits or (filled(size, -np.inf), filled(size, np.inf))

    @property
    def every_term(self) -> list[Term]:
        """The terms that the cascade holds."""
        return [*self.terms, *self.precautions, *self.slowdowns]

    @cached_property
    def blocks(self) -> tuple[list[Block], ...]:
        """The terms, the precautions and the slowdowns, as the kernel takes them."""
        return tuple(blocks_of(terms) for terms in (self.terms, self.precautions, self.slowdowns))

    @cached_property
    def regions(self) -> tuple[Region, Region]:
        """What deflects the levels, and the speed limits, which slow them."""
        terms = self.every_term
        require_sound(terms)
        unbounded = filled(self.size, -np.inf), filled(self.size, np.inf)
        bounds, general, speeds = (
            {False: self.limits, True: unbounded},
            list[CurvedRows](),
            list[CurvedRows](),
        )
        for term in terms:
            rows, slows = term.rows, term.limits_speed
            if not term.quantity.box:
                (speeds if slows else general).append(rows)
                continue
            lower, upper = rows.lower, rows.upper
            if term.quantity.value is not None:
                # As a bound, the way back into a limit would override every other hard row.
                lower, upper = np.minimum(lower, 0.0), np.maximum(upper, 0.0)
            box = bounds[slows] = np.clip(lower, *bounds[slows]), np.clip(upper, *bounds[slows])
            general.append(rows.take((rows.lower > box[0]) | (rows.upper < box[1])))
        return (
            Region(stack(general, self.size), *bounds[False]),
            Region(stack(speeds, self.size), *bounds[True]),
        )

    @cached_property
    def stacked(self) -> CurvedRows:
        """All rows that a ramp keeps, bounds included."""
        return stack([term.rows for term in (*self.terms, *self.precautions)], self.size)

    def violated(self, outside: bool, commands: Sequence[Array], given: Array | None) -> list[str]:
        """Return labels of the rows that are `outside`, if any may be, or that commands will break."""
        labels, free = self.outside() if outside else [], None if given is None else np.isnan(given)
        return labels + [label for command in commands for label in self.missed(command, free)]

    def outside(self) -> list[str]:
        """Return labels of the rows whose quantity is outside its limits already."""
        labels = []
        for term in self.terms:
            task, quantity = term.task, term.quantity
            if quantity.value is not None and not quantity.equality:
                exact = term.law.returning and not term.curved
                outside = (
                    np.abs(quantity.error)
                    > (1e-9 if exact else OUTSIDE * term.scale) + self.tolerance
                )
                outside &= quantity.lower < quantity.upper
                labels += [
                    row_label(task, quantity, row) for row in np.flatnonzero(outside).tolist()
                ]
        return labels

    def missed(self, command: Array, free: Mask | None) -> list[str]:
        """Return labels of the rows that a command will break, among those that `free` joints move."""
        labels = []
        for term in self.terms:
            missed = self._breaks(term, command)
            if free is not None:
                missed &= np.abs(term.rows.matrix[:, free]).max(axis=1, initial=0.0) > 1e-12
            labels += [
                row_label(term.task, term.quantity, row) for row in np.flatnonzero(missed).tolist()
            ]
        return labels

    def _breaks(self, term: Term, command: Array) -> Mask:
        """Return the rows that are missed by enough to end up outside, not by noise or caution."""
        quantity, rate = term.quantity, term.rows.matrix.dot(command)
        missed = np.abs(excess(rate, term.rows.lower, term.rows.upper)) > HARD_TOLERANCE
        if term.given is not None or quantity.value is None or not missed.any():
            return missed
        # Such a row appears at any speed, and forecasts a hit where the shapes only pass each other.
        missed &= [not isinstance(name, FurtherContact) for name in row_names(quantity)]
        law = term.law
        gain = term.gain if law.limit is None else max(term.gain, 2.0 / law.stopping)
        beyond = np.abs(excess(rate, *rate_bounds(quantity, gain, law.period, 0.0)))
        return missed & (beyond > gain * (OUTSIDE * term.scale + self.tolerance))


def require_sound(terms: Sequence[Term]) -> None:
    """Raise for a task whose rows hold NaN, as they do if its target was changed in place."""
    for term in terms:
        rows = term.rows
        ordered = (rows.lower <= rows.upper) & (rows.lower < np.inf) & (rows.upper > -np.inf)
        if not (ordered.all() and math.isfinite(np.vdot(rows.matrix, rows.matrix))):
            raise InvalidInputError(
                f"The rows of task {term.task.name!r} hold NaN or infinity. Check its target."
            )
