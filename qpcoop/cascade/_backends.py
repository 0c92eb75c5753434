"""QP solvers behind one call: a level's QP in, the active constraints or the answer itself out."""

from collections.abc import Callable
from functools import cache, partial
from types import ModuleType
from typing import Any, TypeAlias

import daqp
import numpy as np
import scipy.sparse

from qpcoop._support._arrays import Array, Mask
from qpcoop._support._quiet import muted
from qpcoop.cascade._interrupts import interruptible, settle_osqp_algebra
from qpcoop.cascade._qp import QP, Optimum, finish
from qpcoop.cascade._tally import count_call
from qpcoop.errors import unknown_name

Backend: TypeAlias = Callable[[QP], Mask | None]

RECOVERY_SLOT, FALLBACK_SLOT = -1, -2
"""The steps of a cascade that are not levels: the hard rows, and a second try at them by DAQP."""
SLOWING_SLOTS, SIZING_SLOTS, SHORTENING_SLOTS = 1000, 2000, 3000
"""Added to a level's index, for the further QPs of a level that is too fast."""

_REGULARISATION = 1e-8
"""Makes the Hessian definite. The exact finish removes the bias."""
_INTERIOR = 1e-8
"""Widens a saturated level's feasible set, which solvers would otherwise call empty."""

_SETTINGS: dict[str, dict[str, Any]] = {
    # OSQP's own polish writes to standard output, and the QP is feasible by construction.
    "osqp": {
        "eps_abs": 1e-5,
        "eps_rel": 1e-5,
        "eps_prim_inf": 1e-14,
        "eps_dual_inf": 1e-14,
        "max_iter": 2000,
        "polishing": False,
        "raise_error": False,
    },
    "proxqp": {"eps_abs": 1e-7, "max_iter": 200},
    # HiGHS can cycle for ever on a degenerate vertex.
    "highs": {"qp_iteration_limit": 10_000},
}

_UNAIDED_REGULARISATION = 1e-10
"""Takes the place of `_REGULARISATION` where no finish removes the bias."""
_UNAIDED: dict[str, dict[str, Any]] = {
    # With no finish, each is asked for a tenth of the violation at which its answer is refused.
    # Clarabel, HiGHS and PIQP do that by default.
    "osqp": {"eps_abs": 1e-7, "eps_rel": 1e-8, "max_iter": 10_000},
    "daqp": {"primal_tol": 1e-7},
    "scs": {"eps_abs": 1e-7, "eps_rel": 1e-8, "max_iters": 10_000},
}

_MENDING_STEPS = 30
"""How long the last active set is mended before a call of the solver, which costs far more."""


@cache
def _qpsolvers() -> ModuleType:
    """Import qpsolvers on first use, since it imports every solver that is installed."""
    with muted():
        import qpsolvers
    settle_osqp_algebra()
    module: ModuleType = qpsolvers
    return module


def installed_solvers() -> list[str]:
    """Return the names that `solver=` accepts."""
    return sorted(_qpsolvers().available_solvers)


def backend_named(solver: str) -> Backend:
    """Return the back end for a solver's qpsolvers name."""
    if solver == "daqp":
        return _solve_with_daqp
    if solver not in installed_solvers():
        raise unknown_name("solver", solver, installed_solvers())
    return partial(_solve_with_qpsolvers, solver)


class WarmSolver:
    """A back end that first tries the constraints that were active a tick ago.

    Args:
        solver: the back end's qpsolvers name.
        warm: whether to try them. A comparison of solvers must not.
    """

    def __init__(self, solver: str, warm: bool = True) -> None:
        self.name, self._backend = solver, backend_named(solver)
        self.last: dict[int, bytes] = {}
        self.warm_steps = _MENDING_STEPS if warm else 0

    def guess(self, slot: int, *qp: Array) -> bytes | None:
        """Return the constraints that the back end finds active, or None if it fails."""
        active = (_solve_with_daqp if slot == FALLBACK_SLOT else self._backend)(QP(*qp))
        return None if active is None else active.tobytes()

    def solve(self, slot: int, qp: QP) -> Optimum | None:
        """Return the optimum of the QP that the cascade's step `slot` poses."""
        last, optimum = self.last.get(slot), None
        if self.warm_steps and last is not None:
            # A set for another number of rows is no guess, and the search starts from none.
            start = last if len(last) == len(qp.room) else bytes(len(qp.room))
            optimum = finish(qp, np.frombuffer(start, bool), self.warm_steps)
        if optimum is None and (active := self.guess(slot, *qp)) is not None:
            optimum = finish(qp, np.frombuffer(active, bool))
        if optimum is not None:
            self.last[slot] = (optimum.multipliers > 0).tobytes()
        return optimum


