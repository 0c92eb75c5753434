"""Where a sweep's runs take place.

Every run is in a child process, whatever the executor. A `ProcessPoolExecutor` fails all its work
when one worker dies, threads would share `sys.path`, and a cluster's long-lived workers would keep
the helper modules of an earlier version of the scene.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from qpcoop._support._extras import require
from qpcoop._support._priority import at_ordinary_priority
from qpcoop.errors import InvalidInputError
from qpcoop.sweep._job import Result, perform
from qpcoop.sweep._plan import Case

_SERVE = "from qpcoop.sweep._job import serve; serve()"
_CONNECT_TIMEOUT = 10.0


class Workers:
    """Child processes, started on demand: one for each call in progress. Thread-safe.

    `shielded` ones do not get the terminal's Ctrl-C, which would look like a crash of their runs.
    """

    def __init__(self, shielded: bool) -> None:
        self._shielded, self._closed, self._lock = shielded, False, threading.Lock()
        self._started: list[subprocess.Popen[bytes]] = []
        self._idle: list[subprocess.Popen[bytes]] = []

    def call(self, function: Callable[..., Any], *arguments: object) -> Any:
        """Return a function's result from a child. Raise `ChildProcessError` if the child dies."""
        child = self._take()
        assert child.stdin is not None and child.stdout is not None
        try:
            pickle.dump((function, arguments), child.stdin)
            child.stdin.flush()
            answer = pickle.load(child.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            code = _end(child)
            cause = f"signal {-code}" if code < 0 else f"exit code {code}"
            raise ChildProcessError(f"The run's process died with {cause}.") from None
        self._idle.append(child)
        return answer

    def close(self) -> None:
        """End every child, busy or not."""
        with self._lock:
            self._closed = True
        for child in self._started:
            child.kill()
        for child in self._started:
            _end(child)

    def _take(self) -> "subprocess.Popen[bytes]":
        with self._lock:
            if self._closed:
                raise ChildProcessError("The sweep has ended.")
            if self._idle:
                return self._idle.pop()
            paths = [str(Path(__file__).parents[2]), *map(os.path.abspath, sys.path)]
            child = at_ordinary_priority(
                subprocess.Popen,
                [sys.executable, "-P", "-c", _SERVE],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ
                | {"PYTHONPATH": os.pathsep.join(paths), "OPENBLAS_NUM_THREADS": "1"},
                start_new_session=self._shielded,
            )
            self._started.append(child)
            return child


def _end(child: "subprocess.Popen[bytes]") -> int:
    for pipe in filter(None, (child.stdin, child.stdout)):
        with contextlib.suppress(OSError):
            pipe.close()
    return child.wait()


def perform_in_new_process(case: Case, keep_log: bool) -> Result:
    """Run a case for an executor that the caller supplied."""
    with contextlib.closing(Workers(shielded=False)) as workers:
        result: Result = workers.call(perform, case, keep_log)
    return result


@contextlib.contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    """Yield an executor on the Dask scheduler at an address."""
    distributed = require("distributed", "dask")
    try:
        # Without an address Dask would start a cluster of its own.
        if not address.strip():
            raise ValueError("the address is empty")
        client = at_ordinary_priority(
            distributed.Client, address, timeout=_CONNECT_TIMEOUT, set_as_default=False
        )
    except (OSError, ValueError, TypeError) as error:
        raise InvalidInputError(f"Cannot reach a Dask scheduler at {address!r}: {error}") from None
    with contextlib.closing(client):
        yield client.get_executor(pure=False)
