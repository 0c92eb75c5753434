"""Showing a run as it happens."""

import math
import time
from collections import deque

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.control._policy import Decision
from qpcoop.control._step import diagnostics_of
from qpcoop.drivers._driver import Pacer
from qpcoop.log._recorder import Recorder
from qpcoop.report._bodies import drawn_poses
from qpcoop.report._record import Record
from qpcoop.sim._problem import Problem
from qpcoop.viewer._controls import add_controls
from qpcoop.viewer._panel import Source, panel
from qpcoop.viewer._server import Server
from qpcoop.viewer._stage import Stage
from qpcoop.viewer._steering import Steering

_REDRAW_PERIOD = 0.04
_TRAIL_FRAMES = 1500
_ROOM_TO_MOVE = 0.8


class Live:
    """Shows a problem on a server, lets the browser steer it, and holds it to real time.

    Attributes:
        problem: the problem to run in place of the original, with `on_tick` after each tick.
    """

    def __init__(self, server: Server, problem: Problem) -> None:
        self.steering = Steering(problem)
        self.problem = self.steering.problem
        add_controls(server, self.steering)
        self._server, self._panel = server, server.gui.add_html("")
        self._pacer = Pacer(problem.controller.dt)
        self._stage: Stage | None = None
        self._trail: deque[Array] = deque(maxlen=_TRAIL_FRAMES)
        self._drawn_at = -math.inf

    def on_tick(self, recorder: Recorder) -> None:
        """Draw the latest tick if a picture is due, then wait for the next tick."""
        if (now := time.monotonic()) - self._drawn_at >= _REDRAW_PERIOD:
            self._drawn_at = now
            self._draw(recorder)
        self._pacer.wait()

    def _draw(self, recorder: Recorder) -> None:
        present = recorder.scenery.poses(recorder.states, recorder.carried)
        poses = np.full((len(recorder.scenery.bodies), 7), np.nan)
        for index, pose in present.items():
            poses[index] = pose
        if self._stage is None or len(self._stage) < len(poses):
            record = Record({"t": np.zeros(0), **recorder.scenery.arrays()})
            if self._stage is None:
                self._stage = Stage(self._server, record, drawn_poses(record), _ROOM_TO_MOVE)
            self._stage.add_bodies(record, poses[None])
        if recorder.carried is not None:
            self._trail.append(recorder.carried.translation.copy())
        trails = [np.array(self._trail)] if self._trail else []
        self._stage.show(poses, trails, recorder.routes.current())
        elapsed = (recorder.ticks - 1) * self.problem.controller.dt
        self._panel.content = panel(self.problem.name, elapsed, _sources(recorder.decision))


def _sources(decision: Decision) -> list[Source]:
    return [
        Source(
            name,
            step.status.value,
            [
                (t.name, t.rows[row])
                for t in diagnostics_of(step).reports
                for row in np.flatnonzero(t.binding)
            ],
            float(np.asarray(decision.record.get(f"{name}/weight", np.nan))),
        )
        for name, step in decision.steps.items()
    ]
