"""Subscriptions that drop and report what cannot be used."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from qpcoop.drivers.ros._connection import Connection, Delivery
from qpcoop.drivers.ros._messages import UnusableError, stamp_of

_QUIET = 5.0
"""In s, between two warnings of one kind."""


class Inbox:
    """Checks the stamps of messages, and counts those that are dropped.

    Attributes:
        dropped: the count by `topic: kind`.
        complaint, complained_at: the latest drop in words, and its time.
    """

    def __init__(self, connection: Connection) -> None:
        self._connection, self._clock = connection, connection.clock
        self.dropped: Counter[str] = Counter()
        self.complaint, self.complained_at = "", -math.inf
        self._warned_at: dict[str, float] = {}

    def listen(
        self,
        topic: str,
        kind: str,
        take: Callable[[Any, float], None],
        max_age: float,
        delivery: Delivery = "any",
        is_timeless: Callable[[Any], bool] = lambda _: False,
    ) -> None:
        """Call `take(message, time)` for each timely message, with its stamp on the loop's clock.

        A message without a stamp counts from its arrival, as does one that `is_timeless`. `take` may raise
        `UnusableError`.
        """

        def receive(message: Any) -> None:
            with self.checking(topic):
                stamp, now = stamp_of(message), self._clock.now()
                time = self._clock.time_of(stamp) if stamp and not is_timeless(message) else now
                age = now - time
                if abs(age) > max_age:
                    raise UnusableError(
                        "old stamp" if age > 0 else "future stamp",
                        f"it is stamped {abs(age):.3g} s {'ago' if age > 0 else 'ahead'}. "
                        "Do all nodes share a clock, and use_sim_time?",
                    )
                take(message, time)

        self._connection.subscribe(topic, kind, receive, delivery)

    @contextmanager
    def checking(self, topic: str) -> Iterator[None]:
        """Report an `UnusableError` of a block as a drop on a topic, and go on."""
        try:
            yield
        except UnusableError as error:
            key, now = f"{topic}: {error.kind}", self._clock.now()
            self.dropped[key] += 1
            self.complaint, self.complained_at = f"dropped {topic}: {error}", now
            if now - self._warned_at.get(key, -math.inf) >= _QUIET:
                self._warned_at[key] = now
                self._connection.warn(self.complaint)
