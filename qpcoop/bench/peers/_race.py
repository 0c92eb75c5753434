"""Libraries that take turns at a job, each in a process of its own."""

import contextlib
import json
import os
import subprocess
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from qpcoop._support._arrays import Array, Mask
from qpcoop._support._priority import at_ordinary_priority
from qpcoop.bench.peers.contestants import Job
from qpcoop.errors import InvalidInputError, QpcoopError

TURN = 100
"""The ticks that a library runs in a row. Turns spread the machine's moods over all of them."""
POSTURE_COST = 1e-2
"""The weight by which the peers, which have no levels, rank a posture below a pose."""

_CONTESTANTS = Path(__file__).with_name("contestants")
_DISTRIBUTIONS = {"qpcoop": "qpcoop", "Pink": "pin-pink", "mink": "mink", "PlaCo": "placo"}


class Entry(NamedTuple):
    """A library, and what it adds to a job's description."""

    library: str
    settings: Job


PEERS = {library: Entry(library, {}) for library in ("Pink", "mink", "PlaCo")}


class Lap(NamedTuple):
    """Per tick: its wall time, whether it was solved and called a QP solver, and the joints after it."""

    seconds: Array
    solved: Mask
    called: Mask
    path: Array


class Race:
    """The entries whose libraries are installed, with their `versions` by name."""

    def __init__(self, entries: Mapping[str, Entry], workers: dict[str, "subprocess.Popen[str]"]):
        self._entries, self._workers = entries, workers
        self.versions: dict[str, str] = {
            name: version for name in workers if (version := self._answer(name)) is not None
        }

    def run(self, job: Job, ticks: int) -> dict[str, Lap]:
        """Run a job from its start on every entry."""
        records: dict[str, list[Any]] = {name: [] for name in self.versions}
        for name in records:
            self._ask(name, job | self._entries[name].settings)
        for first in range(0, ticks, TURN):
            for name, record in records.items():
                record += self._ask(name, [first, min(first + TURN, ticks)])
        return {
            name: Lap(*map(np.array, zip(*record, strict=True))) for name, record in records.items()
        }

    def _ask(self, name: str, request: object) -> Any:
        with contextlib.suppress(BrokenPipeError):
            print(json.dumps(request), file=self._workers[name].stdin, flush=True)
        return self._answer(name)

    def _answer(self, name: str) -> Any:
        for line in self._workers[name].stdout or ():
            if line.startswith("reply "):
                return json.loads(line.removeprefix("reply "))
        raise QpcoopError(f"{name} failed on the job; see its error above.")


@contextlib.contextmanager
def racing(entries: Mapping[str, Entry], placo_python: str | None) -> Iterator[Race]:
    """Start a process for each entry, and end them all on leaving."""
    with contextlib.ExitStack() as stack:
        workers = {}
        for name, (library, _) in entries.items():
            python = placo_python if library == "PlaCo" and placo_python else sys.executable
            workers[name] = stack.enter_context(_worker(python, library))
        yield Race(entries, workers)


@contextlib.contextmanager
def _worker(python: str, library: str) -> Iterator["subprocess.Popen[str]"]:
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    files = _CONTESTANTS / "_serve.py", _CONTESTANTS / f"_{library.lower()}.py"
    try:
        process = at_ordinary_priority(
            subprocess.Popen,
            [python, "-P", *map(str, files), _DISTRIBUTIONS[library]],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=environment,
        )
    except OSError as error:
        raise InvalidInputError(f"Cannot run {python}: {error.strerror}.") from None
    with contextlib.suppress(BrokenPipeError), process:
        try:
            yield process
        finally:
            process.kill()
