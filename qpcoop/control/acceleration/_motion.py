"""A task's quantities as they move: what the acceleration laws start from."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from qpcoop._support._arrays import Array
from qpcoop.control._terms import velocity_terms
from qpcoop.model._working_state import WorkingState
from qpcoop.tasks._quantity import Measured
from qpcoop.tasks._task import Task, traits_of

_LEAD = 1e-7


class Motion(NamedTuple):
    """A quantity whose second derivative is `jacobian @ acceleration + drift`.

    Attributes:
        rate: the value's rate against its bounds.
        drift: None if it was not asked for.
    """

    task: Task
    quantity: Measured
    weight: Array
    rate: Array
    drift: Array | None


class Prober:
    """Measures tasks, and differentiates their rates along the present velocity.

    The drift is that derivative, taken over a step so short that it is right to about seven digits.
    So it includes moving obstacles and targets, and no task needs second derivatives of its own.
    """

    def __init__(self, state: WorkingState) -> None:
        self._state, self._ahead = state, WorkingState(state.robot)
        self._probed: Array | None = None

    def motions(self, tasks: Iterable[Task], with_drift: bool) -> list[Motion]:
        """Return the tasks' quantities at the state."""
        velocity, motions = self._state.velocity, []
        for task in tasks:
            terms = velocity_terms([task], self._state)
            constant = not traits_of(task).curved and task.acceleration is None
            later = (
                velocity_terms([task], self._look_ahead()) if with_drift and not constant else None
            )
            for index, term in enumerate(terms):
                quantity = term.quantity
                rate = _rate(quantity, velocity)
                drift = np.zeros(len(rate)) if with_drift else None
                if later is not None:
                    drift = (
                        _change(quantity, rate, later[index].quantity, velocity) / self._ahead.lead
                    )
                motions.append(Motion(task, quantity, term.weights, rate, drift))
        return motions

    def _look_ahead(self) -> WorkingState:
        state, ahead = self._state, self._ahead
        if self._probed is not state.q:
            ahead.lead = _LEAD / max(1.0, float(np.abs(state.velocity).max()))
            q = pin.integrate(state.robot.model, state.q, state.velocity * ahead.lead)
            ahead.update(q, state.velocity, state.time + ahead.lead)
            ahead.wrenches, self._probed = state.wrenches, state.q
        return ahead


def _rate(quantity: Measured, velocity: Array) -> Array:
    rate: Array = quantity.jacobian.dot(velocity)
    return rate if quantity.rate is None else rate - quantity.rate


def _change(quantity: Measured, rate: Array, later: Measured, velocity: Array) -> Array:
    """Return each row's change of rate. A row that is about to vanish has none."""
    later_rate = _rate(later, velocity)
    if later.names == quantity.names and len(later) == len(quantity):
        return later_rate - rate
    by_name = dict(zip(later.names or (), later_rate.tolist(), strict=False))
    names = quantity.names or [""] * len(rate)
    return np.array([by_name.get(name, now) - now for name, now in zip(names, rate, strict=True)])
