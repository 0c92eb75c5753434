"""Knowing that a tick commands a real robot, however deep in a policy the question comes up."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_REAL_TIME = ContextVar("real_time", default=False)


@contextmanager
def real_time() -> Iterator[None]:
    """Mark the ticks within the block as ones for which the world does not wait."""
    token = _REAL_TIME.set(True)
    try:
        yield
    finally:
        _REAL_TIME.reset(token)


def in_real_time() -> bool:
    """Tell whether the caller runs within such a block."""
    return _REAL_TIME.get()
