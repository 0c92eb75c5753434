"""Configurations that meet the levels, from seeded starts ever further from a given one."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pinocchio as pin

from qpcoop._support._arrays import Array, Mask
from qpcoop.model._robot_model import joints_of
from qpcoop.planning._brief import Brief, goal_depth, support, worst
from qpcoop.planning._newton import Newton, Outcome, Pace
from qpcoop.tasks._terms import Term

_MOST_STEPS, _MOST_REPAIRS = 40, 10
_SHALLOW = 0.03
"""In m. From deeper inside an obstacle a new start is quicker than a repair."""
_WIDENING = 0.35
_NEAR, _WAY_PER_ERROR = 0.2, 2.5
"""In rad, and in rad per m or rad."""
_AT_THE_END = 1e-3
_BOLD, _REPAIR, _GENTLE = Pace(settling=0.01), Pace(stride=0.3), Pace(stride=0.15, patience=8)


class Goals:
    """Makes one attempt at a time. The first starts at `q` itself.

    If that one ends with a wrist at the end of its range, the second starts with the wrist unwound.

    Attributes:
        depth: how many levels make the goal.
        aimed: how many are sought: those, and the next ones down to the first posture.
    """

    def __init__(self, brief: Brief, q: Array, tolerance: float, seed: int) -> None:
        self.newton, self.attempts, self._first = Newton(brief), 0, q
        self._brief, self.start, self._tolerance, self._seed = brief, q, tolerance, seed
        self._brief.go(q)
        self._at_start = [self._brief.terms(tasks) for tasks in brief.levels]
        self.depth = self.aimed = goal_depth(self._at_start)
        while any(term.curved for terms in self._at_start[self.aimed :][:1] for term in terms):
            self.aimed += 1

    def attempt(self, within: float | None = None) -> Outcome:
        """Return where the next start leads. Obstacles count only if the goal is met.

        With `within`, it starts no further than that from `q` in any joint, and takes short steps.
        """
        found, brief = self.aim(within), self._brief
        is_final = found.met(self._tolerance) < self.depth or len(brief.light) == len(brief.hard)
        return found if is_final else self.repaired(found)

    def aim(self, within: float | None = None) -> Outcome:
        """Do the same with no regard for obstacles."""
        q, self.attempts = self._start(within), self.attempts + 1
        pace = _BOLD if within is None else _GENTLE
        for count in range(self.aimed, self.depth - 1, -1):
            found = self._descend(q, count, _MOST_STEPS, pace)
            if self.attempts == 1:
                self._first = found.q
            if found.met(self._tolerance) < count and self.attempts > 1:
                turned = self._turned_back(found.q)
                again = found if turned is None else self._descend(turned, count, _MOST_STEPS, pace)
                found = again if again.met(self._tolerance) == count else found
            q = found.q
            if found.met(self._tolerance) == count:
                if (q := self._unwound(q)) is not found.q:
                    unwound = self._descend(q, count, 0, pace)
                    return unwound if unwound.met(self._tolerance) == count else found
                break
        return found

    def repaired(self, found: Outcome) -> Outcome:
        """Return an outcome under all hard tasks: moved clear of obstacles, if it is not deep in them."""
        hard, levels = self._brief.hard, self._brief.levels[: len(found.errors)]
        found = self.newton.descend(found.q, hard, levels, self._tolerance, 0)
        if not self._tolerance < found.breach < _SHALLOW:
            return found
        repaired = self.newton.descend(
            found.q, hard, levels, self._tolerance, _MOST_REPAIRS, _REPAIR
        )
        return repaired if self.is_goal(repaired) else found

    def _descend(self, q: Array, count: int, steps: int, pace: Pace) -> Outcome:
        brief = self._brief
        return self.newton.descend(
            q, brief.light, brief.levels[:count], self._tolerance, steps, pace
        )

    def is_far(self, outcome: Outcome) -> bool:
        """Return whether an outcome is further from `q` than the errors there would explain."""
        error = worst([term for terms in self._at_start[: self.aimed] for term in terms])
        return self.rank(outcome)[-1] > _NEAR + _WAY_PER_ERROR * error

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
        return self._brief.terms(self._brief.light)

    @cached_property
    def ranges(self) -> tuple[Array, Array]:
        """How far each joint may go from `q`, down and up, by the hard limits."""
        return self._brief.ranges(self.start)

    @cached_property
    def couplings(self) -> Mask:
        """For each row of the levels that are sought, the joints that it depends on."""
        return _support([term for terms in self._at_start[: self.aimed] for term in terms])

    @cached_property
    def is_redundant(self) -> bool:
        """Whether more joints are involved than those levels have rows."""
        return bool(self.involved.sum() > (self.couplings & self.involved).any(axis=1).sum())

    @cached_property
    def involved(self) -> Mask:
        """The joints that move the levels that are sought, and those that equalities tie to them."""
        involved = self.couplings.any(axis=0)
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

    def _start(self, within: float | None) -> Array:
        if not self.attempts:
            return self.start
        if self.attempts == 1 and within is None and (unwound := self._on_the_spot()) is not None:
            return unwound
        random, lower, upper = self._spread
        if within is None:
            step = min(1.0, _WIDENING * self.attempts) * random.uniform(lower, upper)
        else:
            step = random.uniform(np.maximum(lower, -within), np.minimum(upper, within))
        return np.asarray(pin.integrate(self._brief.robot.model, self.start, step))

    def _on_the_spot(self) -> Array | None:
        """Return the start, with the joints that the first attempt took to an end turned the other way."""
        if (back := self._turned_back(self._first)) is None:
            return None
        model, levels = self._brief.robot.model, self._brief.levels[: self.depth]
        turned = np.abs(pin.difference(model, self._first, back)) > 1e-9
        q = pin.integrate(model, self.start, pin.difference(model, self.start, back) * turned)
        alone = Newton(self._brief.moving_only(turned))
        return alone.descend(q, self._brief.light, levels, self._tolerance, 5).q

    def _turned_back(self, q: Array) -> Array | None:
        """Return `q` with the joints that are at one end of about a turn at the other; None if none is."""
        robot, (lower, upper) = self._brief.robot, self.ranges
        way = pin.difference(robot.model, self.start, q)
        turns = 1.0 * (way < lower + _AT_THE_END) - (way > upper - _AT_THE_END)
        if not (turns := turns * self._turn_fully).any():
            return None
        back = np.clip(way + 2 * np.pi * turns, lower, upper)
        return np.asarray(pin.integrate(robot.model, q, (back - way) * (turns != 0)))

    @cached_property
    def _turn_fully(self) -> Mask:
        lower, upper = self.ranges
        free = joints_of(self._brief.robot).turning & self.involved & (upper - lower > 1.5 * np.pi)
        return np.asarray(free & ~_support(self._held, equalities=True).any(axis=0))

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
        t.quantity.jacobian[t.quantity.lower == t.quantity.upper if equalities else ...]
        for t in terms
    ]
    return support(np.concatenate(rows)) if rows else np.zeros((0, 1), bool)
