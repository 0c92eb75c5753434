"""The measure stage: from tasks to tables of rows."""

from collections.abc import Sequence

from qpcoop._kernel import twinned
from qpcoop.control.tick._forms import Form, forms_of
from qpcoop.control.tick._table import RowTable, table_of
from qpcoop.model._working_state import WorkingState
from qpcoop.tasks._quantity import Measured, Quantity
from qpcoop.tasks._task import Task, revision_of
from qpcoop.tasks._terms import Term, all_terms, ask, terms_in


class Entry:
    """One task of a group, and what the kernel has been told of it.

    Attributes:
        forms: by which the kernel measures the task; none if it has to `ask` it.
        revision: of the task when they were made. The kernel calls `compile` after any edit.
    """

    __slots__ = ("forms", "revision", "task")
    classes = Term, Quantity, Measured
    """For the kernel, which imports nothing."""

    def __init__(self, task: Task) -> None:
        self.task, self.forms = task, list[Form]()
        self.revision: object = self

    def __reduce__(self) -> tuple[type["Entry"], tuple[Task]]:
        """Leave the forms out of a copy, whose task may be a copy too."""
        return Entry, (self.task,)

    def compile(self, state: WorkingState) -> None:
        """Describe the task as it is now."""
        revision = revision_of(self.task)
        self.forms, self.revision = forms_of(self.task, state), revision

    def ask(self, state: WorkingState) -> object:
        """Return the task's own answer. If it has forms, they had none, and may be out of date."""
        if self.forms and not all(form.is_current(state) for form in self.forms):
            self.revision = self
        return ask(self.task, state)

    def terms_in(self, given: object, state: WorkingState) -> list[Term]:
        """Take an answer that is no plain quantity, or say what is wrong with it."""
        return terms_in(given, self.task, state)


class TaskGroup:
    """Tasks that share a table: the hard ones, or those of a level."""

    __slots__ = ("entries", "tasks")

    def __init__(self, tasks: Sequence[Task]) -> None:
        self.tasks, self.entries = tuple(tasks), [Entry(task) for task in tasks]


@twinned(makes=RowTable)
def measure(groups: Sequence[TaskGroup], state: WorkingState) -> list[RowTable]:
    """Return a table for each group."""
    return [table_of(all_terms(group.tasks, state), state.robot.nv) for group in groups]
