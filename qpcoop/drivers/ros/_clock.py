"""A steady clock for the loop, beside ROS time, which can jump and stand still."""

import math
import time
from collections.abc import Callable

from qpcoop.drivers._signals import is_held_back

_ROUNDING, _GLANCE = 1e-6, 0.05
_RESET = 60.0
"""In s, how long a simulator's reset counts as having taken, so that nothing outlives it."""
_PATIENCE = 2.0
"""In s of real time, how long a stop waits for a simulator once the process is to end."""


class RosClock:
    """The computer's steady clock, or under `use_sim_time` the simulator's.

    Args:
        ros_time: returns the time by which messages are stamped.
        spin: waits at most some seconds for messages, and takes them.
        simulated: whether ROS time paces the loop.

    Attributes:
        woken: when the last sleep ended, and so the present tick began.
        period: in s, between the times at which the last two were due to end.
    """

    def __init__(
        self, ros_time: Callable[[], float], spin: Callable[[float], None], simulated: bool
    ) -> None:
        self.ros_time, self._spin, self.simulated = ros_time, spin, simulated
        self._seen = self._offset = self._lead = 0.0
        self.woken = self._due = -math.inf
        self.period = math.inf
        self._patience = _PATIENCE

    def now(self) -> float:
        if not self.simulated:
            return time.monotonic()
        seen = self.ros_time()
        if seen < self._seen:
            self._offset += self._seen - seen + _RESET
        self._seen = seen
        return seen + self._offset

    def time_of(self, stamp: float) -> float:
        """Return a ROS time on this clock. Stamps keep their order, unless ROS time is set."""
        before, ros_time, after = self.now(), self.ros_time(), self.now()
        self._lead = min(max(self._lead, before - ros_time), after - ros_time)
        return stamp + self._lead

    def stamp_of(self, time: float) -> float:
        """Return a time on this clock as a ROS time."""
        return time - self.time_of(0.0)

    def sleep_until(self, due: float) -> None:
        self.period, self._due = due - self._due, due
        if not self.simulated:
            while (left := due - time.monotonic()) > 0:
                self._spin(left)
            self.woken = self.now()
            return
        # Two ticks at one time would each move the command by a period's worth.
        due, give_up = max(due, self.woken + 2 * _ROUNDING), math.inf
        while self.now() < due - _ROUNDING:
            if is_held_back():
                give_up = min(give_up, time.monotonic() + self._patience)
            if time.monotonic() >= give_up:
                self._offset, self._patience = self._offset + due - self.now(), 0.0
            else:
                self._spin(_GLANCE)
        self.woken = self.now()
