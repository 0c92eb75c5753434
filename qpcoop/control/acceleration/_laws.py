"""Laws that bound `jacobian @ acceleration`.

After Gracia, Sala and Garelli, "Robot coordination using task-priority and sliding-mode
techniques". Both laws keep a quantity's *surface* between its bounds: the value plus its rate over
the gain (equation 24), or the rate alone where only a rate is bounded.
"""

import numpy as np

from qpcoop._support._arrays import Array, Mask, excess
from qpcoop.control.acceleration._motion import Motion


def gain_of(motion: Motion, dt: float) -> float:
    """Return the task's gain, within what a sampled second-order loop bears."""
    return min(max(motion.task.gain, 1e-9), 0.5 / dt)


def surface(motion: Motion, dt: float) -> tuple[Array, float]:
    """Return the surface, and the factor by which `jacobian @ acceleration` enters its rate."""
    if motion.quantity.value is None:
        return motion.rate, 1.0
    lag = 1.0 / gain_of(motion, dt)
    return motion.quantity.value + lag * motion.rate, lag


def surface_excess(motion: Motion, dt: float) -> Array:
    """Return the paper's phi, with the sign of the bound that is passed; zero between the bounds."""
    return excess(surface(motion, dt)[0], motion.quantity.lower, motion.quantity.upper)


def free_rate(motion: Motion, dt: float) -> Array:
    """Return the surface's rate at zero acceleration."""
    assert motion.drift is not None
    if motion.quantity.value is None:
        return motion.drift
    return motion.rate + motion.drift / gain_of(motion, dt)


def model_bounds(motion: Motion, dt: float) -> tuple[Array, Array]:
    """Return the bounds under which the surface nears a bound no faster than exponentially.

    For an equality this is equation 39, with position gain `gain**2` and velocity gain `2 * gain`.
    """
    level, lag = surface(motion, dt)
    gain, free, quantity = gain_of(motion, dt), free_rate(motion, dt), motion.quantity
    lower = (gain * (quantity.lower - level) - free) / lag
    return lower, lower if quantity.equality else (gain * (quantity.upper - level) - free) / lag


def switching_bounds(
    motion: Motion, level: Array, lag: float, amplitude: float, dt: float, one_sided: bool
) -> tuple[Array, Array]:
    """Return the bounds that drive a surface back at `amplitude` once it is out (equations 27, 35).

    Between its bounds the paper leaves a surface free, and then one tick of a lower level can throw
    it far outside. Here that tick may take it out by half the chattering band at most.
    """
    quantity, push = motion.quantity, amplitude / lag
    below, above = quantity.lower - level, quantity.upper - level
    lower, upper = below / (dt * lag) - push / 2, above / (dt * lag) + push / 2
    side = np.sign(excess(level, quantity.lower, quantity.upper))
    switched = (side != 0) | (quantity.lower == quantity.upper)
    lower[switched] = upper[switched] = -push * side[switched]
    if one_sided:
        lower[side > 0], upper[side < 0] = -np.inf, np.inf
    return lower, upper


def rate_intervals(motion: Motion) -> Mask:
    """Return the rows that keep a rate within an interval."""
    quantity = motion.quantity
    return (quantity.lower < quantity.upper) & (quantity.value is None)


def is_speed_limit(motion: Motion) -> bool:
    """Return whether a quantity bounds rates, and a robot at rest meets it."""
    quantity = motion.quantity
    allows_rest = (quantity.lower <= 0) & (quantity.upper >= 0)
    return bool(rate_intervals(motion).any() and allows_rest.all())


def speed_bounds(
    motion: Motion, change: Array, lead: float, amplitude: float, dt: float
) -> tuple[Array, Array]:
    """Return the bounds on a rate's `change` that keep the surface `rate + lead * change` within.

    A switching law pushes back only once the surface is out, and takes the rate's own change for a
    disturbance, though that soon outweighs the amplitude. Here the next tick's surface is solved
    for, so it stays within. One that is out already returns at `amplitude`.
    """
    quantity, level = motion.quantity, motion.rate + lead * change
    lower = np.minimum(quantity.lower, level + amplitude * dt)
    upper = np.maximum(quantity.upper, level - amplitude * dt)
    return (lower - motion.rate) / (lead + dt), (upper - motion.rate) / (lead + dt)
