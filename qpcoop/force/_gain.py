"""The gain of a force loop, which follows the stiffness and the lag that the loop shows.

A hand yields at `gain * error`. Against a stiffness `K`, and `L` late, the error then obeys
`de/dt = -K gain e(t - L)`. That rings for ever at `K gain L = pi / 2`, and hardly overshoots at 0.5.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array, as_array, non_negative, per_row, positive

START = 1e-4, 1e-3
"""In m/s per N and rad/s per N m. With 30 ms of lag it is stable up to 500 kN/m: a stiff arm on steel."""
LEAST_ERROR = 0.5, 0.05
"""In N and N m. A smaller error harms nothing, and tells nothing of the loop."""
MOST_SPEED = 0.05, 0.25
"""In m/s and rad/s. A reading that is wrong must not send a robot off at speed."""
_WELL_DAMPED = 0.5
"""Of `K gain L`."""
_PROMPT = 0.12
"""In s, over which the error is averaged, and in which a lingering one doubles the gain. It is four times
the usual lag, so that the effect shows before the gain has gone far."""
_WARY = 3.0
"""In s, the longest doubling beyond the gain that ringing has shown: the time for a change of posture."""
_SLOWEST_SWING = 0.5
"""In s, half of a period. It would take a lag of 0.25 s, so a slower swing is the world's doing."""
_STICTION = 10
"""In least errors. A smaller swing that is slow comes of friction in the joints, which more gain helps."""
_RINGS, _LASTS, _BLOWS_UP = 0.6, 0.9, 1.5
"""Over the swing before: one that dies away too slowly, one that a cut has not helped, and one that grows
fast."""
_DEEPEST_CUT = 1 / 30
"""Of the gain, at once. A bounce off a surface fits the model too badly to be trusted further."""
_NEWS = 1.0
"""In s, for how long a loop says that it has been calmed."""


class ForceGain:
    """The gain along one axis.

    It starts low, and grows while an error lingers. Once the error rings, the period and the growth of
    the swings give `K` and `L`, and those the gain.

    Attributes:
        gain: the speed for each unit of error.
        stiffness, lag: as the last ringing showed them, or None.
        swing: the size of that ringing.
        calm_for: in s, since then.
    """

    def __init__(self, start: float, most: float) -> None:
        self.gain, self._most, self._right = start, most, most
        self.stiffness: float | None = None
        self.lag: float | None = None
        self.swing, self.calm_for = 0.0, math.inf
        self._mean = self._peak = 0.0
        self._lasted, self._swings = math.inf, list[tuple[float, float]]()

    def learn(self, error: float, floor: float, period: float, acts: bool = True) -> None:
        """Take an error. One below `floor` is noise. If the loop `acts` on it, it should shrink."""
        self._lasted, self.calm_for = self._lasted + period, self.calm_for + period
        mean = self._mean = self._mean + (error - self._mean) * (period / (period + _PROMPT))
        if abs(swing := error - mean) > floor:
            if swing * self._peak <= 0:
                self._end_swing(floor)
            self._peak = max(self._peak, swing, key=abs)
        # An error that keeps above half of its average decays at less than 4 / s.
        lingers = acts and abs(mean) > floor and error / mean > 0.5
        last_lasted = self._swings[-1][1] if self._swings else math.inf
        if lingers and not self._lasted < 1.5 * last_lasted < 1.5 * _SLOWEST_SWING:
            # A gain that has rung is tried again the sooner, the worse the error is against that ringing.
            wariness = (2 * self.swing / mean) ** 2 if self.gain >= self._right else 0.0
            doubling = min(_PROMPT * max(wariness, 1.0), _WARY)
            self.gain = min(self.gain * 2 ** (period / doubling), self._most)

    def _end_swing(self, floor: float) -> None:
        is_stiction = self._lasted > 1.5 * _PROMPT and abs(self._peak) < _STICTION * floor
        self._swings = [
            *self._swings[-3:],
            (abs(self._peak), math.inf if is_stiction else self._lasted),
        ]
        self._peak = self._lasted = 0.0
        peaks, times = zip(*self._swings, strict=True)
        # What goes on unchanged after a cut is a vibration, on which a lower gain would have no effect.
        swing, is_calmed = max(peaks[-2:]), self.calm_for < _WARY
        if is_calmed and 0.8 < swing / self.swing < 1.2:
            return
        # A knock makes two swings and a bump three, so it takes four, unless they grow too fast to wait.
        # They are judged in pairs, since a bounce is short and hard one way, and long and soft the other.
        for count, ratio, slowest in (
            (2, _LASTS if is_calmed else _RINGS, _SLOWEST_SWING),
            (1, _BLOWS_UP, _PROMPT),
        ):
            earlier, later = slice(-2 * count, -count), slice(-count, None)
            spans = sum(times[earlier]), sum(times[later])
            if len(peaks) < 2 * count or not max(spans) < min(count * slowest, 2 * min(spans)):
                continue
            growth = math.log(sum(peaks[later]) / sum(peaks[earlier])) / count
            if growth > math.log(ratio):
                half_period = sum(spans) / (2 * count)
                self._calm(growth / half_period, math.pi / half_period)
                # The swing that has just begun is still the old gain's.
                self.swing, self._swings, self._lasted = swing, [], math.inf
                return

    def _calm(self, growth: float, frequency: float) -> None:
        """Set the gain from a pole `s = growth + i frequency` of `s = -K gain exp(-s L)`."""
        lag = self.lag = (math.pi - math.atan2(frequency, growth)) / frequency
        self.stiffness = math.hypot(growth, frequency) * math.exp(growth * lag) / self.gain
        self.gain = self._right = max(
            _WELL_DAMPED / (self.stiffness * lag), _DEEPEST_CUT * self.gain, 1e-4 * self._most
        )
        self.calm_for = 0.0


