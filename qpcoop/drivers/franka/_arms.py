"""The maker's figures, from libfranka's `rate_limiting.h` and the arms' descriptions."""

from typing import NamedTuple

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.errors import unknown_name

PERIOD = 1e-3
"""In s. An arm sends one state in each, and takes one command."""
TORQUE, TORQUE_RATE = np.array((87.0, 87.0, 87.0, 87.0, 12.0, 12.0, 12.0)), 1000.0
"""In N m and N m/s, of both arms."""
COMMANDS = ("velocity", "position", "torque")


class Taper(NamedTuple):
    """At a distance `d` from an end, a joint may near it at `sqrt(slope * d) - offset`."""

    lower: Array
    upper: Array
    slope: Array
    offset: Array

    def speed(self, distance: Array) -> Array:
        """Return the speed that is allowed toward an end."""
        root = np.sqrt(self.slope * np.maximum(distance, 0.0))
        return np.maximum(root - self.offset, 0.0)

    def distance(self, speed: Array | float) -> Array:
        """Return the distance from an end at which a speed is just allowed."""
        return (speed + self.offset) ** 2 / self.slope


class Arm(NamedTuple):
    """The limits of one kind of arm, by joint, in rad and s."""

    lower: Array
    upper: Array
    speed: Array
    acceleration: Array
    jerk: Array
    taper: Taper | None = None

    def velocities(self, q: Array) -> tuple[Array, Array]:
        """Return the least and the greatest velocity that is allowed at a position."""
        if (taper := self.taper) is None:
            return -self.speed, self.speed
        down, up = np.minimum(taper.speed(np.array((q - taper.lower, taper.upper - q))), self.speed)
        return -down, up


_ARMS = {
    "fr3": Arm(
        lower=np.array((-2.7437, -1.7837, -2.9007, -3.0421, -2.8065, 0.5445, -3.0159)),
        upper=np.array((2.7437, 1.7837, 2.9007, -0.1518, 2.8065, 4.5169, 3.0159)),
        speed=np.array((2.62, 2.62, 2.62, 2.62, 5.26, 4.18, 5.26)),
        acceleration=np.full(7, 10.0),
        jerk=np.full(7, 5000.0),
        taper=Taper(
            lower=np.array((-2.7501, -1.7918, -2.9065, -3.0481, -2.8101, 0.54092, -3.0196)),
            upper=np.array((2.7501, 1.7918, 2.9065, -0.1458, 2.8101, 4.5205, 3.0196)),
            slope=np.array((12.0, 5.17, 7.0, 8.0, 34.0, 11.0, 34.0)),
            offset=np.array((0.3, 0.2, 0.2, 0.3, 0.35, 0.35, 0.35)),
        ),
    ),
    "panda": Arm(
        lower=np.array((-2.8973, -1.7628, -2.8973, -3.0718, -2.8973, -0.0175, -2.8973)),
        upper=np.array((2.8973, 1.7628, 2.8973, -0.0698, 2.8973, 3.7525, 2.8973)),
        speed=np.array((2.175, 2.175, 2.175, 2.175, 2.61, 2.61, 2.61)),
        acceleration=np.array((15.0, 7.5, 10.0, 12.5, 15.0, 20.0, 20.0)),
        jerk=np.array((7500.0, 3750.0, 5000.0, 6250.0, 7500.0, 10000.0, 10000.0)),
    ),
}


def arm_named(name: str) -> Arm:
    """Return the limits of `fr3` or `panda`."""
    if not isinstance(name, str) or name not in _ARMS:
        raise unknown_name("Franka arm", name, _ARMS)
    return _ARMS[name]
