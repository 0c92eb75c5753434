"""How hard the mandatory constraints are to keep."""

import numpy as np

from qpcoop._support._arrays import Array, excess, largest
from qpcoop.control.acceleration._laws import rate_intervals
from qpcoop.control.acceleration._motion import Motion
from qpcoop.control.tick._table import RowTable

_FULL_LOAD, _LOAD_BAND = 0.8, 0.2
"""A path holds its speed at this share of a limit, and brakes fully at the limit itself."""


class Watch:
    """Follows the hard tasks' surfaces from tick to tick."""

    def __init__(self, dt: float, amplitude: float | None, smooth: float | None) -> None:
        self._amplitude = amplitude
        self._band = dt * (amplitude or 0.0)
        self._patience = 1 if smooth is None else round(3 * smooth / dt)
        self._outer_band = 2 * self._band
        self._rows = RowTable(np.empty((0, RowTable.WIDTH)), ())
        self._rate = self._surface = np.empty(0)
        self._outside: Array = np.empty(0)
        self._straining: Array = np.empty(0)

    def observe(self, motion: Motion, hard: RowTable) -> tuple[str, ...]:
        """Take a new tick, and return the rows that the sliding law has lost.

        A row is strained if it stays out on one side and regains less than a quarter of what the
        amplitude should give it. It is lost if it has also left the band far behind and keeps going.
        """
        self._rows, self._rate = hard, motion.rate[: len(hard)]
        self._surface = motion.surface[: len(hard)]
        if self._amplitude is None:
            return ()
        earlier = self._outside
        self._outside = now = excess(self._surface, hard.lower, hard.upper)
        if len(earlier) != len(now):
            self._straining = np.zeros(len(now))
            return ()
        regained = np.abs(earlier) - np.abs(now)
        strained = (now * earlier > 0) & (regained < self._band / 4)
        if self._patience > 1:
            strained &= np.abs(now) > self._outer_band
        self._straining = (self._straining + 1) * strained
        lost = (
            (self._straining >= self._patience)
            & (regained < 0)
            & (np.abs(now) > 10 * self._outer_band)
        )
        return tuple(map(hard.label, np.flatnonzero(lost).tolist()))

    def reserve(self, acceleration_load: float) -> float:
        """Return from -1 to 1 whether a path should slow down or speed up.

        The sliding law switches when it runs out of amplitude, as equation 42 of Gracia et al. does.
        Otherwise this regulates smoothly on the share of the speed limits, and of the acceleration
        limit unless the law chatters.
        """
        if self._amplitude is not None and self._straining.any():
            return -1.0
        load = acceleration_load if self._amplitude is None else 0.0
        rows = self._rows
        limit = np.where(self._rate > 0, rows.upper, -rows.lower)
        limited = (limit > 0) & rate_intervals(rows)
        load = max(load, largest(self._rate[limited] / limit[limited]))
        return max(-1.0, min(1.0, (_FULL_LOAD - load) / _LOAD_BAND))

    def figures(self) -> dict[str, list[float]]:
        """Return the greatest surface and value beyond a bound, of equalities and of inequalities."""
        rows = self._rows
        levels = np.array((self._surface, rows.value))
        beyond = np.maximum(levels - rows.upper, rows.lower - levels)
        equalities = rows.has_value * rows.is_equality
        return {
            kind: [max(own, default=np.nan) for own in beyond.compress(chosen > 0, axis=1).tolist()]
            for kind, chosen in (
                ("equality", equalities),
                ("inequality", rows.has_value - equalities),
            )
        }
