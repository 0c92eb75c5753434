"""The process that writes a real-time loop's log. It ends once it has written all that it was sent."""

import contextlib
import os
import pickle
import signal
import socket
import sys
from collections.abc import Iterator
from time import monotonic
from typing import Any

from qpcoop.log._folder import clear
from qpcoop.log.live._parts import Parts
from qpcoop.log.live._ring import Ring
from qpcoop.log.live._spool import Spool
from qpcoop.sim.processes._pipe import Pipe

_SAVE_EVERY, _MOST_SAVING = 1.0, 0.1
"""In s, and as a share of the time: a part is written anew as a whole, which takes ever longer."""
_SIGN_OF_LIFE = 1.0
_NOTHING: tuple[Any, ...] = ("nothing",)


def serve(connection: socket.socket, ring: Ring) -> None:
    """Take a job, say whether it can be done, record its ticks, and say how many were written."""
    spool, replies = Spool(ring, connection), Pipe(connection)
    messages = spool.messages()
    try:
        folder, *job = pickle.loads(next(filter(None, messages)))
        parts = Parts(folder, *job)
        spool.overflow_into(folder)
        clear(folder)
    except Exception as error:
        replies.send({"failure": f"{type(error).__name__}: {error}"})
        return
    replies.send({"failure": None})
    ticks, ending, failure = _record(parts, messages, spool, replies)
    parts.finish(ticks, ending, failure)
    replies.send({"written": parts.written, "failure": parts.failure or failure})


def _record(
    parts: Parts, messages: Iterator[bytes | None], spool: Spool, replies: Pipe
) -> tuple[int | None, dict[str, Any] | None, str | None]:
    save_at, answer_at, failure = monotonic() + _SAVE_EVERY, 0.0, None
    for message in messages:
        try:
            kind, *content = pickle.loads(message) if message else _NOTHING
            if kind == "end":
                return content[0], content[1], failure or content[2]
            if kind == "tick" and failure is None:
                parts.add(*content)
        except Exception as error:
            # Later ticks would refer to what this one was to describe.
            failure = failure or f"a tick could not be recorded: {error!r}"
        if (now := monotonic()) >= save_at:
            parts.save()
            save_at = now + max(_SAVE_EVERY, (monotonic() - now) / _MOST_SAVING)
        if spool.ended and now >= answer_at:
            replies.send({})
            answer_at = now + _SIGN_OF_LIFE
    return None, None, failure


def _give_way() -> None:
    """Do not take the processor from the loop on waking, even if that has no priority."""
    with contextlib.suppress(AttributeError, OSError):
        os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))


if __name__ == "__main__":
    # A service manager signals every process at once, and the stop is yet to be logged.
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, signal.SIG_IGN)
    _give_way()
    serve(socket.socket(fileno=int(sys.argv[1])), Ring(int(sys.argv[2])))
