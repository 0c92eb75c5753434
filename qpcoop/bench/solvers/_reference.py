"""The cascade stated anew in cvxpy: in the full space, with no code of qpcoop's own solver."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import linprog

from qpcoop._support._arrays import Array
from qpcoop._support._extras import require
from qpcoop._support._quiet import muted
from qpcoop.bench.solvers._sampling import Posed
from qpcoop.cascade._cascade import HARD_TOLERANCE
from qpcoop.cascade._rows import CurvedRows, Rows, stack

_SLIVER = 1e-11
"""Room around a finished level's rows, since an interior-point method needs an interior."""
_PRICE_OF_CROSSING = 1e5
"""Ranks inexact answers: slack that is bought by crossing a row above is no gain."""
_CAREFUL = (("sum_squares", 1e-13), ("norm", 1e-13), ("sum_squares", 1e-9), ("norm", 1e-9))
_PLAIN = (("sum_squares", 1e-8),)


def solve_with_cvxpy(posed: Posed) -> Array | None:
    """Return what one call per level gives at Clarabel's usual tolerance, or None if one fails."""
    return _descend(posed, _PLAIN)


def reference(posed: Posed) -> Array | None:
    """Return the most exact answer that cvxpy gives, or None if it finds none that is feasible."""
    x = _descend(posed, _CAREFUL)
    return x if x is not None and posed.violation(x) <= HARD_TOLERANCE else None


def can_hold(posed: Posed) -> bool:
    """Return whether the hard rows can hold within the bounds, by a linear programme."""
    matrix = np.vstack((posed.hard.matrix, -posed.hard.matrix))
    room = np.r_[posed.hard.upper, -posed.hard.lower] + HARD_TOLERANCE
    finite = np.isfinite(room)
    found = linprog(
        np.zeros(posed.size),
        matrix[finite],
        room[finite],
        bounds=np.column_stack(posed.bounds),
        options={"primal_feasibility_tolerance": 1e-10},
    )
    infeasible = 2
    return bool(found.status != infeasible)


def _descend(posed: Posed, attempts: Sequence[tuple[str, float]]) -> Array | None:
    above, x = posed.mandatory(), None
    # With no level at all there is still a point to find.
    for rows in [rows for rows in posed.levels if len(rows)] or [
        CurvedRows.flat(Rows(np.eye(posed.size), 0, 0))
    ]:
        x = _solve_level(rows, above, x, attempts)
        if x is None:
            return None
        above = stack([above, rows], posed.size)
    return x


def _solve_level(
    rows: CurvedRows, above: CurvedRows, last: Array | None, attempts: Sequence[tuple[str, float]]
) -> Array | None:
    """Minimise a level's slack while no row above gets worse than it is at the last answer."""
    cp = require("cvxpy", "solvers")
    lower, upper = above.lower, above.upper
    if last is not None:
        value, sliver = above.matrix @ last, _SLIVER * np.linalg.norm(above.matrix, axis=1)
        lower, upper = np.minimum(lower, value) - sliver, np.maximum(upper, value) + sliver
    x, slack = cp.Variable(rows.matrix.shape[1]), cp.Variable(len(rows))
    constraints = _within(above.matrix @ x, lower, upper)
    constraints += _within(rows.matrix @ x - slack, rows.lower, rows.upper)
    best, least = None, np.inf
    for cost, tolerance in attempts:
        objective = cp.Minimize(getattr(cp, cost)(cp.multiply(rows.weight, slack)))
        problem = cp.Problem(objective, constraints)
        try:
            with muted():
                problem.solve(
                    cp.CLARABEL, tol_gap_abs=tolerance, tol_gap_rel=tolerance, tol_feas=tolerance
                )
        except cp.SolverError:
            continue
        if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE) or x.value is None:
            continue
        point = np.array(x.value)
        value = above.matrix @ point
        crossed = np.maximum(lower - value, value - upper).max(initial=0.0)
        merit = np.linalg.norm(rows.weight * rows.slack(point)) + _PRICE_OF_CROSSING * crossed
        if merit < least:
            best, least = point, merit
        if problem.status == cp.OPTIMAL:
            break
    return best


def _within(expression: Any, lower: Array, upper: Array) -> list[Any]:
    low, high = np.flatnonzero(np.isfinite(lower)), np.flatnonzero(np.isfinite(upper))
    constraints = [expression[low] >= lower[low]] if len(low) else []
    return constraints + ([expression[high] <= upper[high]] if len(high) else [])
