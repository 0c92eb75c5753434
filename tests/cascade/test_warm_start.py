import numpy as np
import pytest
import qpsolvers

import qpcoop as qc
from qpcoop.cascade._cascade import Cascade
from qpcoop.cascade._rows import CurvedRows
from qpcoop.cascade._tally import counting


def nearest_in_box(cascade, target):
    size = len(target)
    bounds = np.full(size, -1.0), np.full(size, 1.0)
    with counting() as tally:
        level, no_rows = qc.Rows(np.eye(size), target, target), qc.Rows(np.empty((0, size)))
        return cascade.solve(
            [CurvedRows.flat(level)], CurvedRows.flat(no_rows), bounds, [0.0]
        ), tally


def test_only_the_first_solve_calls_osqp_while_the_active_set_changes(rng):
    cascade, calls = Cascade("osqp"), []
    for target in 2 * rng.normal(size=(20, 8)):
        result, tally = nearest_in_box(cascade, target)
        assert result.x == pytest.approx(np.clip(target, -1, 1), abs=1e-9)
        calls.append(tally.calls)
    assert calls == [1] + [0] * 19


@pytest.mark.parametrize("works", [True, False])
def test_a_set_that_is_beyond_mending_goes_to_the_solver(monkeypatch, works):
    cascade, far = Cascade("osqp"), np.linspace(2, 3, 40)
    nearest_in_box(cascade, np.r_[2.0, np.zeros(39)])
    if not works:
        monkeypatch.setattr(qpsolvers, "solve_problem", lambda p, **_: qpsolvers.Solution(p))
    result, tally = nearest_in_box(cascade, far)
    assert (tally.calls, result.status) == (1, "ok" if works else "degraded")
    assert result.x == pytest.approx(np.full(40, float(works)))


def test_a_tally_counts_its_own_solver_within_its_own_block():
    target = np.array([2.0, 0.0])
    with counting("osqp") as osqp, counting() as every:
        for name in "osqp", "daqp":
            nearest_in_box(Cascade(name), target)
    nearest_in_box(Cascade("osqp"), target)
    assert (osqp.calls, every.calls) == (1, 2)
    assert 0 < osqp.iterations < every.iterations
