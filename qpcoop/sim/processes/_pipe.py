"""Lines of JSON between the plant's process and a member's. It stands in for a robot's own bus."""

import json
import socket
from typing import Any

import numpy as np

from qpcoop.cascade import Status
from qpcoop.control._diagnostics import TASK_FIGURES, TaskReport
from qpcoop.control._policy import Decision
from qpcoop.control._step import Step
from qpcoop.tasks._task import Task


class Pipe:
    """One end of a socket pair.

    Attributes:
        closed: whether the other end has gone, or has been given up.
    """

    def __init__(self, end: socket.socket) -> None:
        self._end, self._received = end, b""
        self.closed = False

    def send(self, message: object) -> None:
        """Send a message, if the other end is still there."""
        line = json.dumps(message, default=lambda array: array.tolist()).encode() + b"\n"
        try:
            self._end.sendall(line)
        except OSError:
            self.closed = True

    def wait(self, patience: float | None = None) -> Any:
        """Return the next message, or None if the other end has gone or is silent for so long."""
        self._end.settimeout(patience)
        while not self.closed and b"\n" not in self._received:
            try:
                chunk = self._end.recv(1 << 16)
            except OSError:
                chunk = b""
            self._received += chunk
            self.closed = not chunk
        if self.closed:
            return None
        line, _, self._received = self._received.partition(b"\n")
        return json.loads(line)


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


def merge(packed: dict[str, Any], decision: Decision) -> None:
    """Add what `pack` made of one member's decision to the whole team's."""
    decision.steps |= {source: _RemoteStep(step) for source, step in packed["steps"].items()}
    for key in "commands", "positions", "routes":
        getattr(decision, key).update({name: np.array(v) for name, v in packed[key].items()})
    for key in "seconds", "record", "events":
        getattr(decision, key).update(packed[key])


class _RemoteTask(Task):
    def measure(self, state: object) -> tuple[()]:
        return ()


class _RemoteStep(Step):
    """What the log needs of a step that another process took."""

    def __init__(self, packed: dict[str, Any]) -> None:
        super().__init__(np.empty(0), Status(packed["status"]), None, ())
        self._reason = str(packed["reason"])
        self._reports = [
            TaskReport(_RemoteTask(), name, level, rows, *map(np.array, figures))
            for name, level, rows, *figures in packed["tasks"]
        ]

    @property
    def reason(self) -> str:
        return self._reason
