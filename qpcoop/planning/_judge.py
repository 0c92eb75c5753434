"""Whether the hard tasks hold at a point, or along a line."""

import math
from collections.abc import Sequence

import numpy as np
import pinocchio as pin
from numpy.typing import NDArray

from qpcoop._support._arrays import Array
from qpcoop.collision._sieve import Sieve, Sweep, samples
from qpcoop.planning._brief import Brief, margins
from qpcoop.planning._space import thin
from qpcoop.tasks._collision import CollisionAvoidance
from qpcoop.tasks._keep_out import KeepOut, Pass
from qpcoop.tasks._self_collision import SelfCollision
from qpcoop.tasks._shape_task import ShapeTask, spacing_of
from qpcoop.tasks._task import Task, is_built_in, revisions_of

SLACK = 2e-4
"""In m or rad, by how much a route may miss a hard task."""
FINE, COARSE = 0.01, 0.04
"""In rad or m, between the samples at which a route is tested, and an edge of a search."""
_FURTHEST = 0.5
"""In m. Only a link that is quicker than is safe near people has to brake for what is further off."""
_SLOW = 4
"""A sample that Python measures takes about as long as so many lines in the kernel."""


class Judge:
    """Measures the hard tasks, with the shapes that they have now, at points of a `Space`.

    The joints' ranges are left to the bounds of a search.

    Attributes:
        unshaped: the hard tasks of which `closing` does not tell.
        work: what it has done so far, in lines. Searches end by this, and not by a clock.
    """

    def __init__(self, brief: Brief, origin: Array) -> None:
        self._brief, self._origin, self._revisions = brief, origin, revisions_of(brief.hard)
        self._shapes: dict[Sieve, ShapeTask] = {}
        self._limits: list[Task] = []
        self._others: list[Task] = []
        self._groups: dict[object, int] = {}
        state, self.work = brief.go(origin), 0
        passive = None if brief.passive is None else ~brief.active
        for task in brief.hard:
            # A subclass may measure otherwise, and a user's task may have rows only at times.
            if isinstance(task, ShapeTask) and type(task) in (CollisionAvoidance, SelfCollision):
                spacing = spacing_of(task, state, Pass.LOOK_AHEAD)
                self._shapes[Sieve(spacing.pairs, spacing.least, state, passive)] = task
            elif isinstance(task, KeepOut) or not is_built_in(task):
                self._limits.append(task)
            elif terms := [term for term in brief.terms([task]) if not term.quantity.box]:
                is_equality = all(thin(term).all() for term in terms)
                (self._others if is_equality else self._limits).append(task)
        self.unshaped = [task for task in brief.hard if task not in self._shapes.values()]
        self._sweep = Sweep(list(self._shapes), state, origin)
        self._is_slow = bool(self._limits) or len(self._sweep.compiled) < len(self._shapes)

    def catches_up(self, brief: Brief) -> bool:
        """Take up where the obstacles are now. Return False if the tasks or their shapes have changed."""
        if brief is not self._brief or self._revisions != revisions_of(brief.hard):
            return False
        for sieve, task in self._shapes.items():
            if spacing_of(task, brief.state, Pass.LOOK_AHEAD).pairs is not sieve.pairs:
                return False
            sieve.frames = sieve.pairs.known_frames
        return True

    def broken(self, point: Array, slack: float = SLACK) -> Task | None:
        """Return a hard task that does not hold within `slack` at a point, if there is one."""
        place = point.tolist()
        if (sieve := self._sweep.blocker((place, place), FINE, -slack)) is not None:
            return self._shapes[sieve]
        return self._broken_among(self._limits + self._others, point, slack, True)

    def blocker(self, corners: Sequence[list[float]], spacing: float) -> Task | None:
        """Return a hard task that is broken at a sample of some lines. Equalities are left out."""
        self.work += 1
        if (sieve := self._sweep.blocker(corners, spacing, -SLACK)) is not None:
            return self._shapes[sieve]
        if self._is_slow:
            self.work += _SLOW * math.ceil(math.dist(corners[0], corners[-1]) / spacing)
            for point in samples(corners, spacing) if self._limits else ():
                if (task := self._broken_among(self._limits, point, SLACK, False)) is not None:
                    return task
        return None

    def is_clear(self, place: list[float]) -> bool:
        """Return whether the robot's shapes keep their distances at a point."""
        return self._sweep.blocker((place, place), FINE, -SLACK) is None

    def near(self, points: Array, within: float) -> Array:
        """Return rows as `Sweep.near` does, for all limits but the joints' ranges and the equalities."""
        rows = [self._sweep.near(points, within)]
        for index, point in enumerate(points if self._limits else ()):
            self._go(point)
            for order, term in enumerate(self._brief.terms(self._limits)):
                for side, spare in zip((1.0, -1.0), margins(term), strict=True):
                    for row in np.flatnonzero((spare < within * term.scale) & ~thin(term)).tolist():
                        key = order, side, term.row_name(row)
                        group = self._groups.setdefault(key, -1 - len(self._groups))
                        own = np.append(spare[row], side * term.quantity.jacobian[row]) / term.scale
                        rows.append(np.append((index, group), own)[None])
        return np.concatenate(rows)

    def closing(
        self, points: Array, velocities: Array, time: float
    ) -> tuple[NDArray[np.intp], Array, Array, Array]:
        """Return the pairs of shapes that some velocities could bring to their distance within a time.

        That is `time`, or the inverse of their task's gain if that is longer. For each there is the point's
        index, what it has to spare, the rate at which that grows, and that gain.
        """
        gains = dict.fromkeys(task.gain for task in self._shapes.values())
        rows = [np.empty((0, 3 + points.shape[1]))]
        for gain in gains:
            own = [sieve for sieve, task in self._shapes.items() if task.gain == gain]
            sweep = Sweep(own, self._brief.state, self._origin) if len(gains) > 1 else self._sweep
            rows.append(sweep.near(points, _FURTHEST, velocities * max(time, 1 / max(gain, 1e-12))))
        near = np.concatenate(rows)
        index = near[:, 0].astype(int)
        rates = (near[:, 3:] * velocities[index]).sum(axis=1)
        return index, near[:, 2], rates, np.repeat([0.0, *gains], list(map(len, rows)))

    def _broken_among(
        self, tasks: list[Task], point: Array, slack: float, equalities: bool
    ) -> Task | None:
        if tasks:
            self._go(point)
        for term in self._brief.terms(tasks):
            spare = self._brief.spare(term)
            if (
                not (spare if equalities else spare[~thin(term)]).min(initial=np.inf)
                >= -slack * term.scale
            ):
                return term.task
        return None

    def _go(self, point: Array) -> None:
        self._brief.go(pin.integrate(self._brief.robot.model, self._origin, point))
