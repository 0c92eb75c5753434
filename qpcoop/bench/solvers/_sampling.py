"""An even sample of the cascades that a scene really solves."""

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qpcoop._support._arrays import Array, excess
from qpcoop.cascade._cascade import observing
from qpcoop.cascade._rows import CurvedRows, Rows, stack
from qpcoop.errors import InvalidInputError, QpcoopError
from qpcoop.running._loop import tick_count
from qpcoop.sim._plant import execute
from qpcoop.sim._problem import Problem


class Posed(NamedTuple):
    """One cascade, without the curvature that would damp it, so that its optimum is well defined."""

    levels: list[CurvedRows]
    hard: CurvedRows
    bounds: tuple[Array, Array]

    @property
    def size(self) -> int:
        """The number of variables."""
        return len(self.bounds[0])

    def mandatory(self) -> CurvedRows:
        """Return the bounds and the hard rows as one block."""
        return stack([CurvedRows.flat(Rows(np.eye(self.size), *self.bounds)), self.hard], self.size)

    def violation(self, x: Array) -> float:
        """Return the most by which x misses a hard row or a bound."""
        return float(np.abs(np.r_[self.hard.slack(x), excess(x, *self.bounds)]).max())

    def slack_norms(self, x: Array) -> Array:
        """Return the norm of each level's weighted slack."""
        return np.array([np.linalg.norm(rows.weight * rows.slack(x)) for rows in self.levels])


class Sample(NamedTuple):
    """A cascade, and the one in its place a tick earlier, from which a warm start comes."""

    posed: Posed
    before: Posed | None


def record(problem: Problem, count: int) -> tuple[list[Sample], int]:
    """Run a scene. Return at most `count` cascades, spread over the run, and how many it solved."""
    sampler = _Sampler(count)
    try:
        with observing(sampler.tap):
            _drive(problem, sampler.end_tick)
    except QpcoopError:
        raise
    except Exception as error:
        raise InvalidInputError(f"The scene {problem.name} raised {error!r}.") from error
    return sampler.chosen(), sampler.total


def _drive(problem: Problem, on_tick: Callable[[], None]) -> None:
    """Run the loop of `simulate` without its log, which costs time and grows with the run."""
    plant, dt = problem.plant, problem.controller.dt
    plant.reset(problem)
    for tick in range(tick_count(problem)):
        time = tick * dt
        if problem.update is not None:
            problem.update(time)
        decision = problem.controller.decide(time, plant.read(time))
        on_tick()
        if problem.until is not None and problem.until(time):
            return
        execute(plant, decision, time, dt)


class _Sampler:
    """Keeps every n-th tick and doubles n as they pile up, so that memory does not grow with a run."""

    def __init__(self, count: int) -> None:
        self.total = 0
        self._count, self._stride, self._ticks = count, 1, 0
        self._kept: list[list[Sample]] = []
        self._now: dict[tuple[int, ...], Posed] = {}
        self._before: dict[tuple[int, ...], Posed] = {}
        self._alike: Counter[tuple[int, int]] = Counter()

    def tap(
        self, levels: Sequence[CurvedRows], hard: CurvedRows, bounds: tuple[Array, Array]
    ) -> None:
        posed = Posed([*map(_flat, levels)], _flat(hard), (bounds[0].copy(), bounds[1].copy()))
        # A tick may solve several cascades, such as one per agent: shape and turn tell them apart.
        shape = posed.size, len(levels)
        self._now[*shape, self._alike[shape]] = posed
        self._alike[shape] += 1
        self.total += 1

    def end_tick(self) -> None:
        if not self._now:
            return
        if self._ticks % self._stride == 0:
            self._kept.append([Sample(now, self._before.get(k)) for k, now in self._now.items()])
            if len(self._kept) > 4 * self._count:
                self._kept, self._stride = self._kept[::2], 2 * self._stride
        self._before, self._now, self._alike = self._now, {}, Counter()
        self._ticks += 1

    def chosen(self) -> list[Sample]:
        """Draw one from each stretch of the run. A fixed step could meet the same agent every time."""
        samples = [sample for tick in self._kept for sample in tick]
        if len(samples) <= self._count:
            return samples
        edges = np.arange(self._count + 1) * len(samples) // self._count
        rng = np.random.default_rng(0)
        return [samples[rng.integers(first, last)] for first, last in pairwise(edges)]


def _flat(rows: CurvedRows) -> CurvedRows:
    """Return a copy, since a task may reuse its arrays, with no curvature."""
    matrix, lower, upper = rows.matrix.copy(), rows.lower.copy(), rows.upper.copy()
    return CurvedRows(matrix, lower, upper, rows.weight.copy(), np.zeros(len(rows)))
