"""The routes that a run's decisions announce."""

from typing import Any, NamedTuple

import numpy as np

from qpcoop._support._arrays import Array, as_array, require_finite
from qpcoop.errors import InvalidInputError


class Route(NamedTuple):
    """A polyline in the world, N x 3, which holds from `time` until its source's next one."""

    time: float
    points: Array


class Routes:
    """Collects each source's routes. One without points ends the one before."""

    def __init__(self) -> None:
        self._routes: dict[str, list[Route]] = {}

    def add(self, time: float, source: str, route: object) -> None:
        """Keep a copy of a route that starts now."""
        what = f"The route of {source!r}"
        points = np.array(as_array(route, what))
        if points.size and points.shape[1:] != (3,):
            raise InvalidInputError(f"{what} must be N x 3 points, not of shape {points.shape}.")
        require_finite(points, what)
        self._routes.setdefault(source, []).append(Route(time, points.reshape(-1, 3)))

    def current(self) -> list[Array]:
        """Return the points of each source's latest route."""
        return [routes[-1].points for routes in self._routes.values()]

    def arrays(self) -> dict[str, Any]:
        """Return the log's `<source>/route/` keys."""
        log = {}
        for source, routes in self._routes.items():
            log[f"{source}/route/start"] = np.array([route.time for route in routes])
            log[f"{source}/route/count"] = np.array([len(route.points) for route in routes])
            log[f"{source}/route/points"] = np.concatenate([route.points for route in routes])
        return log
