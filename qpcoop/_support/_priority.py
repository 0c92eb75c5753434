"""Keeping helper threads and processes off the control thread's priority.

On Linux each inherits the scheduling of the thread that starts it, and libfranka gives the thread
that connects the highest real-time priority. A helper with that priority never yields to the loop.
"""

import os
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


def drop_priority() -> None:
    """Give up the calling thread's real-time policy and negative nice value, which needs no privilege."""
    if sys.platform == "linux":
        if _is_real_time():
            os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
        if os.getpriority(os.PRIO_PROCESS, 0) < 0:
            os.setpriority(os.PRIO_PROCESS, 0, 0)


def at_ordinary_priority(start: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
    """Return `start(...)`, called so that the threads and processes it starts have no raised priority.

    The caller's own scheduling is left alone, since it may lack the privilege to get it back. With
    SCHED_RESET_ON_FORK on it, libfranka's next connection would be refused its priority.
    """
    if sys.platform != "linux" or not (_is_real_time() or os.getpriority(os.PRIO_PROCESS, 0) < 0):
        return start(*args, **kwargs)
    with ThreadPoolExecutor(1, "qpcoop starter", drop_priority) as starter:
        return starter.submit(start, *args, **kwargs).result()


def _is_real_time() -> bool:
    return os.sched_getparam(0).sched_priority > 0
