"""Torques as an arm takes them: without gravity, and changing no faster than it allows."""

from collections.abc import Sequence

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.drivers.franka._arms import PERIOD, TORQUE, TORQUE_RATE
from qpcoop.drivers.franka._link import Link

_STEP = 0.99 * TORQUE_RATE * PERIOD
"""In N m. The arm reports its last command in single precision."""
_ROUNDING = 1e-6
_DAMPING = np.array((20.0, 20.0, 12.0, 12.0, 2.5, 2.0, 1.5))
"""In N m s/rad, of the driver's own stop. With more, the limit on the rate makes the light joints swing."""
_STILL = 0.02
"""In rad/s, above the noise of a measured velocity."""
_STILL_FOR = 10
"""In periods. A joint that only turns round is not still for so long."""


class Torques:
    """Judges and writes one arm's torques."""

    def __init__(self, link: Link, names: Sequence[str]) -> None:
        self._link, self._names, self._still = link, names, 0

    def objection(self, last: Array, asked: Array) -> str | None:
        """Return why a torque cannot follow the last that was asked for. Both include gravity."""
        for value, most, unit in (
            (asked, TORQUE, "N m"),
            ((asked - last) / PERIOD, np.full(7, TORQUE_RATE), "N m/s"),
        ):
            beyond = np.abs(value) - most
            if beyond[joint := int(beyond.argmax())] > _ROUNDING:
                return (
                    f"{self._names[joint]} is asked for {value[joint]:.4g} {unit}, where "
                    f"{most[joint]:.4g} is allowed"
                )
        return None

    def write(self, wanted: Array) -> None:
        """Step toward a torque without gravity from the arm's last, which a lost packet leaves in force."""
        held = self._link.torque
        self._link.write_torque(
            np.clip(np.clip(wanted, -TORQUE, TORQUE), held - _STEP, held + _STEP)
        )

    def brake(self) -> None:
        """Answer a state by damping or, once the arm is still, hand it over to its own controller."""
        velocity = np.array(self._link.state.dq)
        self._still = self._still + 1 if np.abs(velocity).max() < _STILL else 0
        if self._still > _STILL_FOR:
            self._link.write_torque(self._link.torque, last=True)
            self._still = 0
        elif self._still:
            # What holds it against a load stays until then.
            self.write(self._link.torque)
        else:
            self.write(np.clip(-_DAMPING * velocity, -TORQUE / 2, TORQUE / 2))
