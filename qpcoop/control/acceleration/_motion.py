"""Rows as they move: what the acceleration laws start from."""

from collections.abc import Sequence
from functools import cached_property
from operator import attrgetter

import numpy as np

from qpcoop._kernel import twinned
from qpcoop._support._arrays import Array, largest
from qpcoop.control.tick._measure import TaskGroup, measure
from qpcoop.control.tick._table import RowTable, joined
from qpcoop.geometry._spatial import advanced
from qpcoop.model._robot import Robot
from qpcoop.model._working_state import WorkingState

_LEAD = 1e-7
"""In s, the step of the derivative: about the root of the rounding, which leaves it seven digits."""
_TERMS = attrgetter("terms")


class Lookout:
    """Measures tasks a moment ahead, along the present velocity, for the derivative of their rates.

    That includes moving obstacles and targets, and no task needs second derivatives of its own.
    """

    def __init__(self, robot: Robot, dt: float) -> None:
        self._ahead = WorkingState(robot, is_probe=True)
        self._ahead.dt = dt

    def motions(
        self, groups: Sequence[TaskGroup], tables: Sequence[RowTable], state: WorkingState
    ) -> list[Array]:
        """Return what `motions_of` does, given some tasks and their rows at a state."""
        ahead, velocity = self._ahead, state.velocity
        lead = ahead.lead = _LEAD / max(1.0, largest(velocity))
        ahead.velocity, ahead.wrenches = velocity, state.wrenches
        ahead.move(advanced(state.robot.model, state.q, velocity, lead), state.time + lead)
        later = measure(groups, ahead)
        if list(map(_TERMS, later)) != list(map(_TERMS, tables)) and _names(later) != _names(
            tables
        ):
            for now, then in zip(tables, later, strict=True):
                codes = dict(zip(_keys(now), now.code.tolist(), strict=True))
                then.code = np.array([codes.get(key, -1.0) for key in _keys(then)])
        return motions_of(tables, later, velocity, lead)


@twinned
def motions_of(
    tables: Sequence[RowTable], later: Sequence[RowTable], velocity: Array, lead: float
) -> list[Array]:
    """Return for each table two rows: each value's rate against its bounds, and its drift.

    A row is found in `later` by its term and its code. One that is about to vanish has no drift.
    """
    motions = []
    for now, then in zip(tables, later, strict=True):
        rates = _rates(now, velocity)
        by_key = dict(
            zip(zip(then.term, then.code, strict=True), _rates(then, velocity), strict=True)
        )
        keys = zip(now.term, now.code, rates, strict=True)
        ahead = np.array([by_key.get((term, code), rate) for term, code, rate in keys])
        motions.append(np.array((rates, (ahead - rates) / lead)))
    return motions


class Motion:
    """All rows of a tick, whose values' second derivative is `jacobian @ acceleration + drift`.

    Args:
        groups, tables: the tasks, and their rows at `state`. Those become views of `table`.
        state, lookout: the present state, and what finds the drift.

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
        lookout: Lookout,
    ) -> None:
        self._groups, self._tables, self._state, self._lookout = groups, tables, state, lookout
        table, start = joined(tables), 0
        for own in tables:
            own.numbers = table.numbers[start : (start := start + len(own))]
        self.table, self.rate = table, _rates(table, state.velocity)
        self.has_value = table.has_value > 0
        self.gain: Array = np.minimum(np.maximum(table.gain, 1e-9), 0.5 / state.dt)
        self.lag: Array = np.where(self.has_value, 1.0 / self.gain, 1.0)
        self.surface: Array = table.value + self.lag * self.rate

    @cached_property
    def drift(self) -> Array:
        """The rates' derivative along the present velocity."""
        motions = self._lookout.motions(self._groups, self._tables, self._state)
        return np.concatenate([drift for _, drift in motions])

    @property
    def free_rate(self) -> Array:
        """The surface's rate at zero acceleration."""
        return self.has_value * self.rate + self.lag * self.drift


def _rates(table: RowTable, velocity: Array) -> Array:
    rates: Array = table.jacobian.dot(velocity) - table.rate
    return rates


def _names(tables: Sequence[RowTable]) -> list[object]:
    return [term.quantity.names for table in tables for term in table.terms]


def _keys(table: RowTable) -> list[tuple[float, str]]:
    return list(zip(table.term.tolist(), table.names(), strict=True))
