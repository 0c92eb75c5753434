"""The gain schedule: from errors to the rates that a robot can follow, and brake from."""

import math
from collections.abc import Sequence

import numpy as np

from qpcoop._kernel import twinned
from qpcoop._support._arrays import Array
from qpcoop.control.tick._table import RowTable
from qpcoop.errors import InvalidInputError
from qpcoop.tasks._task import Task

RETURN_SPEED = 0.05
"""In m/s or rad/s, the least at which a passed limit is regained, so that a recovery ends. More would
jolt a robot that is only just outside."""
SHORTEST_LEVER = 0.05
"""In m, the least that a joint is taken to move a task per radian: about a wrist's."""
ROOM_FOR_LAG = 0.1
"""In s, added to the time for a stop at a limit. A lag of a quarter of it, stated or not, leaves the
approach critically damped; more slows every approach."""


class GainSchedule:
    """What bounds the gains in one tick.

    Attributes:
        period: in s, how long the command may be held. No gain exceeds its inverse.
        settling: in s, the time scale to which the cascade slows motion near singularities.
        limit: each joint's acceleration limit, if any has one.
        stopping: in s, how long a stop would take under that limit.
        lag: in s, how late the robot follows. It is only ever known roughly, so it caps gains too.
        velocity: the last command, if there is one.
        returning: whether a limit was passed a moment ago.
    """

    __slots__ = ("lag", "limit", "period", "returning", "settling", "stopping", "velocity")

    def __init__(
        self,
        period: float,
        settling: float = 0.0,
        limit: Array | None = None,
        stopping: float = 0.0,
        lag: float = 0.0,
        velocity: Array | None = None,
        returning: bool = False,
    ) -> None:
        self.period, self.settling, self.limit, self.stopping = period, settling, limit, stopping
        self.lag, self.velocity, self.returning = lag, velocity, returning


def apply_gains(tables: Sequence[RowTable], schedule: GainSchedule) -> None:
    """Turn each row's error into bounds on its rate."""
    write_rates(tables, schedule)
    require_sound(tables)


def require_sound(tables: Sequence[RowTable]) -> None:
    """Raise for a task whose rows hold NaN, as they do if its target was changed in place."""
    if (task := unsound_task(tables)) is not None:
        raise InvalidInputError(
            f"The rows of task {task.name!r} hold NaN or infinity. Check its target."
        )


@twinned
def write_rates(tables: Sequence[RowTable], schedule: GainSchedule) -> None:
    """Fill in the columns that follow from the gains."""
    for table in tables:
        table.gain = _brakeable_gains(table, schedule)
        least, most = rate_bounds(
            table, table.gain, _return_speeds(table, schedule), schedule.period
        )
        table.least, table.most = least, most
        table.curvature = table.is_curved * table.scale * schedule.settling
        symmetric = (most > 0) & (least == -most)
        table.is_speed_limit = (table.has_value == 0) & ((table.joint >= 0) | symmetric)


@twinned
def unsound_task(tables: Sequence[RowTable]) -> Task | None:
    """Return a task with a row that is no constraint at all, if there is one."""
    for table in tables:
        sound = (table.least <= table.most) & (table.least < np.inf) & (table.most > -np.inf)
        sound &= np.isfinite(table.jacobian).all(axis=1)
        if not sound.all():
            return table.source(int(sound.argmin()))[0].task
    return None


def rate_bounds(
    table: RowTable, gain: Array, return_speed: Array | float, period: float
) -> tuple[Array, Array]:
    """Return the bounds `gain * (bound - value) + rate`, which are control barrier functions.

    A value that is outside returns at `return_speed` at least, but no further than to its bound.
    """
    below, above = table.lower - table.value, table.upper - table.value
    # Zero times infinity is no number, and a gain of zero must leave no bound no bound.
    least, most = np.maximum(gain, 1e-300) * below, np.maximum(gain, 1e-300) * above
    rising = np.maximum(least, np.minimum(below / period, return_speed))
    falling = np.minimum(most, np.maximum(above / period, -return_speed))
    ranged = table.lower < table.upper
    least = np.where(ranged, np.minimum(rising, falling), least)
    most = np.where(ranged, np.maximum(rising, falling), most)
    return (
        np.where(table.has_value, least, table.lower) + table.rate,
        np.where(table.has_value, most, table.upper) + table.rate,
    )


def _return_speeds(table: RowTable, schedule: GainSchedule) -> Array:
    if schedule.returning:
        return RETURN_SPEED * table.scale
    if schedule.limit is not None or schedule.velocity is None:
        return np.zeros(len(table))
    # Sliding along a curved limit sinks into it by about (speed * period)² each tick. Under an
    # acceleration limit the braking trajectory sees that coming; without one it is undone at once.
    sinking = float(schedule.velocity.dot(schedule.velocity)) * schedule.period
    return min(sinking, RETURN_SPEED) * table.is_curved * table.scale


def _brakeable_gains(table: RowTable, schedule: GainSchedule) -> Array:
    """Return each task's gain, lowered to one that the robot can brake for.

    A stop covers half of the speed times its duration. So a value that nears its bound no faster than
    the distance over that duration needs only half of the acceleration limit.
    """
    gains = np.minimum(table.gain, 1.0 / (schedule.period + schedule.lag))
    if schedule.limit is None:
        return gains
    for term in np.unique(table.term[table.has_value > 0]):
        own = table.take(rows := table.term == term)
        least_ability = SHORTEST_LEVER * own.scale[0] * schedule.limit.min()
        if own.is_equality[0]:
            # A small error takes little speed to mend, however fast the joints move for other ends.
            error = max(float(np.linalg.norm(own.value - own.lower)), 1e-300)
            most = max(1.0 / schedule.stopping, math.sqrt(least_ability / error))
        else:
            # A bound that moves has to be caught up with as well.
            ability = np.abs(own.jacobian).dot(np.minimum(schedule.limit, 1e6))
            catching_up = 2 * (np.abs(own.rate) / np.maximum(ability, least_ability)).max()
            most = 1.0 / (schedule.stopping + ROOM_FOR_LAG + catching_up)
        gains[rows] = np.minimum(gains[rows], most)
    return gains
