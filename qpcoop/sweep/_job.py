"""What a sweep's worker process does."""

import io
import os
import pickle
import queue
import signal
import sys
import threading
import traceback
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from qpcoop.errors import InvalidInputError, UnknownNameError
from qpcoop.running._loop import simulate
from qpcoop.sim._scenes import load_scene
from qpcoop.sweep._plan import Case


class Result(NamedTuple):
    """What comes back from a run. The summary is JSON text, and the log an npz file's content."""

    summary: str | None = None
    log: bytes | None = None
    error: str | None = None
    traceback: str | None = None


def perform(case: Case, keep_log: bool) -> Result:
    """Run a case. Whatever it raises is part of the result."""
    result = Result()
    try:
        with case.sources.on_disk() as path:
            problem = load_scene(path, **case.arguments)
            problem.name = case.scene
            log, error = simulate(problem)
        result = Result(str(log["summary"]), _packed(log) if keep_log else None)
        if error is not None:
            raise error
    except BaseException as caught:
        return result._replace(error=one_line(caught), traceback=traceback.format_exc())
    return result


def refusal(case: Case) -> Exception | None:
    """Build a case, and return the error if its settings are bad input."""
    try:
        with case.sources.on_disk() as path:
            load_scene(path, **case.arguments)
    except (InvalidInputError, UnknownNameError) as error:
        return error
    except Exception:
        # Any other fault is that run's alone, and is recorded when its turn comes.
        return None
    return None


def one_line(error: BaseException) -> str:
    """Return an exception's type and message."""
    return " ".join(f"{type(error).__name__}: {error}".split()).removesuffix(":")


def serve() -> None:
    """Answer pickled calls on standard input until it closes."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # A scene that prints or reads must not disturb the exchange.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    calls: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, calls), daemon=True).start()
    while True:
        function, arguments = calls.get()
        answer = function(*arguments)
        sys.stdout.flush()
        pickle.dump(answer, replies)
        replies.flush()


def _listen(requests: BinaryIO, calls: "queue.SimpleQueue[Any]") -> None:
    """Read in a thread, so that a worker whose parent dies ends even in the middle of a run."""
    try:
        while True:
            calls.put(pickle.load(requests))
    except EOFError:
        os._exit(0)
    except Exception:
        traceback.print_exc()
        os._exit(1)


def _packed(log: dict[str, Any]) -> bytes:
    buffer = io.BytesIO()
    np.savez_compressed(buffer, allow_pickle=False, **log)
    return buffer.getvalue()
