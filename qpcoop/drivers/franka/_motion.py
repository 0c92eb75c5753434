"""Commands as an arm sees them, and the next one that it will accept.

An arm differentiates each command backward over one period, against the last. Where a command is
lost, it goes on at constant acceleration, and the next is judged against that.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.drivers.franka._arms import PERIOD, Arm

_ACCELERATION_SHARE, _JERK_SHARE = 0.97, 0.7
"""States come in single precision, which blurs a set-point's jerk by hundreds of rad/s³."""
_VELOCITY_GAIN, _POSITION_GAIN = 100.0, 20.0
_CATCH_UP = 0.05
"""In rad/s, the most that is added to regain a set-point."""
_AHEAD = 2 / _VELOCITY_GAIN
"""In s. A speed limit that falls is followed late, so it is taken from further along."""
_ROUNDING = 1e-6


class Motion(NamedTuple):
    """A commanded state."""

    q: Array
    velocity: Array
    acceleration: Array

    @classmethod
    def at_rest(cls, q: Array) -> "Motion":
        """Return the state of standing at `q`."""
        return cls(q, np.zeros(len(q)), np.zeros(len(q)))

    def at_velocity(self, velocity: Array) -> "Motion":
        """Return the state after one command of a velocity."""
        return Motion(self.q + velocity * PERIOD, velocity, (velocity - self.velocity) / PERIOD)

    def at_position(self, q: Array) -> "Motion":
        """Return the state after one command of a position."""
        return self.at_velocity((q - self.q) / PERIOD)._replace(q=q)

    @property
    def is_still(self) -> bool:
        """Whether a command to stand would be smooth."""
        return bool(np.abs(self.velocity).max() < 1e-4 and np.abs(self.acceleration).max() < 0.02)


class Limiter:
    """Keeps one arm's commands within its limits, whatever it has made of earlier ones."""

    def __init__(self, arm: Arm, names: Sequence[str]) -> None:
        self._arm, self._names = arm, names
        self._acceleration = _ACCELERATION_SHARE * arm.acceleration
        self._jerk = _JERK_SHARE * arm.jerk

    def velocities(self, held: Motion) -> tuple[Array, Array]:
        """Return the least and the greatest velocity to command, given the arm's own last command."""
        return self._arm.velocities(held.q + _AHEAD * held.velocity)

    def objection(
        self, last: Motion, asked: Motion, velocities: tuple[Array, Array] | None
    ) -> str | None:
        """Return why a command cannot follow the last that was asked for, if it cannot."""
        jerk = (asked.acceleration - last.acceleration) / PERIOD
        for value, (least, most), unit in (
            (asked.acceleration, (-self._acceleration, self._acceleration), "rad/s²"),
            (jerk, (-self._jerk, self._jerk), "rad/s³"),
            (asked.velocity, velocities or (-self._arm.speed, self._arm.speed), "rad/s"),
        ):
            beyond = np.maximum(least - value, value - most)
            if beyond[joint := int(beyond.argmax())] > _ROUNDING:
                return (
                    f"{self._names[joint]} is asked for {value[joint]:.4g} {unit}, where "
                    f"{least[joint]:.4g} to {most[joint]:.4g} is allowed"
                )
        return None

    def follow(
        self, held: Motion, last: Motion, asked: Motion, velocities: tuple[Array, Array]
    ) -> Motion:
        """Return `asked` if the arm holds `last`, and otherwise a step back toward what is asked."""
        catch_up = _clip(_POSITION_GAIN * (last.q - held.q), -_CATCH_UP, _CATCH_UP)
        behind = last.velocity + catch_up - held.velocity
        return self._step(held, asked.acceleration + _VELOCITY_GAIN * behind, velocities)

    def brake(self, held: Motion) -> Motion:
        """Return the next step of a stop in which all joints slow in proportion."""
        wanted = -_VELOCITY_GAIN * held.velocity
        wanted /= max(1.0, np.abs(wanted / self._acceleration).max())
        return self._step(held, wanted, self.velocities(held))

    def _step(self, held: Motion, wanted: Array, velocities: tuple[Array, Array]) -> Motion:
        least, most = (_VELOCITY_GAIN * (limit - held.velocity) for limit in velocities)
        wanted = _clip(_clip(wanted, least, most), -self._acceleration, self._acceleration)
        change = self._jerk * PERIOD
        wanted = _clip(wanted, held.acceleration - change, held.acceleration + change)
        return held.at_velocity(held.velocity + wanted * PERIOD)


def _clip(value: Array, least: Array | float, most: Array | float) -> Array:
    """Takes a third of the time of `np.clip`."""
    return np.minimum(np.maximum(value, least), most)
