"""How hard the mandatory constraints are to keep."""

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.control._terms import row_label
from qpcoop.control.acceleration import _laws
from qpcoop.control.acceleration._motion import Motion

_FULL_LOAD, _LOAD_BAND = 0.8, 0.2


class Watch:
    """Follows the hard tasks' surfaces from tick to tick."""

    def __init__(self, dt: float, amplitude: float | None, smooth: float | None) -> None:
        self._dt, self._amplitude = dt, amplitude
        self._band = dt * (amplitude or 0.0)
        self._patience = 1 if smooth is None else round(3 * smooth / dt)
        self._outer_band = 2 * self._band
        self._motions: list[Motion] = []
        self._outside: Array = np.empty(0)
        self._straining: Array = np.empty(0)

    def observe(self, motions: list[Motion]) -> tuple[str, ...]:
        """Take a new tick, and return the rows that the sliding law has lost.

        A row is strained if it stays out on one side and regains less than a quarter of what the
        amplitude should give it. It is lost if it has also left the band far behind and keeps going.
        """
        self._motions = motions
        if self._amplitude is None or not motions:
            return ()
        earlier = self._outside
        self._outside = now = np.concatenate([_laws.surface_excess(m, self._dt) for m in motions])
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
        if not lost.any():
            return ()
        labels = [row_label(m.task, m.quantity, row) for m in motions for row in range(len(m.rate))]
        return tuple(labels[row] for row in np.flatnonzero(lost))

    def reserve(self, acceleration_load: float) -> float:
        """Return from -1 to 1 whether a path should slow down or speed up.

        The sliding law switches when it runs out of amplitude, as equation 42 of Gracia et al. does.
        Otherwise this regulates smoothly on the share of the speed limits, and of the acceleration
        limit unless the law chatters.
        """
        if self._straining.any():
            return -1.0
        load = acceleration_load if self._amplitude is None else 0.0
        for motion in self._motions:
            quantity = motion.quantity
            if quantity.value is None:
                limit = np.where(motion.rate > 0, quantity.upper, -quantity.lower)
                room = (limit > 0) & (quantity.lower < quantity.upper)
                load = max(load, float((np.abs(motion.rate[room]) / limit[room]).max(initial=0.0)))
        return max(-1.0, min(1.0, (_FULL_LOAD - load) / _LOAD_BAND))

    def figures(self) -> dict[str, list[float]]:
        """Return the greatest surface and value beyond a bound, of equalities and of inequalities."""
        figures = {"equality": [np.nan, np.nan], "inequality": [np.nan, np.nan]}
        for motion in self._motions:
            quantity = motion.quantity
            if quantity.value is not None and len(quantity):
                levels = np.array((_laws.surface(motion, self._dt)[0], quantity.value))
                beyond = np.maximum(levels - quantity.upper, quantity.lower - levels).max(axis=1)
                kind = "equality" if quantity.equality else "inequality"
                figures[kind] = np.fmax(figures[kind], beyond).tolist()
        return figures
