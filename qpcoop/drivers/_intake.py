"""From a driver's readings to a controller, however old they are."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pinocchio as pin

from qpcoop._support._arrays import Array
from qpcoop.control._policy import Reading
from qpcoop.control.tick._evidence import CREEP
from qpcoop.errors import InvalidInputError

_DRIFT = 1e-3
"""In s per s, by which two steady clocks may part."""
_NOTICEABLE = 0.02
"""In rad or m, a motion that every sensor shows."""


@dataclass(frozen=True)
class MergedReading(Reading):
    """A reading whose joints were measured at different `times`. Its own `time` is the oldest."""

    times: Array = field(kw_only=True)


class Intake:
    """Keeps the latest reading, knows its age, and carries it forward by what has been sent since.

    Attributes:
        reading: the latest, or None before the first.
        age: in s, beyond the least delay with which readings have come.
        frozen: in s, for how long the positions should have shown a motion, whatever their stamps.
    """

    def __init__(self, model: Any) -> None:
        self._model, self._moved = model, np.zeros(model.nv)
        self.reading: Reading | None = None
        self.age, self._arrived, self._offset = 0.0, 0.0, math.inf
        self.frozen, self._blind = 0.0, self._moved

    def take(self, reading: Reading | None, now: float, elapsed: float, sent: Array) -> None:
        """Take what the driver has, after `sent` has been in force for a time."""
        if reading is not None and not isinstance(reading, Reading):
            raise InvalidInputError(
                f"A driver's read must return a qc.Reading or None, not {type(reading).__name__}."
            )
        last, self._moved = self.reading, self._moved + sent * elapsed
        if reading is not None:
            is_new = last is None or _is_new(reading, last)
            if isinstance(reading, MergedReading) and isinstance(last, MergedReading):
                # Each joint is carried forward from its own latest measurement.
                self._moved = self._moved * (reading.times <= last.times)
            elif is_new:
                self._moved, self._arrived = np.zeros(len(sent)), now
            if is_new or last is None or reading.time == last.time:
                # A driver may fill the same array again, and wrenches have stamps of their own.
                self.reading = replace(reading, q=np.array(reading.q))
        if self.reading is None:
            return
        changed = last is None or not np.array_equal(self.reading.q, last.q)
        self._watch_positions(changed, elapsed, sent)
        if self.reading.time is not None:
            behind = now - self.reading.time
            self._offset = min(self._offset + _DRIFT * elapsed, behind)
            self.age = behind - self._offset if math.isfinite(behind) else math.inf
        elif reading is None or np.abs(self._moved).max() > _NOTICEABLE:
            self.age = now - self._arrived
        else:
            # Without a stamp, a robot at rest cannot be told from a sensor that has frozen.
            self.age, self._arrived = 0.0, now

    def _watch_positions(self, changed: bool, elapsed: float, sent: Array) -> None:
        self._blind = (
            0.0 * sent if changed else self._blind + sent * elapsed * (np.abs(sent) > CREEP)
        )
        self.frozen = self.frozen + elapsed if np.abs(self._blind).max() > _NOTICEABLE else 0.0

    def present(self, unsent: Array) -> Reading:
        """Return the reading as it would be by now, and once `unsent` is done too."""
        assert self.reading is not None
        q, way = self.reading.q, unsent + self._moved * (self.reading.time is not None)
        if not way.any() or q.shape != (self._model.nq,):
            return self.reading
        return replace(self.reading, q=pin.integrate(self._model, q.astype(float), way))


def _is_new(reading: Reading, last: Reading) -> bool:
    if reading.time is None or last.time is None:
        return reading.time != last.time or not np.array_equal(reading.q, last.q)
    return not reading.time <= last.time
