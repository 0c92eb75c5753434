"""The summary of a run."""

import json
import platform
from collections import Counter
from collections.abc import Mapping
from importlib import metadata
from typing import Any

import numpy as np

from qpcoop.sim._check import Check
from qpcoop.sim._problem import Problem
from qpcoop.sim._recorder import FORMAT

_LIBRARIES = ("qpcoop", "numpy", "scipy", "pin", "qpsolvers", "osqp", "daqp")
_INTERNAL_FORCE = Check(
    "largest internal force", lambda log: np.nanmax(log["object/internal_wrench"][:, 0]), unit="N"
)


def versions(*further: str) -> dict[str, str]:
    """Return the versions of Python and of those libraries that are installed."""
    found = {"python": platform.python_version()}
    for library in _LIBRARIES + further:
        for distribution in metadata.distributions(name=library):
            found.setdefault(library, distribution.version)
    return found


def summarise(
    problem: Problem, log: Mapping[str, Any], events: list[dict[str, Any]], interrupted: bool
) -> str:
    """Return the text of `summary.json`."""
    figures = [*problem.checks, *[_INTERNAL_FORCE] * ("object/internal_wrench" in log)]
    checks, dt = [check._verdict(log) for check in figures], problem.controller.dt
    summary = {
        "format": FORMAT,
        "scene": problem.name,
        "description": problem.description,
        "passed": not interrupted and all(check["passed"] for check in checks),
        "interrupted": interrupted,
        "settings": dict(problem.settings),
        "versions": versions(),
        "ticks": len(log["t"]),
        "dt": dt,
        "duration": float(log["t"].max(initial=0.0)),
        "checks": checks,
        "tick_time": {
            source: _timing(times[np.isfinite(times)], dt)
            for source, times in by_source(log, "tick_time").items()
            if np.isfinite(times).any()
        },
        "statuses": {
            source: dict(Counter(filter(None, statuses.tolist())))
            for source, statuses in by_source(log, "status").items()
        },
        "events": events,
    }
    return json.dumps(summary, indent=2, default=_plain)


def by_source(log: Mapping[str, Any], name: str) -> dict[str, Any]:
    """Return the log's `<source>/name` arrays, by source."""
    return {key.split("/")[0]: log[key] for key in log if key.split("/")[1:] == [name]}


def _timing(seconds: Any, period: float) -> dict[str, Any]:
    median, p99, most = np.percentile(seconds, [50, 99, 100]).tolist()
    return {"median": median, "p99": p99, "max": most, "fits_period": median <= period}


def _plain(value: object) -> object:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)
