"""Where a navigator's planning is done: within the step, or in a process of its own."""

import contextlib
import json
import os
import pickle
import queue
import struct
import subprocess
import sys
import threading
import weakref
from collections.abc import Callable
from typing import IO, Any, NamedTuple

from qpcoop._support._extras import require
from qpcoop._support._priority import at_ordinary_priority
from qpcoop.errors import InvalidInputError

_HEAD = struct.Struct("<QQ")
"""A message's number and length."""
_START = "import json, sys; sys.path[:] = json.loads(sys.argv[1]); from {} import serve; serve()"


class Failure(NamedTuple):
    """An errand that ended without an answer."""

    reason: str


class Here:
    """Runs each errand at once. An errand's last argument says whether it has been cancelled."""

    def __init__(self) -> None:
        self._answer: object = None

    def send(self, work: Callable[..., object], *arguments: object) -> None:
        """Begin an errand, and forget any other."""
        self._answer = work(*arguments, lambda: False)

    def answer(self) -> Any:
        """Return the last errand's answer, once; None while there is none."""
        answer, self._answer = self._answer, None
        return answer

    def cancel(self) -> None:
        """Forget the errand."""
        self._answer = None

    def close(self) -> None:
        """Free whatever is held. Another errand may still be sent."""
        self.cancel()


class Elsewhere(Here):
    """Runs errands in another process, since OMPL's callbacks would keep the interpreter lock.

    That process ends when its input does, so it cannot outlive this one.
    """

    def __init__(self) -> None:
        self._number, self._expecting = 0, False
        self._link: _Link | None = at_ordinary_priority(_Link)

    def __reduce__(self) -> tuple[type["Elsewhere"], tuple[()]]:
        return Elsewhere, ()

    def send(self, work: Callable[..., object], *arguments: object) -> None:
        self._number, self._expecting = self._number + 1, True
        link = self._link = self._link or at_ordinary_priority(_Link)
        try:
            link.outbox.put((self._number, packed((work, arguments))))
        except InvalidInputError as error:
            link.inbox.put((self._number, Failure(str(error))))

    def answer(self) -> Any:
        while self._expecting and self._link is not None and not self._link.inbox.empty():
            number, answer = self._link.inbox.get()
            if number is None:
                self.close()
            if number in (None, self._number):
                self._expecting = False
                return answer
        return None

    def cancel(self) -> None:
        if self._expecting and self._link is not None:
            self._link.outbox.put((0, b""))
        self._expecting = False

    def close(self) -> None:
        link, self._link, self._expecting = self._link, None, False
        if link is not None:
            link.end()


def packed(errand: object, may_wait: bool = True) -> bytes:
    """Return an errand as bytes. Classes from a script or a notebook travel with it."""
    pickler = require("cloudpickle", "planning")
    try:
        return bytes(pickler.dumps(errand))
    except Exception as error:
        raise InvalidInputError(
            f"A task cannot be copied to the planning process ({error}). Leave what cannot be "
            f"pickled out of it with __getstate__{', or use wait=True' * may_wait}."
        ) from None


class _Link:
    """A planning process, and the threads that carry messages so that no step waits for a pipe."""

    def __init__(self) -> None:
        self.outbox = queue.SimpleQueue[tuple[int, bytes] | None]()
        self.inbox = queue.SimpleQueue[tuple[int | None, object]]()
        process = subprocess.Popen(
            [sys.executable, "-c", _START.format(__name__), json.dumps(list(map(str, sys.path)))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
            # Ctrl-C is for the program, which then ends this one.
            start_new_session=True,
        )
        if hasattr(os, "setpriority"):
            os.setpriority(
                os.PRIO_PROCESS, process.pid, max(os.getpriority(os.PRIO_PROCESS, 0), 10)
            )
        self.end = weakref.finalize(self, _end, process, self.outbox)
        for carry, ends in (
            (_write_all, (self.outbox, process.stdin)),
            (_read_all, (process.stdout, self.inbox)),
        ):
            threading.Thread(target=carry, args=ends, name="qpcoop planner", daemon=True).start()


def _end(process: "subprocess.Popen[bytes]", outbox: "queue.SimpleQueue[Any]") -> None:
    outbox.put(None)
    process.kill()
    process.wait()


def _write(pipe: IO[bytes], number: int, message: bytes) -> None:
    pipe.write(_HEAD.pack(number, len(message)))
    pipe.write(message)
    pipe.flush()


def _read(pipe: IO[bytes]) -> tuple[int, bytes] | None:
    if len(head := pipe.read(_HEAD.size)) < _HEAD.size:
        return None
    number, length = _HEAD.unpack(head)
    return (number, message) if len(message := pipe.read(length)) == length else None


def _write_all(outbox: "queue.SimpleQueue[Any]", pipe: IO[bytes]) -> None:
    with contextlib.suppress(OSError), pipe:
        while (entry := outbox.get()) is not None:
            _write(pipe, *entry)


def _read_all(pipe: IO[bytes], inbox: "queue.SimpleQueue[Any]") -> None:
    with pipe:
        while (entry := _read(pipe)) is not None:
            inbox.put((entry[0], pickle.loads(entry[1])))
    inbox.put((None, Failure("the planning process has ended")))


def serve() -> None:
    """Answer errands until the input ends. Each one that arrives cancels the one before."""
    replies, errands = os.fdopen(os.dup(1), "wb"), queue.SimpleQueue[tuple[int, bytes]]()
    # What a task prints must not end up among the replies.
    os.dup2(2, 1)

    def listen() -> None:
        while (entry := _read(sys.stdin.buffer)) is not None:
            errands.put(entry)
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        number, message = errands.get()
        if message and errands.empty():
            try:
                work, arguments = pickle.loads(message)
                answer = work(*arguments, lambda: not errands.empty())
            except Exception as error:
                answer = Failure(f"planning raised {type(error).__name__}: {error}")
            _write(replies, number, pickle.dumps(answer))
