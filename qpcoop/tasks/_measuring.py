"""From what a task's `measure` returns to what a controller takes."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop._support._setting import quick_reader
from qpcoop.cascade import Rows
from qpcoop.errors import InvalidInputError
from qpcoop.model._state import State
from qpcoop.model._working_state import WorkingState, delay_of, lead_of
from qpcoop.tasks._quantity import Measured, Quantity, finite_per_row
from qpcoop.tasks._task import Task, is_built_in, traits_of

_OPTIONS = quick_reader("margin", "rate", "acceleration")


def answer_of(task: Task, state: State) -> object:
    """Return what a task's `measure` does."""
    given = task.measure(state)
    if not is_built_in(task) and isinstance(state, WorkingState):
        # A user's call of Pinocchio may have left `data` at another configuration, which would blind
        # every task after this one.
        state.move(state.q, state.time)
    return given


def quantities_of(task: Task, state: State) -> Sequence[Measured]:
    """Return a task's quantities, with the margin and the feed-forward in the first."""
    return quantities_in(answer_of(task, state), task, state)


def quantities_in(given: object, task: Task, state: State) -> Sequence[Measured]:
    """Do the same for an answer that the task has given."""
    if isinstance(given, Rows):
        given = Quantity(None, given.matrix, given.lower, given.upper)
    size = state.robot.nv
    if isinstance(given, (tuple, list)):
        if given and not any(isinstance(part, Quantity) for part in given):
            _checked(given, size)
        parts = [_checked(part, size) for part in given]
    else:
        parts = [_checked(given, size)]
    margin, rate, acceleration = _OPTIONS(task)
    if parts and (margin or rate is not None or acceleration is not None):
        first = parts[0] = _fed_forward(parts[0], rate, acceleration, state)
        if margin and not traits_of(task).applies_margin:
            lower, upper = (np.asarray(b, float).tobytes() for b in (first.lower, first.upper))
            first.lower, first.upper = _inset(lower, upper, margin)
            first.equality = False
    return parts


def _checked(part: object, size: int) -> Measured:
    if not isinstance(part, Quantity):
        raise InvalidInputError(f"measure must return a Quantity, not {type(part).__name__}.")
    if part.jacobian.shape[1] != size:
        raise InvalidInputError(
            f"The Jacobian has {part.jacobian.shape[1]} columns, but the robot's velocity has "
            f"{size} entries."
        )
    return part if type(part) is Measured else Measured.of(part)


def _fed_forward(
    m: Measured, rate: Array | None, acceleration: Array | None, state: State
) -> Measured:
    """Return a copy whose bounds move at a rate, and have gone on for the state's delay."""
    own = Measured(m.value, m.jacobian, m.lower, m.upper, m.names, m.rate, m.box)
    own.equality, own.emphasis, delay = m.equality, m.emphasis, delay_of(state)
    for given, what, speeding, moving in (
        (rate, "rate", 1.0, delay),
        (acceleration, "acceleration", lead_of(state) + delay, delay**2 / 2),
    ):
        if given is not None and speeding:
            if given.shape != own.lower.shape:
                given = finite_per_row(given, len(own), f"The {what}")
            own.rate = given * speeding + (0.0 if own.rate is None else own.rate)
            if moving and own.value is not None:
                own.value = own.value - given * moving
    return own


@lru_cache(maxsize=256)
def _inset(lowers: bytes, uppers: bytes, margin: float) -> tuple[Array, Array]:
    """Return bounds moved inward by a margin, or round an equality, outward.

    Most tasks give the same bounds on every tick.
    """
    lower, upper = np.frombuffer(lowers), np.frombuffer(uppers)
    width = upper - lower
    step = np.where(width == 0, -margin, np.minimum(margin, width / 2))
    return lower + step, np.maximum(upper - step, lower + step)
