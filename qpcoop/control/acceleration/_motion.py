"""Rows as they move: what the acceleration laws start from."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from qpcoop._support._arrays import Array, largest
from qpcoop.control.tick._measure import TaskGroup, measure
from qpcoop.control.tick._table import RowTable
from qpcoop.geometry._spatial import advanced
from qpcoop.model._working_state import WorkingState

_LEAD = 1e-7
"""In s, the step of the derivative: about the root of the rounding, which leaves it seven digits."""


class Motion:
    """All rows of a tick, whose values' second derivative is `jacobian @ acceleration + drift`.

    Args:
        groups, tables: the tasks, and their rows at `state`. Those become views of `table`.
        state, ahead: the present state, and one to move for the drift.

    Attributes:
        rate: each value's rate against its bounds.
        gain: the task's, within what a sampled second-order loop bears.
        surface: the value a time `lag` from now or, for a row that bounds a rate, that rate.
        lag: the factor by which `jacobian @ acceleration` enters the surface's rate.
    """

    def __init__(
        self,
        groups: Sequence[TaskGroup],
        tables: Sequence[RowTable],
        state: WorkingState,
        ahead: WorkingState,
    ) -> None:
        self._groups, self._tables, self._state, self._ahead = groups, tables, state, ahead
        table, start = _joined(tables), 0
        for own in tables:
            own.numbers = table.numbers[start : (start := start + len(own))]
        self.table, self.rate = table, _rates(table, state.velocity)
        self.has_value = table.has_value > 0
        self.gain: Array = np.minimum(np.maximum(table.gain, 1e-9), 0.5 / state.dt)
        self.lag: Array = np.where(self.has_value, 1.0 / self.gain, 1.0)
        self.surface: Array = table.value + self.lag * self.rate

    @cached_property
    def drift(self) -> Array:
        """The rates' derivative along the present velocity.

        It is taken numerically, so it includes moving obstacles and targets, and no task needs second
        derivatives of its own.
        """
        state, ahead, velocity = self._state, self._ahead, self._state.velocity
        lead = ahead.lead = _LEAD / max(1.0, largest(velocity))
        ahead.velocity, ahead.wrenches = velocity, state.wrenches
        ahead.move(advanced(state.robot.model, state.q, velocity, lead), state.time + lead)
        later = measure(self._groups, ahead)
        joined = _joined(later)
        rates = _rates(joined, velocity)
        alike = _names(later) == _names(self._tables) and np.array_equal(
            joined.code, self.table.code
        )
        if not alike:
            # A row that is about to vanish has no drift.
            by_key = dict(zip(_keys(later), rates.tolist(), strict=True))
            now = zip(_keys(self._tables), self.rate.tolist(), strict=True)
            rates = np.array([by_key.get(key, rate) for key, rate in now])
        return (rates - self.rate) / lead

    @property
    def free_rate(self) -> Array:
        """The surface's rate at zero acceleration."""
        return self.has_value * self.rate + self.lag * self.drift


def _joined(tables: Sequence[RowTable]) -> RowTable:
    return RowTable(np.concatenate([table.numbers for table in tables]), ())


def _rates(table: RowTable, velocity: Array) -> Array:
    rates: Array = table.jacobian.dot(velocity) - table.rate
    return rates


def _names(tables: Sequence[RowTable]) -> list[object]:
    return [term.quantity.names for table in tables for term in table.terms]


def _keys(tables: Sequence[RowTable]) -> list[tuple[int, float, str]]:
    return [
        (index, term, name)
        for index, table in enumerate(tables)
        for term, name in zip(table.term.tolist(), table.names(), strict=True)
    ]
