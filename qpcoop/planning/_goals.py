"""Configurations that meet the levels, from seeded starts ever further from a given one."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pinocchio as pin

from qpcoop._support._arrays import Array, Mask
from qpcoop.model._robot_model import joints_of
from qpcoop.planning._brief import Brief, goal_depth, margins
from qpcoop.planning._newton import Newton, Outcome, Pace
from qpcoop.tasks._keep_out import KeepOut
from qpcoop.tasks._terms import Term

_MOST_STEPS, _MOST_REPAIRS = 40, 10
_SHALLOW = 0.03
"""In m. From deeper inside an obstacle a new start is quicker than a repair."""
_WIDENING = 0.35
_REPAIR = Pace(stride=0.3)


class Goals:
    """Makes one attempt at a time. The first starts at `q` itself.

    Attributes:
        depth: how many levels make the goal.
        aimed: how many are sought: those, and the next ones down to the first posture.
    """

    def __init__(self, brief: Brief, q: Array, tolerance: float, seed: int) -> None:
        self.newton, self.attempts = Newton(brief), 0
        self._brief, self.start, self._tolerance, self._seed = brief, q, tolerance, seed
        self._light = [task for task in brief.hard if not isinstance(task, KeepOut)]
        self._brief.go(q)
        self._at_start = [self._brief.terms(tasks) for tasks in brief.levels]
        self.depth = self.aimed = goal_depth(self._at_start)
        while any(term.curved for terms in self._at_start[self.aimed :][:1] for term in terms):
            self.aimed += 1

    def attempt(self) -> Outcome:
        """Return where the next start leads. Obstacles count only if the goal is met."""
        newton, tolerance, levels = self.newton, self._tolerance, self._brief.levels
        q, self.attempts = self._start() if self.attempts else self.start, self.attempts + 1
        for count in range(self.aimed, self.depth - 1, -1):
            found = newton.descend(q, self._light, levels[:count], tolerance, _MOST_STEPS)
            q = found.q
            if found.met(tolerance) == count:
                break
        else:
            return found
        q, hard = self._unwound(q), self._brief.hard
        if q is found.q and len(hard) == len(self._light):
            return found
        turned = newton.descend(q, hard, levels[:count], tolerance, 0)
        if q is not found.q and turned.met(tolerance) < count:
            turned = newton.descend(found.q, hard, levels[:count], tolerance, 0)
        if not tolerance < turned.breach < _SHALLOW:
            return turned
        repaired = newton.descend(turned.q, hard, levels[:count], tolerance, _MOST_REPAIRS, _REPAIR)
        return repaired if self.is_goal(repaired) else turned

    def is_goal(self, outcome: Outcome) -> bool:
        """Return whether the goal is met and the hard tasks hold."""
        return outcome.met(self._tolerance) >= self.depth and outcome.breach <= self._tolerance

    def rank(self, outcome: Outcome) -> tuple[float, ...]:
        """Return a key by which the better outcome is the less."""
        met, breach = outcome.met(self._tolerance), outcome.breach
        left = outcome.errors[met] if met < len(outcome.errors) else 0.0
        way = pin.difference(self._brief.robot.model, self.start, outcome.q)
        return breach * (breach > self._tolerance), -met, round(left, 3), math.hypot(*way.tolist())

    @cached_property
    def _held(self) -> list[Term]:
        self._brief.go(self.start)
        return self._brief.terms(self._light)

    @cached_property
    def ranges(self) -> tuple[Array, Array]:
        """How far each joint may go from `q`, down and up, by the hard limits."""
        lower, upper = np.full((2, self._brief.robot.nv), np.inf) * [[-1.0], [1.0]]
        for below, above in (margins(term) for term in self._held if term.quantity.box):
            lower, upper = np.maximum(lower, -below), np.minimum(upper, above)
        return lower, np.maximum(lower, upper)

    @cached_property
    def involved(self) -> Mask:
        """The joints that move the levels that are sought, and those that equalities tie to them."""
        involved = _support([term for terms in self._at_start[: self.aimed] for term in terms]).any(
            axis=0
        )
        ties = _support(self._held, equalities=True)
        for _ in ties:
            involved = involved | ties[(ties & involved).any(axis=1)].any(axis=0)
        return np.asarray(involved & self._brief.active)

    @cached_property
    def _spread(self) -> tuple[np.random.Generator, Array, Array]:
        lower, upper = self.ranges
        # Of a range wider than a turn, the turn about `q` holds every posture.
        lower = np.maximum(lower, np.minimum(-np.pi, upper - 2 * np.pi))
        upper = np.minimum(upper, lower + 2 * np.pi)
        return np.random.default_rng(self._seed), lower * self.involved, upper * self.involved

    def _start(self) -> Array:
        random, lower, upper = self._spread
        step = min(1.0, _WIDENING * self.attempts) * random.uniform(lower, upper)
        return np.asarray(pin.integrate(self._brief.robot.model, self.start, step))

    def _unwound(self, q: Array) -> Array:
        """Return `q` less the whole turns that take a joint further from the start, if it has any."""
        robot = self._brief.robot
        way = pin.difference(robot.model, self.start, q)
        if max(map(abs, way.tolist())) <= np.pi:
            return q
        nearer, (lower, upper) = (way + np.pi) % (2 * np.pi) - np.pi, self.ranges
        free = joints_of(robot).turning & (nearer >= lower) & (nearer <= upper)
        free &= ~_support([t for t in self._held if not t.curved], equalities=True).any(axis=0)
        return np.asarray(pin.integrate(robot.model, q, (nearer - way) * free))


def _support(terms: Sequence[Term], equalities: bool = False) -> Mask:
    """Return, for each term or for each row that is an equality, the joints that it may depend on."""
    rows = [
        np.abs(t.quantity.jacobian[t.quantity.lower == t.quantity.upper if equalities else ...])
        for t in terms
    ]
    return np.concatenate(rows) > 1e-12 if rows else np.zeros((0, 1), bool)