class ForceLoop:
    """The gains along several axes of `x y z rx ry rz`.

    Args:
        rows: the axes, by their index.
        start, most: the gains along all six.
        least: in N and N m, the least error that counts.
    """

    def __init__(
        self,
        rows: Iterable[int],
        start: Sequence[float],
        most: Sequence[float],
        least: tuple[float, float] = LEAST_ERROR,
    ) -> None:
        self._axes = [(ForceGain(start[row], most[row]), row // 3) for row in rows]
        self._least, self._time = least, math.inf

    @property
    def gains(self) -> Array:
        """Each axis's."""
        return np.array([axis.gain for axis, _ in self._axes])

    def learn(self, error: Array, band: Sequence[float], time: float, acts: bool = True) -> None:
        """Take a tick's errors, and how far noise may carry a force and a torque."""
        period, self._time = time - self._time, time
        if period > 0:
            floors = max(band[0], self._least[0]), max(band[1], self._least[1])
            for (axis, part), own in zip(self._axes, error.tolist(), strict=True):
                axis.learn(own, floors[part], period, acts)

    @property
    def news(self) -> str | None:
        """What to tell a user, if a ringing well above the noise has just been calmed."""
        for axis, part in self._axes:
            if axis.calm_for < _NEWS and axis.swing > 4 * self._least[part]:
                unit, per = (("N", "N/m"), ("N m", "N m/rad"))[part]
                return (
                    f"a force loop rang by {axis.swing:.2g} {unit}, and is calmed for a stiffness of "
                    f"{axis.stiffness:.2g} {per} and a lag of {axis.lag:.2g} s"
                )
        return None


def six(pair: Sequence[float]) -> list[float]:
    """Return a number for each axis, from one for the linear and one for the angular."""
    return [pair[0]] * 3 + [pair[1]] * 3


def as_six(value: ArrayLike, what: str) -> Array:
    """Return a number above zero for each axis, from one, from a linear and an angular one, or from six."""
    given = as_array(value, what)
    each = per_row(given.repeat(3) if given.shape == (2,) else given, 6, what)
    return np.array([positive(number, what) for number in each.tolist()])


def sizes(twist: Array) -> tuple[float, float]:
    """Return the lengths of the linear and the angular part."""
    x, y, z, rx, ry, rz = twist.tolist()
    return math.hypot(x, y, z), math.hypot(rx, ry, rz)


def capped(twist: Array) -> Array:
    """Return a twist, slowed to what a correction may be."""
    speed, turn_rate = sizes(twist)
    load = max(speed / MOST_SPEED[0], turn_rate / MOST_SPEED[1])
    return twist / load if load > 1 else twist


def as_dead_band(value: ArrayLike, what: str) -> list[float]:
    """Return a force and a torque."""
    return [non_negative(band, what) for band in per_row(value, 2, what).tolist()]


def beyond(wrench: Array, dead_band: Sequence[float]) -> Array:
    """Return what is left of a force and a torque once each is shortened by its dead band."""
    kept = [
        1 - band / size if size > band else 0.0
        for size, band in zip(sizes(wrench), dead_band, strict=True)
    ]
    return wrench * six(kept)
