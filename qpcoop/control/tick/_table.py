"""The one form in which a tick holds rows, whoever has measured them."""

import itertools
from collections.abc import Sequence

import numpy as np

from qpcoop._kernel import twinned
from qpcoop._support._arrays import Array, Mask, excess
from qpcoop._support._records import Column
from qpcoop.cascade._rows import CurvedRows, stack
from qpcoop.tasks._terms import Term


class RowTable:
    """Rows `least <= jacobian @ command <= most`, and the measurements that they come from.

    Attributes:
        numbers: a line for each row: the columns below, and then the Jacobian. `Row` in the kernel.
        terms: to which the column `term` points. Their quantities tell names, not numbers.
    """

    __slots__ = ("numbers", "terms")
    WIDTH = 0

    # What `measure` writes.
    value = Column()
    lower = Column()
    upper = Column()
    rate = Column()
    """Feed-forward: how fast the bounds gain on the value while the robot stands still."""
    weight = Column()
    gain = Column()
    """The task's, until `apply_gains` lowers it to the one that is used."""
    scale = Column()
    has_value = Column()
    """0 where `lower` and `upper` bound the rate itself."""
    is_curved = Column()
    is_equality = Column()
    joint = Column()
    """The one entry of the command that the row bounds, or -1."""
    term = Column()
    code = Column()
    """Tells the row from the others of its term."""

    # What `apply_gains` writes.
    least = Column()
    most = Column()
    curvature = Column()
    """See `CurvedRows`."""
    is_speed_limit = Column()
    """Whether, when hard, the row slows a level where other hard rows would deflect it."""

    def __init__(self, numbers: Array, terms: Sequence[Term]) -> None:
        self.numbers, self.terms = numbers, terms

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def jacobian(self) -> Array:
        """A view of the rows' Jacobian."""
        return self.numbers[:, self.WIDTH :]

    @property
    def error(self) -> Array:
        """How far each value is above its upper bound (+) or below its lower one (-)."""
        return np.where(self.has_value, excess(self.value, self.lower, self.upper), 0.0)

    def slack(self, command: Array) -> Array:
        """Return the rate by which a command misses each row, with the same sign."""
        return excess(self.jacobian.dot(command), self.least, self.most)

    def take(self, chosen: Mask) -> "RowTable":
        """Return a copy of some rows."""
        return RowTable(self.numbers.compress(chosen, axis=0), self.terms)

    def of_terms(self, wanted: Sequence[Term]) -> "RowTable":
        """Return the table of some terms alone."""
        chosen = np.array([term in wanted for term in self.terms], bool)
        rows = self.take(chosen[self.term.astype(int)])
        rows.terms = list(itertools.compress(self.terms, chosen))
        rows.term = (chosen.cumsum() - 1)[rows.term.astype(int)]
        return rows

    def with_jacobian(self, jacobian: Array) -> "RowTable":
        """Return the same rows on other variables."""
        numbers = np.concatenate((self.numbers[:, : self.WIDTH], jacobian), axis=1)
        return RowTable(numbers, self.terms)

    def widened(self, further: int) -> "RowTable":
        """Return the same rows on further variables, which they do not involve."""
        numbers = np.zeros((len(self.numbers), self.numbers.shape[1] + further))
        numbers[:, :-further] = self.numbers
        return RowTable(numbers, self.terms)

    def counted_from(self, origin: Array) -> "RowTable":
        """Return the same rows on the step from a point."""
        moved, there = RowTable(self.numbers.copy(), self.terms), self.jacobian.dot(origin)
        moved.least, moved.most = self.least - there, self.most - there
        return moved

    def source(self, row: int) -> tuple[Term, int]:
        """Return a row's term, and its code there."""
        return self.terms[int(self.term[row])], int(self.code[row])

    def label(self, row: int) -> str:
        """Return a row's name with its task's."""
        term, code = self.source(row)
        return term.row_label(code)

    def names(self) -> list[str]:
        """Return each row's name."""
        terms, codes = (column.astype(int).tolist() for column in (self.term, self.code))
        return [self.terms[term].row_name(code) for term, code in zip(terms, codes, strict=True)]

    def rows(self) -> CurvedRows:
        """Return views of the rows as the cascade takes them."""
        return CurvedRows(self.jacobian, self.least, self.most, self.weight, self.curvature)


@twinned(makes=RowTable)
def table_of(terms: Sequence[Term], size: int) -> RowTable:
    """Return the rows of terms on `size` variables, with no gains applied yet."""
    table = RowTable(
        np.zeros((sum(len(term.quantity) for term in terms), RowTable.WIDTH + size)), terms
    )
    start = 0
    for index, term in enumerate(terms):
        quantity = term.quantity
        own = RowTable(table.numbers[start : (start := start + len(quantity))], ())
        own.jacobian[:], own.lower, own.upper = quantity.jacobian, quantity.lower, quantity.upper
        own.weight, own.gain, own.scale = term.weight, term.task.gain, term.scale
        own.is_curved, own.is_equality = term.curved, quantity.equality
        own.term, own.code = index, np.arange(len(own))
        own.joint = own.code if quantity.box else -1
        if quantity.value is not None:
            own.value, own.has_value = quantity.value, True
        if quantity.rate is not None:
            own.rate = quantity.rate
    return table


def rows_between(matrix: Array, least: Array | float, most: Array | float) -> RowTable:
    """Return rows that no task has measured."""
    table = RowTable(np.zeros((len(matrix), RowTable.WIDTH + matrix.shape[1])), ())
    table.jacobian[:], table.least, table.most, table.weight, table.joint = (
        matrix,
        least,
        most,
        1.0,
        -1,
    )
    return table


def joined(tables: Sequence[RowTable]) -> RowTable:
    """Return a copy of the rows of several tables, without their terms."""
    return RowTable(np.concatenate([table.numbers for table in tables]), ())


def stacked(tables: Sequence[RowTable], size: int) -> CurvedRows:
    """Return the rows of several tables as the cascade takes them."""
    return stack([table.rows() for table in tables], size)
