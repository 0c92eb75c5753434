"""Smooth steps for targets, with the derivatives that a torque controller feeds forward."""

import numpy as np


def ramp(time: float, start: float, length: float) -> np.ndarray:
    """Return a share that goes from 0 to 1 with the least jerk, its rate and its acceleration."""
    s = min(max((time - start) / length, 0.0), 1.0)
    share = s**3 * (10 - 15 * s + 6 * s**2)
    rate, acceleration = 30 * (s * (1 - s)) ** 2, 60 * s * (1 - s) * (1 - 2 * s)
    return np.array([share, rate / length, acceleration / length**2])
