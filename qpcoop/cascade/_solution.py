"""What a cascade returns."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

from qpcoop._support._arrays import Array


class Status(StrEnum):
    """The outcome of a solve. Every status comes with a command that is safe to send."""

    OK = "ok"
    """Every level was solved: the lexicographic optimum, of least norm. Under `exact=False`, that
    is to the solver's accuracy."""
    RECOVERING = "recovering"
    """The hard rows cannot all hold. The command keeps the bounds and reduces the violation."""
    DEGRADED = "degraded"
    """The solver failed on a level. The command is the answer of the levels above it."""


def worst(statuses: Iterable[Status]) -> Status:
    """Return the status that most needs attention."""
    order = (Status.OK, Status.DEGRADED, Status.RECOVERING)
    return max(statuses, key=order.index, default=Status.OK)


@dataclass(frozen=True, slots=True)
class Solution:
    """The answer of a cascade.

    Attributes:
        x: the answer.
        status: `ok`, `recovering` or `degraded`. See `Status`.
    """

    x: Array
    slacks: list[Array]
    """Per level, each row's signed distance outside its bounds, unweighted."""
    status: Status
    violated: tuple[int, ...] = ()
    """The hard rows that do not hold, by index."""
    failed_level: int | None = None
    """The level on which the solver failed, from 0; `len(levels)` is the final least-norm step."""