def solve_as_it_comes(solver: str, qp: QP) -> Optimum | None:
    """Return a solver's own answer through qpsolvers, or None unless it says that it found one.

    The multipliers are those of `_objective`, and zero on the constraints that it leaves slack.
    """
    settings = _SETTINGS.get(solver, {}) | _UNAIDED.get(solver, {})
    hessian, gradient = _objective(qp, _UNAIDED_REGULARISATION)
    # Solvers stop at absolute tolerances, under which a cost that is scaled down would lose light rows.
    scale = max(float((qp.cost**2).sum(axis=0).max()), 1.0)
    solution = _call(solver, qp, scale * hessian, scale * gradient, settings)
    if solution is None or not solution.found:
        return None
    return Optimum(np.array(solution.x), _multipliers(qp, solution) / scale)


def _objective(qp: QP, regularisation: float) -> tuple[Array, Array]:
    """Return the Hessian and the gradient, scaled so that the Hessian's largest entry is one."""
    hessian = qp.cost.T @ qp.cost
    scale = hessian.max() or 1.0
    hessian /= scale
    hessian.flat[:: len(hessian) + 1] += regularisation
    return hessian, qp.cost.T @ qp.target / -scale


def _solve_with_daqp(qp: QP) -> Mask | None:
    hessian, gradient = _objective(qp, _REGULARISATION)
    normals = np.ascontiguousarray(qp.normals)
    _, _, outcome, info = daqp.solve(hessian, gradient, normals, qp.room + _INTERIOR)
    count_call("daqp", info["iterations"])
    if outcome <= 0:
        # Rounding can defeat the factorisation of a nearly singular Hessian.
        hessian.flat[:: len(hessian) + 1] += 1e4 * _REGULARISATION
        _, _, outcome, info = daqp.solve(hessian, gradient, normals, qp.room + 1e2 * _INTERIOR)
        count_call("daqp", info["iterations"])
    return np.asarray(info["lam"]) > 0 if outcome > 0 else None


def _solve_with_qpsolvers(solver: str, qp: QP) -> Mask | None:
    # An iterate that ran out of iterations is as good as any: the finish certifies it or fails.
    solution = _call(solver, qp, *_objective(qp, _REGULARISATION), _SETTINGS.get(solver, {}))
    return None if solution is None else _multipliers(qp, solution) > 0


def _multipliers(qp: QP, solution: Any) -> Array:
    """Return multipliers that are positive on just the constraints which a solution makes active."""
    distance, duals = qp.room - qp.normals @ solution.x, solution.z
    has_duals = duals is not None and np.shape(duals) == distance.shape
    push = np.maximum(duals, 1e-7) if has_duals else 1e-5
    return np.where(distance < push, push, 0.0)


def _call(solver: str, qp: QP, hessian: Array, gradient: Array, settings: dict[str, Any]) -> Any:
    """Return the qpsolvers solution if it has a finite point, converged or not, and else None."""
    qpsolvers = _qpsolvers()
    layout = np.asarray if solver in qpsolvers.dense_solvers else _compressed
    constraints = (layout(qp.normals), qp.room + _INTERIOR) if len(qp.room) else ()
    problem = qpsolvers.Problem(layout(hessian), gradient, *constraints)
    solution = interruptible(solver, partial(_attempt, solver, problem, settings))
    count_call(solver, _iterations(solution))
    if solution is None or np.shape(solution.x) != gradient.shape:
        return None
    return solution if np.isfinite(solution.x).all() else None


def _compressed(matrix: Array) -> Any:
    """Return a CSC matrix. SciPy's own conversion goes through another format, at thrice the cost."""
    columns, rows = np.nonzero(matrix.T)
    starts = np.searchsorted(columns, np.arange(matrix.shape[1] + 1))
    parts = matrix[rows, columns], rows.astype(np.int32), starts.astype(np.int32)
    return scipy.sparse.csc_matrix(parts, shape=matrix.shape)


def _iterations(solution: Any) -> float:
    """Return a solver's count of its iterations, or NaN where qpsolvers does not pass that on."""
    extras = {} if solution is None else solution.extras
    return float(getattr(extras.get("info"), "iter", extras.get("iter", np.nan)))


def _attempt(solver: str, problem: Any, settings: dict[str, Any]) -> Any:
    try:
        with muted():
            return _qpsolvers().solve_problem(problem, solver=solver, **settings)
    except Exception:
        # Back ends raise what they like on a problem that they find hard.
        return None
