import numpy as np
import pytest
from cascades import random_cascade
from hypothesis import given
from hypothesis import strategies as st

import qpcoop as qc

seeds, solvers = st.integers(0, 10**6), st.sampled_from(["osqp", "daqp"])


@pytest.mark.long
@given(seeds, solvers, st.sampled_from([0.0, 0.3]))
def test_a_lower_level_never_changes_a_higher_levels_slack(seed, solver, damping):
    levels, hard = random_cascade(seed)
    whole = qc.solve_cascade(levels, hard, solver, damping=damping)
    for count in range(1, len(levels)):
        alone = qc.solve_cascade(levels[:count], hard, solver, damping=damping)
        assert whole.slacks[count - 1] == pytest.approx(alone.slacks[-1], abs=1e-6)


@given(seeds, solvers, st.integers(0, 5))
def test_an_equality_moved_to_the_top_at_its_achieved_rate_changes_nothing(seed, solver, place):
    """The appendix of Simetti et al."""
    levels, hard = random_cascade(seed)
    rng = np.random.default_rng(seed)
    matrix, rate = rng.normal(size=(2, hard.matrix.shape[1])), rng.normal(size=2)
    task = qc.Rows(matrix, rate, rate)
    before = qc.solve_cascade([*levels[:place], task, *levels[place:]], hard, solver).x
    achieved = qc.Rows(matrix, matrix @ before, matrix @ before)
    assert qc.solve_cascade([achieved, *levels], hard, solver).x == pytest.approx(before, abs=1e-5)


@given(seeds, solvers)
def test_contradictory_hard_rows_keep_the_bounds_and_worsen_no_row(seed, solver):
    (hard, *levels), _ = random_cascade(seed)
    result = qc.solve_cascade(levels, hard, solver, bounds=(-0.5, 0.5))
    rest = np.zeros(len(result.x))
    assert np.abs(result.x).max() <= 0.5
    assert (np.abs(hard.slack(result.x)) <= np.abs(hard.slack(rest)) + 1e-7).all()
    assert (result.status == "recovering") == (np.abs(hard.slack(result.x)).max() > 1e-7)
