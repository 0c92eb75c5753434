"""The `diagnostics` topic."""

import math
from collections.abc import Callable
from enum import IntEnum

from qpcoop.drivers.ros._connection import Connection, header

_PERIOD = 0.1 - 1e-6


class Level(IntEnum):
    """As in `diagnostic_msgs/DiagnosticStatus`."""

    OK = 0
    WARN = 1
    ERROR = 2


class Diagnostics:
    """Publishes ten times a second, and at once when the status or the level changes.

    Each message is stamped with the start of its tick.
    """

    def __init__(self, connection: Connection, hardware: str) -> None:
        self._connection, self._hardware = connection, hardware
        self._publish = connection.publisher("diagnostics", "diagnostic_msgs/DiagnosticArray")
        self._said: tuple[Level, str] | None = None
        self._said_at, self._longest = -math.inf, 0.0

    def note(
        self,
        level: Level,
        status: str,
        reason: str,
        seconds: float,
        figures: Callable[[], dict[str, str]],
    ) -> None:
        """Take note of a tick that took some `seconds`. The longest since the last message is told."""
        # A simulator that waits for a tick must not take the end of an earlier one for it.
        now, message = self._connection.clock.woken, self._connection.message
        self._longest = max(self._longest, seconds)
        if (level, status) == self._said and now - self._said_at < _PERIOD:
            return
        values = {"status": status, "reason": reason, "tick time": f"{self._longest:.6f}"}
        entry = message(
            "diagnostic_msgs/DiagnosticStatus",
            level=bytes([level]),
            name="qpcoop",
            message=f"{status}: {reason}" if reason else status,
            hardware_id=self._hardware,
            values=[
                message("diagnostic_msgs/KeyValue", key=key, value=value)
                for key, value in (values | figures()).items()
            ],
        )
        stamped = header(self._connection, time=now)
        self._publish(message("diagnostic_msgs/DiagnosticArray", header=stamped, status=[entry]))
        self._said, self._said_at, self._longest = (level, status), now, 0.0
