"""Parts of a reading that have stuck. A controller that believed them would accelerate without end."""

from dataclasses import replace

import numpy as np

from qpcoop._support._arrays import Array, Mask, as_vector
from qpcoop.control._policy import Reading
from qpcoop.control.tick._evidence import JUMP
from qpcoop.geometry._spatial import advanced, way_between
from qpcoop.model._robot import Robot
from qpcoop.model._robot_model import joints_of

_BRISK = 0.2
"""In rad/s or m/s. From this speed no joint stops between two readings so dead that they agree to the last
bit. With less, a coarse encoder on a joint that friction has caught would pass for a broken one."""
_SAME = 1e-12
"""The difference of equal angles on a circle is rounding, and not always zero."""


class Screen:
    """Checks each reading, and replaces what has stuck by what is expected.

    Attributes:
        is_repeated: whether all of the last reading was as the one before.
    """

    def __init__(self, robot: Robot, timeout: float) -> None:
        self._robot, self._timeout = robot, timeout
        self._read: Reading | None = None
        self._passed: Reading | None = None
        self._stuck_for = self._unseen = np.zeros(robot.nv)
        self.is_repeated = self._is_alive = False

    @property
    def fault(self) -> str | None:
        """Which joint's position has been stuck for too long, if any."""
        lost = (self._stuck_for > self._timeout) & (np.abs(self._unseen) > JUMP)
        if not lost.any():
            return None
        return f"the position of {joints_of(self._robot).velocity_names[lost.argmax()]} is frozen"

    def passed(self, reading: Reading, expected: Reading | None, elapsed: float) -> Reading:
        """Return the reading to control by, or raise if it has the wrong size or is not finite."""
        q, velocity = self._robot.as_configuration(reading.q).copy(), reading.velocity
        if velocity is not None:
            velocity = as_vector(velocity, self._robot.nv, "The velocity").copy()
        last, self._read = self._read, Reading(q, velocity)
        if last is not None and self._passed is not None and expected is not None:
            same = np.zeros(self._robot.nv, bool)
            if velocity is not None and last.velocity is not None:
                same = velocity == last.velocity
            has_news = velocity is not None and not same.all()
            self.is_repeated = not has_news and np.array_equal(q, last.q)
            if self.is_repeated:
                # A controller bridges repeated readings itself, but only once it has seen them change.
                known = self._passed if self._is_alive else expected
                q, velocity = known.q, known.velocity
            else:
                self._is_alive = True
                q, velocity = self._mended(last.q, same, expected, elapsed)
        self._passed = replace(reading, q=q, velocity=velocity)
        return self._passed

    def _mended(
        self, last: Array, same: Mask, expected: Reading, elapsed: float
    ) -> tuple[Array, Array | None]:
        assert self._read is not None and expected.velocity is not None
        model, q, velocity = self._robot.model, self._read.q, self._read.velocity
        stands = np.abs(way_between(model, last, q)) < _SAME
        is_stuck = stands & ((self._stuck_for > 0) | (np.abs(expected.velocity) > _BRISK))
        self._stuck_for = (self._stuck_for + elapsed) * is_stuck
        if is_stuck.any():
            self._unseen = way_between(model, q, expected.q) * is_stuck
            q = advanced(model, q, self._unseen)
        # A velocity that stays the same to the last bit while the position changes is not measured.
        if velocity is None or (same & ~stands).any():
            return q, None
        return q, np.where(is_stuck & same, expected.velocity, velocity)
