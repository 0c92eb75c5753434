"""The summary of a run."""

import json
import platform
from collections import Counter
from collections.abc import Mapping
from importlib import metadata
from typing import Any

import numpy as np

from qpcoop.log._recorder import FORMAT
from qpcoop.sim._check import Check, StockCheck, verdict
from qpcoop.sim._problem import Problem

_LIBRARIES = ("qpcoop", "numpy", "scipy", "pin", "qpsolvers", "osqp", "daqp")
INTERNAL_FORCE = StockCheck(
    "largest internal force",
    lambda log: np.nanmax(log["object/internal_wrench"][:, 0]),
    unit="N",
    needs_payload=True,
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
    checks, dt = [verdict(check, log) for check in _checks(problem, log)], problem.controller.dt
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


def _checks(problem: Problem, log: Mapping[str, Any]) -> list[Check]:
    """Return the checks that apply on the plant, and the internal force if none of them has it."""
    measured = "object/internal_wrench" in log
    if problem.plant.carried is None and not measured:
        return [c for c in problem.checks if not (isinstance(c, StockCheck) and c.needs_payload)]
    listed = any(check.measure is INTERNAL_FORCE.measure for check in problem.checks)
    return [*problem.checks, *[INTERNAL_FORCE] * (measured and not listed)]


def by_source(log: Mapping[str, Any], name: str) -> dict[str, Any]:
    """Return the log's `<source>/name` arrays, by source."""
    return {key.split("/")[0]: log[key] for key in log if key.split("/")[1:] == [name]}


def _timing(seconds: Any, period: float) -> dict[str, Any]:
    median, p99, most = np.percentile(seconds, [50, 99, 100]).tolist()
    return {"median": median, "p99": p99, "max": most, "fits_period": median <= period}


def _plain(value: object) -> object:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)
