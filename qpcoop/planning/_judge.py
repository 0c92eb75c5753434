"""Whether the hard tasks hold at a configuration."""

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.collision._pairs import Sieve
from qpcoop.planning._brief import Brief, margins
from qpcoop.planning._space import thin
from qpcoop.tasks._collision import CollisionAvoidance
from qpcoop.tasks._keep_out import KeepOut, Pass
from qpcoop.tasks._self_collision import SelfCollision
from qpcoop.tasks._shape_task import ShapeTask, spacing_of
from qpcoop.tasks._task import Task, is_built_in, revisions_of, traits_of

SLACK = 2e-4
"""In m or rad, by how much a route may miss a hard task."""


class Judge:
    """Measures the hard tasks, with the shapes that they have now, wherever those are later.

    The joints' ranges are left to the bounds of a search.

    Args:
        equalities: False leaves those out too, for points between others that meet them.
    """

    def __init__(self, brief: Brief, equalities: bool = True) -> None:
        self._equalities = equalities
        self._brief, self._revisions = brief, revisions_of(brief.hard)
        self._sieves: dict[ShapeTask, Sieve] = {}
        self._tasks: list[Task] = []
        brief.go(brief.state.q)
        for task in brief.hard:
            # A subclass may measure otherwise, and a user's task may have rows only at times.
            if isinstance(task, ShapeTask) and type(task) in (CollisionAvoidance, SelfCollision):
                spacing = spacing_of(task, brief.state, Pass.LOOK_AHEAD)
                self._sieves[task] = Sieve(spacing.pairs, spacing.least)
            elif isinstance(task, KeepOut) or not is_built_in(task):
                self._tasks.append(task)
            else:
                terms = [term for term in brief.terms([task]) if not term.quantity.box]
                self._tasks += [task] * any(equalities or not thin(term).all() for term in terms)

    def serves(self, brief: Brief) -> bool:
        """Return whether the tasks and their shapes are still the same."""
        return (brief is self._brief and self._revisions == revisions_of(brief.hard)) and all(
            spacing_of(task, brief.state, Pass.LOOK_AHEAD).pairs is sieve.pairs
            for task, sieve in self._sieves.items()
        )

    def holds(self, q: Array, berth: float = 0.0, slack: float = SLACK) -> bool:
        """Return whether every hard task holds within `slack`, with `berth` to spare at obstacles."""
        if not self.is_clear(q, berth - slack):
            return False
        for term in self._brief.terms(self._tasks) if self._tasks else ():
            quantity, task = term.quantity, term.task
            if len(quantity):
                spare = np.minimum(*margins(term))
                spare = spare if self._equalities else spare[~thin(term)]
                if (
                    not spare.min(initial=np.inf)
                    >= berth * isinstance(task, KeepOut) - slack * traits_of(task).scale
                ):
                    return False
        return True

    def is_clear(self, q: Array, beyond: float = -SLACK) -> bool:
        """Return whether the robot's shapes keep their distances, and `beyond` more."""
        state = self._brief.go(q)
        for sieve in self._sieves.values():  # noqa: SIM110, since this runs some 100,000 times.
            if not sieve.passes(state, beyond):
                return False
        return True

    def crowding(self, q: Array, berth: float) -> tuple[Array, Array]:
        """Return by how much rows lack `berth` to spare, and for each the direction that gains it."""
        state = self._brief.go(q)
        lacking, rows = [np.empty(0)], [np.empty((0, state.robot.nv))]
        for sieve in self._sieves.values():
            if not sieve.passes(state, berth):
                lack, jacobian = sieve.lacking(state, berth)
                lacking.append(lack)
                rows.append(jacobian)
        for term in self._brief.terms(self._tasks):
            quantity, scale = term.quantity, term.scale
            wide = quantity.upper - quantity.lower > 4 * berth * scale
            for side, spare in zip((1.0, -1.0), margins(term), strict=True):
                lacking.append(berth - spare[wide] / scale)
                rows.append(side * quantity.jacobian[wide] / scale)
        lack = np.concatenate(lacking)
        return lack[lack > 0], np.concatenate(rows)[lack > 0]
