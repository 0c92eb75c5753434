"""From tasks to rows on the velocity."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from qpcoop._support._arrays import Array, filled, per_row
from qpcoop.cascade._rows import CurvedRows
from qpcoop.errors import InvalidInputError
from qpcoop.model._state import State
from qpcoop.tasks._measuring import quantities_of
from qpcoop.tasks._quantity import Measured
from qpcoop.tasks._task import Task, traits_of

RETURN_SPEED = 0.05
_SHORTEST_LEVER = 0.05
"""In m: the least that a joint is taken to move a task per radian."""

_ROOM_FOR_LAG = 0.1
"""In s. A robot that lags by a third of this still stops at a limit, whatever the gain."""


class Law(NamedTuple):
    """How one tick turns errors into rates.

    Attributes:
        period: in s, how long the command may be held. No gain exceeds its inverse.
        settling: in s, the time scale to which the cascade slows motion near singularities.
        undoing: in m/s or rad/s. Up to this speed a curved limit is regained in one period, so that
            sliding along it cannot build up a penetration.
        stopping: in s, the time that a stop would take.
        limit: each joint's acceleration limit, if any has one.
        lag: in s, how late the robot follows. It is only ever known roughly, so it caps gains too.
        returning: whether a flat limit was outside a tick ago. It is then regained at a least speed,
            so that the recovery ends.
    """

    period: float
    settling: float = 0.0
    undoing: float = 0.0
    stopping: float = 0.0
    limit: Array | None = None
    lag: float = 0.0
    returning: bool = False

    def gain(self, asked: float, scale: float, quantity: Measured) -> float:
        """Return the task's gain, lowered to one that the robot can brake for.

        A stop covers half of the speed times its duration. So a value that nears its bound no
        faster than the distance over that duration needs only half of the acceleration limit.
        """
        gain = min(asked, 1.0 / (self.period + self.lag))
        if self.limit is None or quantity.value is None:
            return gain
        if quantity.equality:
            if gain * self.stopping <= 1:
                return gain
            # A small error takes little speed to mend, however fast the joints move for other ends.
            error = math.dist(quantity.value.tolist(), quantity.lower.tolist())
            ability = _SHORTEST_LEVER * scale * float(self.limit.min())
            return min(gain, max(1.0 / self.stopping, math.sqrt(ability / (error or 1e-300))))
        needed = self.stopping + _ROOM_FOR_LAG
        if quantity.rate is not None and quantity.rate.any():
            # A bound that moves has to be caught up with as well.
            abilities = np.abs(quantity.jacobian).dot(np.minimum(self.limit, 1e6))
            least = _SHORTEST_LEVER * scale * self.limit.min()
            needed += 2 * float((np.abs(quantity.rate) / np.maximum(abilities, least)).max())
        return min(gain, 1.0 / needed)


NO_LAW = Law(math.inf, returning=True)


class Term:
    """One quantity of a task in one tick, and the rows that it asks of the command.

    Unless they are `given`, the rows are those on the velocity, and are made only when asked for:
    the kernel makes its own.
    """

    __slots__ = (
        "_rows",
        "asked_gain",
        "curved",
        "given",
        "law",
        "quantity",
        "scale",
        "task",
        "weight",
    )

    def __init__(
        self,
        task: Task,
        quantity: Measured,
        weight: Array,
        law: Law,
        given: CurvedRows | None = None,
    ) -> None:
        self.task, self.quantity, self.weight, self.law = task, quantity, weight, law
        self.asked_gain = task.gain
        self.curved, self.scale, _ = traits_of(task)
        self.given = self._rows = given

    @classmethod
    def with_rows(cls, task: Task, quantity: Measured, rows: CurvedRows) -> "Term":
        """Return a term whose rows are given."""
        return cls(task, quantity, rows.weight, NO_LAW, rows)

    @property
    def gain(self) -> float:
        """The gain that is used."""
        return self.law.gain(self.asked_gain, self.scale, self.quantity)

    @property
    def weights(self) -> Array:
        """The weight of each row."""
        return self.weight if self.weight.ndim else filled(len(self.quantity), float(self.weight))

    @property
    def rows(self) -> CurvedRows:
        """The rows."""
        if self._rows is None:
            quantity, law = self.quantity, self.law
            scale = self.scale * self.curved
            undoing = RETURN_SPEED if law.returning else law.undoing * self.curved
            lower, upper = rate_bounds(quantity, self.gain, law.period, undoing * self.scale)
            curvature = np.full(len(lower), law.settling * scale)
            self._rows = CurvedRows(quantity.jacobian, lower, upper, self.weights, curvature)
        return self._rows

    @property
    def limits_speed(self) -> bool:
        """Whether, when hard, the term slows a level where other hard rows would deflect it."""
        if self.given is not None or self.quantity.value is not None:
            return False
        rows = self.rows
        return self.quantity.box or bool(((rows.upper > 0) & (rows.lower == -rows.upper)).all())


def row_names(quantity: Measured) -> Sequence[str]:
    """Return the names of a quantity's rows, which are numbers if it gives none."""
    return [str(row) for row in range(len(quantity))] if quantity.names is None else quantity.names


def row_label(task: Task, quantity: Measured, row: int) -> str:
    """Return a row's name with its task's."""
    return f"{task.name}: {row_names(quantity)[row]}"


def velocity_terms(tasks: Iterable[Task], state: State, law: Law = NO_LAW) -> list[Term]:
    """Measure the tasks. An error names the task."""
    terms: list[Term] = []
    for task in tasks:
        try:
            weight = task.weight
            for part in quantities_of(task, state):
                if weight.ndim and len(weight) != len(part):
                    # Weights by row are for the task's first quantity. A later one takes the largest.
                    first = not terms or terms[-1].task is not task
                    weight = (
                        per_row(weight, len(part), "The weight")
                        if first
                        else np.array(weight.max())
                    )
                terms.append(Term(task, part, weight, law))
        except InvalidInputError as error:
            raise InvalidInputError(f"In task {task.name!r}: {error}") from None
    return terms


def rate_bounds(
    quantity: Measured, gain: float, period: float, undoing: float
) -> tuple[Array, Array]:
    """Return the bounds on a quantity's rate that keep it, or bring it, within its own."""
    lower, upper, value = quantity.lower, quantity.upper, quantity.value
    if value is not None:
        if quantity.equality:
            lower = upper = gain * (lower - value)
        else:
            # Zero times infinity is no number, and a gain of zero must leave no bound no bound.
            gain = max(gain, 1e-300)
            below, above, equal = lower - value, upper - value, lower == upper
            lower, upper = gain * below, gain * above
            if undoing:
                rising = np.maximum(lower, np.minimum(below / period, undoing))
                falling = np.minimum(upper, np.maximum(above / period, -undoing))
                lower = np.where(equal, lower, np.minimum(rising, falling))
                upper = np.where(equal, upper, np.maximum(rising, falling))
    if quantity.rate is not None:
        lower, upper = lower + quantity.rate, upper + quantity.rate
    return lower, upper
