"""Seeded random cascades, and their solution by an independent formulation in cvxpy."""

import contextlib
import itertools
import warnings

import cvxpy as cp
import numpy as np

from qpcoop.cascade import Rows

FAMILIES = ("gentle", "saturated", "degenerate", "uneven")


def random_rows(rng, size, family, earlier):
    count = int(rng.integers(1, 7))
    matrix = rng.normal(size=(count, size))
    if family == "degenerate":
        for row in range(count):
            pool = np.vstack([*earlier, matrix[:row], np.eye(size)])
            first, second = pool[rng.integers(len(pool), size=2)]
            matrix[row] = [matrix[row], first, -first, first + second, 0 * first][rng.integers(5)]
    centre = rng.normal(size=count) * (0.3 if family == "gentle" else 4.0)
    width = rng.uniform(0, 1, count)
    kind = rng.integers(5, size=count)
    lower = np.choose(kind, [centre, centre, centre, -np.inf, centre - width])
    upper = np.choose(kind, [centre, centre, np.inf, centre, centre + width])
    weight = rng.uniform(0.3, 3.0, count)
    scale = 10 ** rng.uniform(-2, 2, count) if family == "uneven" else np.ones(count)
    return Rows(matrix * scale[:, None], lower * scale, upper * scale, weight=weight)


def random_cascade(seed):
    """Return levels and hard rows. The hard rows can hold, though often not at zero."""
    rng = np.random.default_rng(seed)
    family, size = FAMILIES[seed % len(FAMILIES)], int(rng.integers(3, 13))
    inside = rng.uniform(-0.7, 0.7, size) * rng.integers(2)
    general = rng.normal(size=(int(rng.integers(0, 5)), size))
    if family == "degenerate":
        general = np.vstack([general, general[:1], -general[:1]])
    below, above = rng.choice([0.0, 0.1, 0.5, np.inf], size=(2, len(general)))
    hard = Rows(
        np.vstack([np.eye(size), general]),
        np.r_[-np.ones(size), general @ inside - below],
        np.r_[np.ones(size), general @ inside + above],
    )
    levels = []
    for _ in range(rng.integers(1, 6)):
        levels.append(random_rows(rng, size, family, [general, *(r.matrix for r in levels)]))
    return levels, hard


def violation(rows, x):
    value = rows.matrix @ x
    return np.maximum(0, np.maximum(rows.lower - value, value - rows.upper))


def slack_norms(levels, x):
    return np.array([np.linalg.norm(rows.weight * violation(rows, x)) for rows in levels])


def within(expression, lower, upper):
    low, high = np.flatnonzero(np.isfinite(lower)), np.flatnonzero(np.isfinite(upper))
    return [expression[low] >= lower[low]] * bool(len(low)) + [
        expression[high] <= upper[high]
    ] * bool(len(high))


def reference_solution(levels, hard):
    """Solve level by level in the full space, bounding each finished level's slack row by row."""
    x = cp.Variable(hard.matrix.shape[1])
    finished, point = [hard], np.full(x.size, np.nan)
    for rows in levels:
        slack = cp.Variable(len(rows))
        constraints = within(rows.matrix @ x - slack, rows.lower, rows.upper)
        for above in finished:
            # The last answer stays feasible, with a sliver of interior for the solver.
            value, sliver = above.matrix @ point, 1e-11 * np.linalg.norm(above.matrix, axis=1)
            lower, upper = np.fmin(above.lower, value), np.fmax(above.upper, value)
            constraints += within(above.matrix @ x, lower - sliver, upper + sliver)
        weighted = cp.multiply(rows.weight, slack)
        # An interior-point method stalls on some of these, and rarely in every form at once.
        candidates = []
        for cost, tolerance in itertools.product((cp.sum_squares, cp.norm), (1e-13, 1e-9)):
            problem = cp.Problem(cp.Minimize(cost(weighted)), constraints)
            with warnings.catch_warnings(action="ignore"), contextlib.suppress(cp.SolverError):
                gaps = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), tolerance)
                problem.solve(cp.CLARABEL, **gaps)
            if problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
                crossed = max(np.max(constraint.violation()) for constraint in constraints)
                candidates.append((slack_norms([rows], x.value)[0] + 1e5 * crossed, x.value))
                if problem.status == cp.OPTIMAL and tolerance == 1e-13:
                    break
        point = min(candidates, key=lambda candidate: candidate[0])[1]
        finished.append(rows)
    return point
