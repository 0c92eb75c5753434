"""Replaying a log."""

import threading
import time

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.errors import InvalidInputError
from qpcoop.log._routes import Route
from qpcoop.report._bodies import drawn_poses, has_frames
from qpcoop.report._record import LogArrays, Record
from qpcoop.report._verdict import scene_name
from qpcoop.viewer._panel import Source, panel
from qpcoop.viewer._server import Handle, Server
from qpcoop.viewer._stage import Stage

_REDRAW_PERIOD = 0.04
_NO_ROUTE = np.empty((0, 3))
_SPEEDS = {"0.25x": 0.25, "1x": 1.0, "2x": 2.0, "4x": 4.0, "16x": 16.0}


class Replay:
    """Shows a log on a server, paused at its start. Any thread may call its methods."""

    def __init__(self, server: Server, log: LogArrays) -> None:
        record = Record(log)
        if not has_frames(record) or len(record.t) == 0:
            raise InvalidInputError("The log has no frames to show: it lacks ticks or a scene.")
        self._name, self._ticks = scene_name(record.summary), record.t
        self._times, self._poses = record.series("scene/t"), drawn_poses(record)
        bodies = record.json("scene/bodies")
        if self._poses.shape != (len(self._times), len(bodies), 7):
            raise InvalidInputError("The log's scene/poses needs a pose for each frame and body.")
        self._objects = [index for index, body in enumerate(bodies) if body["role"] == "object"]
        self._histories = [_History(record, source) for source in record.owners("status")]
        self._routes = list(record.routes().values())
        self._stage = Stage(server, record, self._poses)

        self._lock = threading.RLock()
        self.time, self.playing = 0.0, False
        self._end = round(float(self._ticks[-1]), 2)
        self._slider = server.gui.add_slider("Time (s)", 0.0, max(self._end, 0.01), 0.01, 0.0)
        self._speed = server.gui.add_dropdown("Speed", list(_SPEEDS), initial_value="1x")
        self._button = server.gui.add_button("Play")
        self._panel = server.gui.add_html("")
        self._slider.on_update(self._on_slide)
        self._button.on_click(lambda _: self.toggle())
        self._draw()

    def seek(self, time: float) -> None:
        """Pause at a time, in s."""
        with self._lock:
            self.time, self.playing = min(max(0.0, time), self._end), False
            self._draw()

    def toggle(self) -> None:
        """Play or pause. At the end, play from the start."""
        with self._lock:
            self.playing = not self.playing
            if self.playing and self.time >= self._end:
                self.time = 0.0
            self._draw()

    def advance(self, elapsed: float) -> None:
        """Let some seconds of real time pass."""
        with self._lock:
            if self.playing:
                self.time = min(self.time + elapsed * _SPEEDS[self._speed.value], self._end)
                self.playing = self.time < self._end
                self._draw()

    def play_forever(self) -> None:
        """Keep the clock, until Ctrl-C."""
        while True:
            before = time.monotonic()
            time.sleep(_REDRAW_PERIOD)
            self.advance(time.monotonic() - before)

    async def _on_slide(self, event: Handle) -> None:
        # A coroutine, since viser would hand a function to a pool that may reorder a drag's events.
        if event.client is not None:
            self.seek(self._slider.value)

    def _draw(self) -> None:
        frame, tick = _last_by(self._times, self.time), _last_by(self._ticks, self.time)
        trails = [self._poses[: frame + 1, index, :3] for index in self._objects]
        routes = [_route_at(planned, self.time) for planned in self._routes]
        self._stage.show(self._poses[frame], trails, routes)
        self._slider.value = round(self.time, 2)
        self._button.label = "Pause" if self.playing else "Play"
        sources = [history.at(tick) for history in self._histories]
        self._panel.content = panel(self._name, self._ticks[tick], sources)


class _History:
    """What the panel needs of one source, read once: a log on disk unpacks a key at each access."""

    def __init__(self, record: Record, name: str) -> None:
        self._name, self._statuses = name, record.names(f"{name}/status")
        self._weights = np.full(len(record.t), np.nan)
        if f"{name}/weight" in record:
            self._weights = record.series(f"{name}/weight")
        self._tasks = [
            (task, record.column_names(f"{name}/tasks/{task}/rows", table.shape[1]), table > 0)
            for task, table in record.tasks(name, "binding").items()
        ]

    def at(self, tick: int) -> Source:
        binding = [
            (task, rows[row])
            for task, rows, table in self._tasks
            for row in np.flatnonzero(table[tick])
        ]
        return Source(self._name, self._statuses[tick], binding, float(self._weights[tick]))


def _route_at(routes: list[Route], time: float) -> Array:
    return next((r.points for r in reversed(routes) if r.time <= time + 1e-9), _NO_ROUTE)


def _last_by(times: Array, time: float) -> int:
    return max(int(np.searchsorted(times, time + 1e-9)) - 1, 0)
