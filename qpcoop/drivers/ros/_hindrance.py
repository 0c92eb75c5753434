"""Saying what keeps a robot from its target."""

from collections.abc import Callable

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.control._step import Step
from qpcoop.tasks._acceleration_limit import AccelerationLimit
from qpcoop.tasks._task import Task

_WINDOW = 0.3
"""In s. Shorter would take the first ticks of a move for a standstill."""
_ARRIVED = 1e-3
"""In m or rad."""
_PROGRESS, _FAR = 0.02, 0.05
"""The share of its error that a move closes within the window; a gain of 0.1/s does. Beyond `_FAR`, in
m or rad, a speed limit sets the pace instead."""
_AT_THE_BOUND = 0.9999
"""An activation. At rest, a solver's tolerance decides whether such a row counts as binding."""
_SINGULAR = 0.02
"""The Jacobian's least singular value: a UR5 has it within a few degrees of a straight elbow."""


class Standstill:
    """Notices that a robot which should close an error has stayed where it is."""

    def __init__(self) -> None:
        self._q: Array | None = None
        self._since, self._cause = 0.0, ""

    def cause(
        self, q: Array, error_at: Callable[[Array], Array], now: float, find: Callable[[], str]
    ) -> str:
        """Take a configuration. If the robot has stopped short, return what `find` says.

        That costs as much as a tick, so it is asked only once in a window.
        """
        error = error_at(q)
        if np.abs(error).max() < _ARRIVED:
            self._q, self._cause = None, ""
        elif self._q is None:
            self._q, self._since = q, now
        elif now - self._since >= _WINDOW:
            # Both are from the present target: behind one that moves, the error stays as it is too.
            closed = np.abs(error - error_at(self._q)).max()
            stands = closed < _PROGRESS * min(np.abs(error).max(), _FAR)
            self._q, self._since, self._cause = q, now, find() if stands else ""
        return self._cause


def hindrance(step: Step, task: Task, jacobian: Array | None) -> str:
    """Return what holds a task back that has stopped short, given its Jacobian if it is a frame's."""
    level = step.tasks[task].level or 0
    above = [r for r in step.tasks.values() if r.level is None or r.level < level]
    causes = [
        f"{report.name}: {report.rows[row]}"
        for report in above
        if not isinstance(report.task, AccelerationLimit)
        for row in np.flatnonzero(report.binding | (report.activation > _AT_THE_BOUND)).tolist()
    ]
    if jacobian is not None and np.linalg.svd(jacobian, compute_uv=False)[-1] < _SINGULAR:
        causes.append("a singularity: it is out of reach, or target_joints must bend the arm first")
    return "; ".join(causes) or "too few joints, or a task of its own level"
