"""Muting of other libraries' warnings, for one thread at a time."""

import re
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any


class _ThisThread(threading.local):
    """A warning filter's pattern that matches nothing, except in a thread that sets `match`."""

    match: Callable[[str], object] = re.compile("(?!)").match


@contextmanager
def muted(message: str = "", category: type[Warning] = Warning) -> Iterator[None]:
    """Ignore the calling thread's warnings of `category` whose start matches `message`.

    `warnings.catch_warnings` swaps the filters of the whole process. It mutes other threads too,
    and for good if two threads leave it in the order in which they entered.
    """
    pattern = _ThisThread()
    pattern.match = re.compile(message).match
    rule = ("ignore", pattern, category, None, 0)
    filters: Any = warnings.filters
    try:
        filters.insert(0, rule)
        yield
    finally:
        # Another thread may have copied the filters meanwhile, or cleared them.
        del pattern.match
        with suppress(ValueError):
            filters.remove(rule)
