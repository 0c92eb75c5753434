"""The real-time loop's side of its log. A tick is copied to memory, and `_writer` does the rest."""

import contextlib
import logging
import math
import os
import pickle
import socket
import time as clocks
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop._support._files import writable_folder
from qpcoop._support._spawn import spawn
from qpcoop.control._policy import Decision, Reading
from qpcoop.drivers._loop import Loop
from qpcoop.errors import FileError
from qpcoop.log.live._ring import Ring, shared_file
from qpcoop.log.live._steps import StepPacker, to_bytes
from qpcoop.log.live._world import Lookout
from qpcoop.sim.processes._pipe import Pipe

_RING_BYTES = 16 << 20
_PART_TICKS, _PART_BYTES = 60_000, 64 << 20
_NUMPY = np.ndarray, np.generic
_PATIENCE = 60.0
"""In s, after which a writer that gives no sign of life is left to itself."""
_GRACE = 10.0
"""In s, how long a signal or an error is held back for the log to be finished."""


class LiveLog:
    """Logs a loop through a process of its own, which outlives a crash of this one."""

    def __init__(self, loop: Loop, folder: Path) -> None:
        commander = loop.commander
        policy, name, robot = commander.policy, commander.name, commander.robot
        self._loop, self._folder, self._name = loop, writable_folder(folder), name
        self._steps = StepPacker()
        self._lookout = None if robot is None else Lookout(policy, name, robot)
        self._reading = object()
        self._ticks = self._dropped = 0
        # What is said only once must survive the dropping of its tick.
        self._routes: dict[str, Array] = {}
        self._events: dict[str, str] = {}
        self._failure: str | None = None
        self._settled = False
        surroundings = self._lookout and self._lookout.changes(hurried=False)
        settings = {"controller": type(policy).__name__, "command": commander.command}
        settings |= {"solver": str(policy.solver)} if hasattr(policy, "solver") else {}
        limits = _PART_TICKS, _PART_BYTES
        try:
            job = pickle.dumps((folder, name, robot, policy.dt, settings, surroundings, limits))
        except Exception as error:
            raise FileError(f"Cannot log {name!r}, which cannot be copied: {error}") from None
        memory = shared_file(_RING_BYTES + len(job))
        try:
            self._ring = Ring(memory)
            self._process, self._socket = spawn("qpcoop.log.live._writer", memory)
        finally:
            os.close(memory)
        # A tick's size is known only once it is packed, and by then it cannot be dropped.
        self._reserve = _RING_BYTES // 4
        self._replies = Pipe(self._socket)
        try:
            self._start(job)
        except BaseException:
            self._process.kill()
            self._process.wait()
            self._socket.close()
            raise

    def _start(self, job: bytes) -> None:
        self._ring.put(job)
        reply = self._replies.wait(_PATIENCE) or {"failure": "its writer did not start."}
        if reply["failure"]:
            raise FileError(f"Cannot log to {self._folder}: {reply['failure']}")

    def observe(self, time: float, readings: Mapping[str, Reading], decision: Decision) -> None:
        """Hand a tick over, or count it as dropped. This never waits, and never raises."""
        self._ticks += 1
        if self._failure:
            return
        reading, last = readings.get(self._name), self._reading
        self._reading = reading
        # A stop takes no readings, and the last one no longer says where the robot is.
        if reading is last and self._loop.ending is not None:
            reading = None
        try:
            if self._ring.room() > self._reserve:
                self._ring.put(pickle.dumps(self._packed(time, reading, decision)))
                self._dropped, self._routes, self._events = 0, {}, {}
            else:
                self._dropped += 1
                self._routes |= decision.routes
                self._events |= decision.events
        except Exception as error:
            # Later ticks would refer to what this one was to describe.
            self._failure = f"the tick at {time:.3f} s could not be copied: {error!r}"

    def _packed(self, time: float, reading: Reading | None, decision: Decision) -> tuple[Any, ...]:
        return (
            "tick",
            self._dropped,
            time,
            reading and (_numbers(reading.q), _numbers(reading.velocity), reading.time),
            self._lookout and self._lookout.changes(),
            {name: to_bytes(command) for name, command in decision.commands.items()},
            {name: to_bytes(position) for name, position in decision.positions.items()},
            {source: self._steps.pack(step) for source, step in decision.steps.items()},
            {k: v.tolist() if isinstance(v, _NUMPY) else v for k, v in decision.record.items()},
            decision.seconds,
            self._events | decision.events,
            self._routes | decision.routes,
        )

    def close(self) -> None:
        """Tell the writer why the loop ended, and give it some time to finish."""
        ending = self._loop.ending and vars(self._loop.ending)
        with contextlib.suppress(BufferError):
            self._ring.put(pickle.dumps(("end", self._ticks, ending, self._failure)))
        with contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_WR)
        self.wait(_GRACE)

    def wait(self, seconds: float = math.inf) -> None:
        """Wait for the writer to catch up, and warn of whatever is not in the log."""
        deadline = clocks.monotonic() + seconds
        while not self._settled and clocks.monotonic() < deadline:
            reply = self._replies.wait(_PATIENCE)
            if reply is None or "written" in reply:
                self._settle(reply)

    def _settle(self, reply: dict[str, Any] | None) -> None:
        self._settled = True
        self._socket.close()
        warn = logging.getLogger("qpcoop").warning
        if reply is None:
            self._process.poll()
            cause = self._failure or "its writer has died or does not answer"
            warn("The log in %s may lack some of %d ticks: %s", self._folder, self._ticks, cause)
            return
        self._process.wait()
        if (lost := self._ticks - reply["written"]) or reply["failure"]:
            cause = reply["failure"] or self._failure or "the disk or the writer was too slow"
            warn("The log in %s lacks %d of %d ticks: %s", self._folder, lost, self._ticks, cause)


def _numbers(measured: object) -> bytes | None:
    """Return a reading's numbers. A bad one ends the loop, whose log is then needed most."""
    try:
        return to_bytes(measured)
    except (TypeError, ValueError):
        return None
