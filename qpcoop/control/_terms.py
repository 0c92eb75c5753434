"""From tasks to rows on the velocity."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from qpcoop._arrays import Array, filled, per_row
from qpcoop.cascade import Rows
from qpcoop.errors import InvalidInputError
from qpcoop.model._state import State
from qpcoop.tasks._quantity import Quantity
from qpcoop.tasks._task import Task

_RETURN_SPEED = 0.05
"""In m/s or rad/s. A small violation is undone in one tick up to this speed, whatever the gain, so
that a recovery ends and the curvature of a limit cannot build up a penetration."""


class Term(NamedTuple):
    """One quantity of a task, and the rows that it asks of the command."""

    task: Task
    quantity: Quantity
    rows: Rows


def row_names(quantity: Quantity) -> Sequence[str]:
    """Return the names of a quantity's rows, which are numbers if it gives none."""
    return [str(row) for row in range(len(quantity))] if quantity.names is None else quantity.names


def row_label(task: Task, quantity: Quantity, row: int) -> str:
    """Return a row's name with its task's."""
    return f"{task.name}: {row_names(quantity)[row]}"


def evaluate(task: Task, state: State) -> Sequence[tuple[Quantity, Array]]:
    """Return a task's quantities with their weights. An error names the task."""
    try:
        parts, weight = task._evaluate(state), task._weight
        if not weight.ndim:
            return [(part, filled(len(part.lower), float(weight))) for part in parts]
        weights = [per_row(weight, len(parts[0]), "The weight")]
        for part in parts[1:]:
            weights.append(weight if len(part) == len(weight) else filled(len(part), weight.max()))
        return list(zip(parts, weights, strict=True))
    except InvalidInputError as error:
        raise InvalidInputError(f"In task {task.name!r}: {error}") from None


def velocity_terms(tasks: Iterable[Task], state: State, dt: float) -> list[Term]:
    """Return the tasks' rows on the velocity."""
    terms = []
    for task in tasks:
        for quantity, weight in evaluate(task, state):
            lower, upper = rate_bounds(task, quantity, dt)
            curvature = filled(len(weight), dt * task._scale * task._curved)
            rows = Rows._trusted(quantity.jacobian, lower, upper, weight, curvature)
            terms.append(Term(task, quantity, rows))
    return terms


def rate_bounds(task: Task, quantity: Quantity, dt: float) -> tuple[Array, Array]:
    """Return the bounds on a quantity's rate that keep it, or bring it, within its own."""
    lower, upper, value = quantity.lower, quantity.upper, quantity.value
    if value is not None:
        gain = min(task._gain, 1.0 / dt)
        if quantity._equality:
            lower = upper = gain * (lower - value)
        else:
            # Zero times infinity is no number, and a gain of zero must leave no bound no bound.
            gain = max(gain, 1e-300)
            below, above = lower - value, upper - value
            speed = _RETURN_SPEED * task._scale * (lower < upper)
            rising = np.maximum(gain * below, np.minimum(below / dt, speed))
            falling = np.minimum(gain * above, np.maximum(above / dt, -speed))
            lower, upper = np.minimum(rising, falling), np.maximum(rising, falling)
    if quantity.rate is not None:
        lower, upper = lower + quantity.rate, upper + quantity.rate
    return lower, upper
