"""Lines of JSON between the plant's process and a member's. It stands in for a robot's own bus."""

import json
import select
import socket
from typing import Any

import numpy as np

from qpcoop.cascade import Status
from qpcoop.control._policy import Decision
from qpcoop.control._step import TASK_FIGURES, Step, TaskReport
from qpcoop.tasks._task import Task


class Pipe:
    """One end of a socket pair. Only `wait` ever blocks.

    Attributes:
        closed: whether the other end has gone.
    """

    def __init__(self, end: socket.socket) -> None:
        self._end, self._received, self._unsent = end, b"", b""
        self._end.setblocking(False)
        self.closed = False

    def send(self, message: object) -> None:
        """Send a message, unless the other end is too far behind to want it."""
        if not self._unsent:
            self._unsent = (
                json.dumps(message, default=lambda array: array.tolist()).encode() + b"\n"
            )
        try:
            self._unsent = self._unsent[self._end.send(self._unsent) :]
        except BlockingIOError:
            pass
        except OSError:
            self.closed = True

    def receive(self) -> list[Any]:
        """Return the messages that have arrived whole."""
        try:
            while chunk := self._end.recv(1 << 16):
                self._received += chunk
            self.closed = True
        except BlockingIOError:
            pass
        except OSError:
            self.closed = True
        *lines, self._received = self._received.split(b"\n")
        return [json.loads(line) for line in lines]

    def wait(self) -> Any:
        """Return the latest message once there is one, or None if the other end has gone."""
        while not (messages := self.receive()) and not self.closed:
            select.select([self._end], [], [])
        return messages[-1] if messages else None


def pack(decision: Decision) -> dict[str, Any]:
    """Return a decision as plain data."""
    steps = {
        source: {
            "status": step.status,
            "reason": step.reason,
            "tasks": [
                [r.name, r.level, r.rows, *(getattr(r, figure) for figure in TASK_FIGURES)]
                for r in step.tasks.values()
            ],
        }
        for source, step in decision.steps.items()
    }
    return vars(decision) | {"steps": steps}


class _RemoteTask(Task):
    def measure(self, state: object) -> tuple[()]:
        return ()


class RemoteStep(Step):
    """What the log needs of a step that another process took."""

    def __init__(self, packed: dict[str, Any]) -> None:
        super().__init__(np.empty(0), Status(packed["status"]), [], [])
        self._reason = str(packed["reason"])
        self._reports = [
            TaskReport(_RemoteTask(), name, level, rows, *map(np.array, figures))
            for name, level, rows, *figures in packed["tasks"]
        ]

    @property
    def reason(self) -> str:
        return self._reason
