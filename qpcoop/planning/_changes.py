"""Noticing that a target has moved, that obstacles have, or that the robot gets nowhere."""

import math

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.planning._brief import MET, Brief, errors_of, margins
from qpcoop.planning._survey import Survey
from qpcoop.tasks._task import is_built_in, revisions_of


def goal_errors(brief: Brief, q: Array, depth: int) -> Array:
    """Return the error of each row of the top levels at `q`."""
    brief.go(q)
    return errors_of(brief.terms([task for level in brief.levels[:depth] for task in level]))


class Bearing:
    """The targets as seen from one configuration. That serves for any task, whatever it calls them."""

    def __init__(self, brief: Brief, q: Array, depth: int) -> None:
        self._q, self._depth, self._levels = q, depth, brief.levels[:depth]
        self.errors = goal_errors(brief, q, depth)

    def shift(self, brief: Brief) -> float:
        """Return how far the targets have moved since."""
        if brief.levels[: self._depth] != self._levels:
            return math.inf
        errors = goal_errors(brief, self._q, self._depth)
        if len(errors) != len(self.errors):
            # Rows come and go with what is near.
            return abs(float(np.linalg.norm(errors) - np.linalg.norm(self.errors)))
        return float(np.linalg.norm(errors - self.errors))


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
    """Watches a distance that should keep falling."""

    def __init__(self, time: float, distance: float) -> None:
        self._since, self._distance = time, distance

    def stalled(self, time: float, distance: float, patience: float) -> bool:
        """Return whether it has not fallen by a tenth, or by 0.01, for `patience` seconds."""
        if distance < self._distance - min(0.1 * self._distance, 0.01):
            self._since, self._distance = time, distance
        return time - self._since > patience
