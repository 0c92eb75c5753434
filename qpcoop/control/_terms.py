"""From tasks to rows on the velocity."""

from collections.abc import Iterable, Sequence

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


class Term:
    """One quantity of a task in one tick, and the rows that it asks of the command.

    Unless they are given, the rows are those on the velocity, and are made only when asked for: the
    kernel makes its own.
    """

    __slots__ = ("_fixed", "dt", "gain", "quantity", "task", "weight")

    def __init__(
        self, task: Task, quantity: Quantity, weight: Array, dt: float, rows: Rows | None = None
    ) -> None:
        self.task, self.quantity, self.weight, self.dt = task, quantity, weight, dt
        self.gain, self._fixed = task._gain, rows

    @classmethod
    def with_rows(cls, task: Task, quantity: Quantity, rows: Rows) -> "Term":
        """Return a term whose rows are given."""
        return cls(task, quantity, rows.weight, 0.0, rows)

    @property
    def weights(self) -> Array:
        """The weight of each row."""
        return self.weight if self.weight.ndim else filled(len(self.quantity), float(self.weight))

    @property
    def rows(self) -> Rows:
        """The rows."""
        if self._fixed is None:
            task, quantity = self.task, self.quantity
            lower, upper = rate_bounds(quantity, self.gain, self.dt, task._scale)
            curvature = filled(len(lower), self.dt * task._scale * task._curved)
            self._fixed = Rows._trusted(quantity.jacobian, lower, upper, self.weights, curvature)
        return self._fixed


def row_names(quantity: Quantity) -> Sequence[str]:
    """Return the names of a quantity's rows, which are numbers if it gives none."""
    return [str(row) for row in range(len(quantity))] if quantity.names is None else quantity.names


def row_label(task: Task, quantity: Quantity, row: int) -> str:
    """Return a row's name with its task's."""
    return f"{task.name}: {row_names(quantity)[row]}"


def velocity_terms(tasks: Iterable[Task], state: State, dt: float) -> list[Term]:
    """Measure the tasks. An error names the task."""
    terms: list[Term] = []
    for task in tasks:
        try:
            weight = task._weight
            for part in task._evaluate(state):
                if weight.ndim and len(weight) != len(part):
                    # Weights by row are for the task's first quantity. A later one takes the largest.
                    first = not terms or terms[-1].task is not task
                    weight = (
                        per_row(weight, len(part), "The weight")
                        if first
                        else np.array(weight.max())
                    )
                terms.append(Term(task, part, weight, dt))
        except InvalidInputError as error:
            raise InvalidInputError(f"In task {task.name!r}: {error}") from None
    return terms


def rate_bounds(quantity: Quantity, gain: float, dt: float, scale: float) -> tuple[Array, Array]:
    """Return the bounds on a quantity's rate that keep it, or bring it, within its own."""
    lower, upper, value = quantity.lower, quantity.upper, quantity.value
    if value is not None:
        gain = min(gain, 1.0 / dt)
        if quantity._equality:
            lower = upper = gain * (lower - value)
        else:
            # Zero times infinity is no number, and a gain of zero must leave no bound no bound.
            gain = max(gain, 1e-300)
            below, above = lower - value, upper - value
            speed = _RETURN_SPEED * scale * (lower < upper)
            rising = np.maximum(gain * below, np.minimum(below / dt, speed))
            falling = np.minimum(gain * above, np.maximum(above / dt, -speed))
            rising, falling = (
                np.where(speed > 0, rate, gain * below) for rate in (rising, falling)
            )
            lower, upper = np.minimum(rising, falling), np.maximum(rising, falling)
    if quantity.rate is not None:
        lower, upper = lower + quantity.rate, upper + quantity.rate
    return lower, upper
