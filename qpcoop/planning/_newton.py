"""The cascade as Newton's method: a step that would meet every task at once, if they were linear."""

import copy
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from qpcoop._support._arrays import Array
from qpcoop.control._blocks import Mode, native_tick
from qpcoop.control._hard_rows import HardRows
from qpcoop.control._program import Program
from qpcoop.control._resolver import Resolver
from qpcoop.control._terms import Law, Term, row_label
from qpcoop.planning._brief import Brief, worst
from qpcoop.tasks._task import Task


class Pace(NamedTuple):
    """How a descent goes.

    Attributes:
        share: of each level's error that a step is to remove.
        stride: in rad or m, the furthest that a step takes any joint.
        settling: scales the damping near singularities, as `Law.settling` does.
        patience: the steps in which the error must fall by a tenth.
    """

    share: float = 1.0
    stride: float = 1.0
    settling: float = 0.05
    patience: int = 3


class Outcome(NamedTuple):
    """Where a descent ended, and the largest error there of each level and of the hard tasks."""

    q: Array
    errors: list[float]
    breach: float

    def met(self, tolerance: float) -> int:
        """Return how many levels are met, from the top."""
        return next(
            (k for k, error in enumerate(self.errors) if error > tolerance), len(self.errors)
        )


class Newton:
    """Descends from given starts. Targets and obstacles stand still.

    Attributes:
        steps: how many have been taken in all.
    """

    def __init__(self, brief: Brief) -> None:
        self._brief, self.steps = brief, 0
        self._model, self._resolver = brief.robot.model, Resolver("daqp")

    def descend(
        self,
        q: Array,
        hard: Sequence[Task],
        levels: Sequence[Sequence[Task]],
        tolerance: float,
        most: int,
        pace: Pace = Pace(),  # noqa: B008
        depth: int | None = None,
    ) -> Outcome:
        """Step until all is met, until the first error that is left stops falling, or `most` times.

        The levels below `depth` take part in the steps, but their errors do not count.
        """
        law, mark, waited = Law(1.0, pace.settling), (math.inf, math.inf), 0
        while True:
            step, (breach, *errors) = self._step(q, hard, levels, law, pace.share)
            outcome = Outcome(q, errors[:depth], breach)
            met = outcome.met(tolerance)
            left = outcome.errors[met] if met < len(outcome.errors) else outcome.breach
            if met == len(outcome.errors) and left <= tolerance:
                return outcome
            waited += 1
            if (-met, left) < mark:
                mark, waited = (-met, 0.9 * left), 0
            if not most or waited >= pace.patience:
                return outcome
            longest = max(map(abs, step.tolist()))
            q = pin.integrate(self._model, q, step * (pace.stride / max(longest, pace.stride)))
            most, self.steps = most - 1, self.steps + 1

    def broken(self, q: Array) -> str:
        """Return the name of the hard row with the largest error at `q`."""
        self._brief.go(q)
        term = max(self._brief.terms(self._brief.hard), key=lambda term: worst([term]))
        return row_label(term.task, term.quantity, int(np.abs(term.quantity.error).argmax()))

    def _step(
        self,
        q: Array,
        hard: Sequence[Task],
        levels: Sequence[Sequence[Task]],
        law: Law,
        share: float,
    ) -> tuple[Array, list[float]]:
        """Return the step, and the largest error of the hard tasks and of each level."""
        state, gains = self._brief.go(q), (min(1.0, 3 * share), share)
        context = self._resolver.cascade.context(len(levels), self._model.nv)
        if context is not None and not (program := self._program(hard, levels)).jogs:
            held, *asked = (program.posed or program.pose(state, law))[0]
            answer = native_tick(
                (held, (), ()),
                asked,
                law,
                (*program.unbounded, None, 0.0, True, 1.0),
                None,
                context,
                (Mode.NEWTON, *gains),
                (state.kinematics(), program.moving(), (), 0.0, None),
            )
            if answer is not None:
                return answer[0], np.frombuffer(answer[7]).tolist()
        rows = HardRows(self._terms(hard, law, gains[0]), self._model.nv, law=law)
        terms = [self._terms(tasks, law, share) for tasks in levels]
        return self._resolver.aim(rows, terms).velocity, [*map(worst, (rows.terms, *terms))]

    def _program(self, hard: Sequence[Task], levels: Sequence[Sequence[Task]]) -> Program:
        programs, key = self._brief.programs, (tuple(hard), tuple(levels))
        kept = programs.get(key)
        if kept is None or not kept[0].serves(*kept[1]):
            kept = programs[key] = Program(*key, self._brief.state), key
        program: Program = kept[0]
        return program

    def _terms(self, tasks: Sequence[Task], law: Law, gain: float) -> list[Term]:
        terms = self._brief.terms(tasks, law)
        for term in terms:
            term.asked_gain = gain
            if term.quantity.rate is not None:
                term.quantity = copy.copy(term.quantity)
                term.quantity.rate = None
        return terms
