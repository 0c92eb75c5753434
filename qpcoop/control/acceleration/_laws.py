"""The laws of Gracia et al.: from each row's surface to bounds on `jacobian @ acceleration`."""

import numpy as np

from qpcoop._support._arrays import Array, Mask, excess
from qpcoop.control.acceleration._motion import Motion
from qpcoop.control.tick._table import RowTable


def model_bounds(motion: Motion, free_rate: Array) -> tuple[Array, Array]:
    """Return the bounds under which the surface nears a bound no faster than exponentially.

    For an equality this is equation 39, with position gain `gain**2` and velocity gain `2 * gain`.
    """
    table, gain, surface = motion.table, motion.gain, motion.surface
    lower = (gain * (table.lower - surface) - free_rate) / motion.lag
    return lower, (gain * (table.upper - surface) - free_rate) / motion.lag


def switching_bounds(
    table: RowTable, surface: Array, lag: Array, amplitude: float, dt: float, one_sided: bool
) -> tuple[Array, Array]:
    """Return the bounds that drive a surface back at `amplitude` once it is out (equations 27, 35).

    Between its bounds the paper leaves a surface free, and then one tick of a lower level can throw
    it far outside. Here that tick may take it out by half the chattering band at most.
    """
    push, below, above = amplitude / lag, table.lower - surface, table.upper - surface
    lower, upper = below / (dt * lag) - push / 2, above / (dt * lag) + push / 2
    side = np.sign(excess(surface, table.lower, table.upper))
    switched = (side != 0) | (table.lower == table.upper)
    lower[switched] = upper[switched] = -(push * side)[switched]
    if one_sided:
        lower[side > 0], upper[side < 0] = -np.inf, np.inf
    return lower, upper


def rate_intervals(table: RowTable) -> Mask:
    """Return the rows that keep a rate within an interval."""
    intervals: Mask = (table.lower < table.upper) & (table.has_value == 0)
    return intervals


def speed_limits(table: RowTable) -> Mask:
    """Return those of them that a robot at rest meets."""
    return rate_intervals(table) & (table.lower <= 0) & (table.upper >= 0)


def speed_bounds(
    motion: Motion, change: Array, lead: float, amplitude: float, dt: float
) -> tuple[Array, Array]:
    """Return the bounds on a rate's `change` that keep the surface `rate + lead * change` within.

    A switching law pushes back only once the surface is out, and takes the rate's own change for a
    disturbance, though that soon outweighs the amplitude. Here the next tick's surface is solved
    for, so it stays within. One that is out already returns at `amplitude`.
    """
    table, surface = motion.table, motion.rate + lead * change
    lower = np.minimum(table.lower, surface + amplitude * dt)
    upper = np.maximum(table.upper, surface - amplitude * dt)
    return (lower - motion.rate) / (lead + dt), (upper - motion.rate) / (lead + dt)
