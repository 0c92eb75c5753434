"""A task's quantities, each with the task and its weight."""

from collections.abc import Iterable

import numpy as np

from qpcoop._support._arrays import Array, per_row
from qpcoop.errors import InvalidInputError
from qpcoop.model._state import State
from qpcoop.tasks._measuring import answer_of, quantities_in
from qpcoop.tasks._quantity import Measured
from qpcoop.tasks._task import Task, traits_of


class Term:
    """One quantity of a task.

    Attributes:
        weight: one number, or one for each row.
        curved, scale: see `Traits`.
        is_curved_limit: whether it is a nonlinear inequality on a value, such as a distance.
        is_curved_equality: whether it is a nonlinear equality, such as a pose or a twist.
    """

    __slots__ = (
        *("curved", "quantity", "scale", "task", "weight"),
        *("is_curved_equality", "is_curved_limit"),
    )

    def __init__(self, task: Task, quantity: Measured, weight: Array) -> None:
        self.task, self.quantity, self.weight = task, quantity, weight
        self.curved, self.scale = traits_of(task)[:2]
        self.is_curved_equality = self.curved and quantity.equality
        self.is_curved_limit = self.curved and quantity.value is not None and not quantity.equality

    def row_name(self, code: int) -> str:
        """Return a row's name, which is its number if the quantity gives none."""
        names = self.quantity.names
        return str(code) if names is None else names[code]

    def row_label(self, code: int) -> str:
        """Return a row's name with its task's."""
        return f"{self.task.name}: {self.row_name(code)}"


def terms_of(task: Task, state: State) -> list[Term]:
    """Measure a task. An error names it."""
    return terms_in(ask(task, state), task, state)


def ask(task: Task, state: State) -> object:
    """Do the first half of that, which only Python can."""
    try:
        return answer_of(task, state)
    except InvalidInputError as error:
        raise _naming(task, error) from None


def terms_in(given: object, task: Task, state: State) -> list[Term]:
    """Do the second half, given the task's answer."""
    try:
        weight, terms = task.weight, list[Term]()
        for part in quantities_in(given, task, state):
            if weight.ndim and len(weight) != len(part):
                # Weights by row are for the task's first quantity. A later one takes the largest.
                weight = (
                    np.array(weight.max()) if terms else per_row(weight, len(part), "The weight")
                )
            own = weight if part.emphasis == 1 else np.array(weight * part.emphasis)
            terms.append(Term(task, part, own))
    except InvalidInputError as error:
        raise _naming(task, error) from None
    return terms


def _naming(task: Task, error: InvalidInputError) -> InvalidInputError:
    return InvalidInputError(f"In task {task.name!r}: {error}")


def all_terms(tasks: Iterable[Task], state: State) -> list[Term]:
    """Measure several tasks."""
    return [term for task in tasks for term in terms_of(task, state)]
