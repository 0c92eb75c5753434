"""What the kernel says of the priorities of this process's threads, and of its children's."""

import contextlib
import os
from pathlib import Path


def threads_under(process):
    found = set()
    for task in Path(f"/proc/{process}/task").glob("*"):
        found.add(int(task.name))
    for status in Path("/proc").glob("[0-9]*/status"):
        with contextlib.suppress(OSError):
            if f"\nPPid:\t{process}\n" in status.read_text():
                found |= threads_under(int(status.parent.name))
    return found


def scheduling(thread=0):
    """Return the real-time priority, which is 0 without one, and the nice value."""
    return os.sched_getparam(thread).sched_priority, os.getpriority(os.PRIO_PROCESS, thread)


@contextlib.contextmanager
def raised_newcomers():
    """Yield a function that lists the raised priorities of the threads started since. There must be some."""
    before = threads_under(os.getpid())

    def raised():
        found = []
        for thread in threads_under(os.getpid()) - before:
            with contextlib.suppress(ProcessLookupError):
                found.append(scheduling(thread))
        assert found, "nothing was started"
        return [(priority, nice) for priority, nice in found if priority or nice < 0]

    yield raised
