"""A task's quantities, each with the task and its weight."""

from collections.abc import Iterable

import numpy as np

from qpcoop._support._arrays import Array, per_row
from qpcoop.errors import InvalidInputError
from qpcoop.model._state import State
from qpcoop.tasks._measuring import quantities_of
from qpcoop.tasks._quantity import Measured
from qpcoop.tasks._task import Task, traits_of


class Term:
    """One quantity of a task.

    Attributes:
        weight: one number, or one for each row.
        curved, scale: see `Traits`.
    """

    __slots__ = ("curved", "quantity", "scale", "task", "weight")

    def __init__(self, task: Task, quantity: Measured, weight: Array) -> None:
        self.task, self.quantity, self.weight = task, quantity, weight
        self.curved, self.scale, _ = traits_of(task)

    @property
    def is_curved_limit(self) -> bool:
        """Whether it is a nonlinear inequality on a value, such as a distance."""
        return self.curved and self.quantity.value is not None and not self.quantity.equality

    @property
    def is_curved_equality(self) -> bool:
        """Whether it is a nonlinear equality, such as a pose or a twist."""
        return self.curved and self.quantity.equality

    def row_name(self, code: int) -> str:
        """Return a row's name, which is its number if the quantity gives none."""
        names = self.quantity.names
        return str(code) if names is None else names[code]

    def row_label(self, code: int) -> str:
        """Return a row's name with its task's."""
        return f"{self.task.name}: {self.row_name(code)}"


def terms_of(task: Task, state: State) -> list[Term]:
    """Measure a task. An error names it."""
    try:
        weight, terms = task.weight, list[Term]()
        for part in quantities_of(task, state):
            if weight.ndim and len(weight) != len(part):
                # Weights by row are for the task's first quantity. A later one takes the largest.
                weight = (
                    np.array(weight.max()) if terms else per_row(weight, len(part), "The weight")
                )
            own = weight if part.emphasis == 1 else np.array(weight * part.emphasis)
            terms.append(Term(task, part, own))
    except InvalidInputError as error:
        raise InvalidInputError(f"In task {task.name!r}: {error}") from None
    return terms


def all_terms(tasks: Iterable[Task], state: State) -> list[Term]:
    """Measure several tasks."""
    return [term for task in tasks for term in terms_of(task, state)]
