"""Seeded cascades against an independent formulation."""

import numpy as np
import pytest
from cascades import random_cascade, reference_solution, slack_norms, violation

import qpcoop as qc

MOST_NOT_OK = {"osqp": 0.01, "daqp": 0.003}


@pytest.mark.long
def test_a_thousand_cascades_match_cvxpy():
    not_ok, seeds = dict.fromkeys(MOST_NOT_OK, 0), range(1000)
    for seed in seeds:
        levels, hard = random_cascade(seed)
        expected = slack_norms(levels, reference_solution(levels, hard))
        for solver in MOST_NOT_OK:
            result = qc.solve_cascade(levels, hard, solver)
            assert violation(hard, result.x).max() <= 1e-6, (seed, solver)
            if result.status == "ok":
                assert np.abs(slack_norms(levels, result.x) - expected).max() <= 1e-3, (
                    seed,
                    solver,
                )
            else:
                not_ok[solver] += 1
    for solver, share in MOST_NOT_OK.items():
        assert not_ok[solver] <= share * len(seeds)


@pytest.mark.long
@pytest.mark.parametrize("solver", ["osqp", "daqp", "clarabel"])
def test_the_answer_is_the_optimum_of_least_norm(solver):
    for seed in range(0, 40, 4):
        levels, hard = random_cascade(seed)
        least_norm = qc.Rows(np.eye(hard.matrix.shape[1]), 0.0, 0.0)
        expected = reference_solution([levels[0], least_norm], hard)
        assert qc.solve_cascade(levels[:1], hard, solver).x == pytest.approx(expected, abs=1e-4)
