"""The methods under comparison, and one timed solve by any of them."""

import math
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

from qpcoop._support._arrays import Array
from qpcoop._support._extras import require
from qpcoop.bench.solvers._pseudo_inverse import solve_by_pseudo_inverse
from qpcoop.bench.solvers._reference import solve_with_cvxpy
from qpcoop.bench.solvers._sampling import Posed, Sample
from qpcoop.cascade._backends import installed_solvers
from qpcoop.cascade._cascade import Cascade
from qpcoop.cascade._solution import Solution, Status
from qpcoop.cascade._tally import counting
from qpcoop.errors import MissingExtraError, unknown_name

T = TypeVar("T")

CVXPY, PSEUDO_INVERSE = "cvxpy", "pseudo-inverse"
_WARM = {"osqp-warm": "osqp", "daqp-warm": "daqp"}
_EXPECTED = ("osqp", "daqp", "proxqp", "piqp", "clarabel")


class Attempt(NamedTuple):
    """One method's answer to one cascade. `called` is whether a QP solver ran."""

    x: Array | None
    seconds: float
    failed: bool
    called: bool
    iterations: float = math.nan


def has_cvxpy() -> bool:
    """Return whether cvxpy imports, with the solver that it is used with."""
    try:
        require("cvxpy", "solvers")
        require("clarabel", "solvers")
    except MissingExtraError:
        return False
    return True


def methods(names: Sequence[str] | None) -> tuple[list[str], list[str]]:
    """Split the names, by default all, into those that can run and those that are not installed."""
    installed = installed_solvers()
    known = [*_EXPECTED, *installed, *_WARM, CVXPY, PSEUDO_INVERSE]
    chosen = list(dict.fromkeys(known if names is None else names))
    for name in chosen:
        if name not in known:
            raise unknown_name("solver", name, known)
    usable = {*installed, PSEUDO_INVERSE, *[CVXPY] * has_cvxpy()}
    present = [name for name in chosen if _WARM.get(name, name) in usable]
    return present, [name for name in chosen if name not in present]


def ways(names: Sequence[str]) -> list[tuple[str, bool]]:
    """Return each method with the exact finish, and then each QP solver without it."""
    installed = installed_solvers()
    return [(name, True) for name in names] + [(name, False) for name in names if name in installed]


def attempt(method: str, exact: bool, sample: Sample) -> Attempt:
    """Solve a cascade, and time it.

    The tick before is solved first, untimed. That gives the warm paths their active sets, and the
    others the same warm processor caches. cvxpy is too slow for caches to matter.
    """
    if method == CVXPY:
        x, seconds = _timed(solve_with_cvxpy, sample.posed)
        return Attempt(x, seconds, x is None, True)
    if method == PSEUDO_INVERSE:
        solve_by_pseudo_inverse(sample.before or sample.posed)
        return Attempt(*_timed(solve_by_pseudo_inverse, sample.posed), False, False)
    cascade = Cascade(_WARM.get(method, method), warm=method in _WARM, exact=exact)
    solve = partial(_undamped, cascade)
    if sample.before is not None:
        solve(sample.before)
    with counting() as tally:
        solution, seconds = _timed(solve, sample.posed)
    failed = solution.status is not Status.OK
    return Attempt(solution.x, seconds, failed, tally.calls > 0, tally.iterations)


def _undamped(cascade: Cascade, posed: Posed) -> Solution:
    return cascade.solve(*posed, [0.0] * len(posed.levels))


def _timed(solve: Callable[[Posed], T], posed: Posed) -> tuple[T, float]:
    start = time.perf_counter()
    answer = solve(posed)
    return answer, time.perf_counter() - start
