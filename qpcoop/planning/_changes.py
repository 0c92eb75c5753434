"""Noticing that a target has moved, that obstacles have, or that the robot gets nowhere."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.control._step import Step, diagnostics_of
from qpcoop.planning._brief import MET, Brief, errors_of, margins
from qpcoop.planning._survey import Survey
from qpcoop.tasks._task import is_built_in, revisions_of

_FADING, _LEAST_GROWTH = 0.98, 0.01
"""Of the jitter at each look: the share that lasts, and in m or rad by how much it can always grow."""


def goal_errors(brief: Brief, q: Array, depth: int) -> Array:
    """Return the error of each row of the top levels at `q`."""
    brief.go(q)
    return errors_of(brief.terms([task for level in brief.levels[:depth] for task in level]))


class Bearing:
    """The targets as seen from one configuration. That serves for any task, whatever it calls them.

    Attributes:
        jitter: how far they have lately moved from one look to the next, as a camera's do.
    """

    def __init__(self, brief: Brief, q: Array, depth: int, last: "Bearing | None") -> None:
        self._q, self._depth, self._levels = q, depth, brief.levels[:depth]
        self.errors = self._seen = goal_errors(brief, q, depth)
        self.jitter: float = last.jitter if last else 0.0

    def look(self, brief: Brief) -> float:
        """Return how far the targets have moved since, beyond their jitter."""
        if brief.levels[: self._depth] != self._levels:
            return math.inf
        errors, jitter = goal_errors(brief, self._q, self._depth), self.jitter
        # One jump is no jitter, so it can only double from look to look.
        step = min(_apart(errors, self._seen), 2 * jitter + _LEAST_GROWTH)
        self.jitter, self._seen = max(_FADING * jitter, step), errors
        return _apart(errors, self.errors) - 1.5 * jitter


def _apart(errors: Array, others: Array) -> float:
    if len(errors) != len(others):
        # Rows come and go with what is near.
        return abs(float(np.linalg.norm(errors) - np.linalg.norm(others)))
    return float(np.linalg.norm(errors - others))


class Scene:
    """The hard tasks and their obstacles at one moment."""

    def __init__(self, brief: Brief) -> None:
        self.tasks, self.survey = (revisions_of(brief.hard), brief.hard), Survey(brief.hard)
        # A user's task may change with no edit, but shows it in its rows at any one configuration.
        own = [task for task in brief.hard if not is_built_in(task)]
        self.margins: Array = np.empty(0)
        if own:
            before = brief.state.q
            brief.go(brief.robot.home)
            rows = [side for term in brief.terms(own) for side in margins(term)]
            self.margins = np.concatenate([self.margins, *rows])
            brief.go(before)

    def differs(self, other: "Scene") -> bool:
        """Return whether a plan that failed in one might succeed in the other."""
        alike = self.margins.shape == other.margins.shape and np.allclose(
            self.margins, other.margins, rtol=0.0, atol=MET
        )
        return not alike or self.tasks != other.tasks or self.survey.differs(other.survey)


class Headway:
    """Watches whether a robot keeps getting nearer to something, which may itself move or jitter."""

    def __init__(self, time: float, place: Any) -> None:
        self._since, self._place = time, place

    def waited(self, time: float, place: Any, distance: Callable[[Any], float]) -> float:
        """Return for how long no place has been nearer by a tenth, or by 0.01, than the one before it."""
        before = distance(self._place)
        if distance(place) < before - min(0.1 * before, 0.01):
            self._since, self._place = time, place
        return time - self._since


def hindrance(step: Step) -> str | None:
    """Return the name of the hard row that has left a step's command the least room, if any has bound it."""
    diagnostics, found = diagnostics_of(step), []
    for table in (diagnostics.hard, *diagnostics.precautions):
        assert table is not None and diagnostics.aim is not None
        rate, length = table.jacobian.dot(diagnostics.aim), np.linalg.norm(table.jacobian, axis=1)
        binds = (np.minimum(rate - table.least, table.most - rate) < 1e-6) & (length > 1e-9)
        # An equality on a value is always at its bound, and a route has allowed for it.
        keys = zip(table.has_value * table.is_equality, np.abs(rate) / (length + 1e-9), strict=True)
        found += [(key, table.label(row)) for row, key in enumerate(keys) if binds[row]]
    return min(found)[1] if found else None
