"""Holding Ctrl-C and SIGTERM back until the robot is at rest."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_NAMES = {signal.SIGINT: "Ctrl-C", signal.SIGTERM: "SIGTERM"}


class Signals:
    """What has come so far.

    Attributes:
        caught: the first signal, if any.
        impatient: whether a second one interrupts, as it must a driver that hangs.
    """

    def __init__(self) -> None:
        self.caught: signal.Signals | None = None
        self.impatient = True

    @property
    def name(self) -> str | None:
        """The first signal's name."""
        return None if self.caught is None else _NAMES[self.caught]

    def handle(self, number: int, _: FrameType | None) -> None:
        if self.caught is not None and self.impatient:
            self.impatient = False
            raise KeyboardInterrupt
        self.caught = self.caught or signal.Signals(number)


def is_held_back() -> bool:
    """Return whether a signal waits for a loop to end, so that a clock which stands can give way."""
    owners = (getattr(signal.getsignal(number), "__self__", None) for number in _NAMES)
    return any(isinstance(owner, Signals) and owner.caught is not None for owner in owners)


@contextmanager
def held_back() -> Iterator[Signals]:
    """Note the signals during a block, and pass the first on to its usual handler afterwards."""
    signals, usual = Signals(), {}
    if threading.current_thread() is threading.main_thread():
        for number in _NAMES:
            if signal.getsignal(number) not in (signal.SIG_IGN, None):
                usual[number] = signal.signal(number, signals.handle)
    try:
        yield signals
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)
        if signals.caught is not None:
            signal.raise_signal(signals.caught)
