"""The acceleration, jerk and trembling of a log's commands, which start from rest."""

import numpy as np

from qpcoop._support._arrays import Array, Mask
from qpcoop.errors import InvalidInputError

TREMBLING_FLOOR = 0.5
DERIVATIVES = {"acceleration": 2, "jerk": 3}


def commanded(quantity: str, t: Array, commands: Array, command_order: int) -> Array:
    """Return the `acceleration` or the `jerk` of each joint at each tick."""
    for _ in range(DERIVATIVES[quantity] - command_order):
        if len(t) < 2:
            raise InvalidInputError(f"The {quantity} cannot be measured from under two ticks.")
        periods = np.diff(t, prepend=2 * t[0] - t[1])
        commands = np.diff(commands, axis=0, prepend=0.0) / periods[:, None]
    return commands


def reversals(acceleration: Array, floor: Array | float) -> Mask:
    """Tell where an acceleration has the other sign than a tick ago, and both exceed `floor`."""
    sign = np.sign(acceleration) * (np.abs(acceleration) > floor)
    return np.asarray(np.abs(np.diff(sign, axis=0, prepend=0.0)) == 2)
