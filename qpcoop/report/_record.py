"""Reading a log: who is in it, and their series."""

import json
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from qpcoop._support._arrays import Array
from qpcoop.errors import InvalidInputError
from qpcoop.log._friction import Bearing, bearings
from qpcoop.log._routes import Route
from qpcoop.report._palette import nth_color

LogArrays: TypeAlias = Mapping[str, NDArray[Any]]

# Beyond this, the arithmetic of axis limits overflows.
_LARGEST_PLOTTED = 1e100


class Record:
    """A log in the format of docs/log.md."""

    def __init__(self, log: LogArrays) -> None:
        if "t" not in log:
            raise InvalidInputError("This is not the log of a run: it has no key 't'.")
        self._log = log
        self._keys = list(log)
        self.t = self.series("t")
        self.summary: dict[str, Any] = self.json("summary") if "summary" in log else {}
        self.robots = self.owners("joints")
        self.sources = list(dict.fromkeys(self.owners("status") + self.owners("tick_time")))
        self.agents = self.owners("proposal")
        self.command_order = int(log["command_order"]) if "command_order" in log else 1

    def __contains__(self, key: str) -> bool:
        return key in self._log

    def series(self, key: str) -> Array:
        """Return the numbers under `key`, with NaN for any that cannot be drawn."""
        values = np.asarray(self._log[key], dtype=float)
        return np.where(np.abs(values) < _LARGEST_PLOTTED, values, np.nan)

    def table(self, key: str, columns: int = 0) -> Array:
        """Return a series with one row per tick. `columns` is its width if the log is empty."""
        values = self.series(key)
        if len(values) == 0:
            return np.empty((0, values.shape[1] if values.ndim == 2 else columns))
        return values.reshape(len(values), -1)

    def names(self, key: str) -> list[str]:
        """Return the strings under `key`, or none if it is absent."""
        return [str(name) for name in self._log[key]] if key in self else []

    def column_names(self, key: str, columns: int) -> list[str]:
        """Return the names under `key`, or indices if they do not pair with the columns.

        A floating or differential base has fewer velocities than positions.
        """
        names = self.names(key)
        return names if len(names) == columns else [f"[{index}]" for index in range(columns)]

    def json(self, key: str) -> Any:
        """Return the parsed JSON text under `key`."""
        try:
            return json.loads(np.asarray(self._log[key]).item())
        except (TypeError, ValueError) as error:
            raise InvalidInputError(f"The log's {key!r} must be JSON text: {error}.") from None

    def owners(self, quantity: str) -> list[str]:
        """Return each `name` for which the log holds `<name>/<quantity>`, in the log's order."""
        return self._between("", f"/{quantity}")

    def tasks(self, source: str, quantity: str) -> dict[str, Array]:
        """Return one quantity of each task of `source` that has rows, by the task's name."""
        prefix, suffix = f"{source}/tasks/", f"/{quantity}"
        tables = {
            task: self.table(prefix + task + suffix) for task in self._between(prefix, suffix)
        }
        return {task: table for task, table in tables.items() if table.shape[1]}

    def is_hard(self, source: str, task: str) -> bool:
        """Tell whether the log marks a task as hard."""
        key = f"{source}/tasks/{task}/level"
        return key in self and bool(self.series(key) < 0)

    def bearings(self, *, true: bool) -> list[Bearing]:
        """Return the controller's contacts, or else the plant's tools."""
        return bearings(self._log, true=true)

    def path_task(self, source: str) -> str | None:
        """Return the name of the task with which `source` follows a path, if it has one."""
        return next(iter(self.names(f"{source}/path/task")), None)

    def routes(self) -> dict[str, list[Route]]:
        """Return each source's routes in order. One without points ends the one before."""
        return {source: self._routes_of(source) for source in self.owners("route/points")}

    def _routes_of(self, source: str) -> list[Route]:
        keys = [f"{source}/route/{part}" for part in ("start", "count", "points")]
        if all(key in self for key in keys):
            starts, counts, points = map(self.series, keys)
            paired = starts.ndim == 1 and starts.shape == counts.shape
            if paired and (counts >= 0).all() and points.shape == (counts.sum(), 3):
                parts = np.split(points, np.cumsum(counts[:-1], dtype=int))
                drawable = (part[np.isfinite(part).all(axis=1)] for part in parts)
                return list(map(Route, starts.tolist(), drawable))
        raise InvalidInputError(f"The log's {', '.join(keys)} are incomplete or do not agree.")

    def mesh(self, index: int) -> tuple[Array, NDArray[Any]]:
        """Return the vertices and the faces of a mesh of the drawn scene."""
        vertices, faces = (f"scene/meshes/{index}/{part}" for part in ("vertices", "faces"))
        if vertices not in self or faces not in self:
            raise InvalidInputError(f"The log draws mesh {index}, but lacks its triangles.")
        return self.series(vertices), self._log[faces]

    def color(self, name: str) -> str:
        """Return the colour that stands for a robot or a source throughout the report."""
        return nth_color([*dict.fromkeys([*self.robots, *self.sources, name])].index(name))

    def _between(self, prefix: str, suffix: str) -> list[str]:
        return [
            key[len(prefix) : -len(suffix)]
            for key in self._keys
            if key.startswith(prefix) and key.endswith(suffix)
        ]
