"""Leaving a singularity at which no first-order motion helps."""

from collections.abc import Sequence

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.cascade import Rows
from qpcoop.cascade._linalg import null_space
from qpcoop.cascade._rows import CurvedRows
from qpcoop.control._hard_rows import HardRows
from qpcoop.control._terms import Term, all_terms
from qpcoop.model._state import State
from qpcoop.model._working_state import WorkingState
from qpcoop.tasks._quantity import Measured
from qpcoop.tasks._task import Task

STALLED = 1e-12
"""A command whose square is below this is no motion."""
_PROBE = 1e-3
_NUDGE_SPEED = 0.01


def find_way_out(
    state: State, hard: HardRows, levels: Sequence[Sequence[Term]]
) -> tuple[int, Term] | None:
    """Return the first level with an error, and a term to put below it that bend the robot.

    An arm stretched out exactly, with its target on the line toward its base, has no gradient to
    follow although any bend brings it closer. So each direction that no level above feels is tried
    in the model, and the best is asked for gently. Returns None if none helps: a true optimum.
    """
    for index, terms in enumerate(levels):
        tasks = list({id(term.task): term.task for term in terms if term.curved}.values())
        errors = [term.weights * term.quantity.error for term in terms if term.curved]
        cost = sum(float(error @ error) for error in errors)
        if cost < 1e-8:
            continue
        above = [term for level in levels[: index + 1] for term in level]
        felt = [
            t.rows.matrix[(t.rows.lower == t.rows.upper) | (t.quantity.error != 0)] for t in above
        ]
        directions = null_space(np.concatenate(felt).round(6))
        directions = np.concatenate((directions, directions.sum(axis=1, keepdims=True)), axis=1).T
        candidates = np.clip(_NUDGE_SPEED * np.r_[directions, -directions], *hard.regions[0][1:])
        probe, best = WorkingState(state.robot, lead=1e-12), None
        probe.dt, probe.wrenches = state.dt, state.wrenches
        cost *= 1 - 1e-10
        for nudge in candidates:
            q = state.robot.integrate(state.q, nudge, _PROBE / _NUDGE_SPEED)
            probe.update(q, state.velocity, state.time)
            parts = [t.weights * t.quantity.error for t in all_terms(tasks, probe)]
            if (reached := sum(float(error @ error) for error in parts)) < cost:
                best, cost = nudge, reached
        return None if best is None else (index, _asking_for(best, tasks[0]))
    return None


def _asking_for(velocity: Array, task: Task) -> Term:
    rows = CurvedRows.flat(Rows(np.eye(len(velocity)), velocity, velocity))
    return Term.with_rows(task, Measured(None, rows.matrix, velocity, velocity, None), rows)
