import numpy as np
import pytest
import qpsolvers

import qpcoop as qc


def equal(matrix, value, weight=1.0):
    return qc.Rows(matrix, value, value, weight=weight)


BOX = qc.Rows(np.eye(2), -1.0, 1.0)


def test_weights_share_a_contradiction_by_their_squares(solver):
    result = qc.solve_cascade([equal([[1.0], [1.0]], [0.0, 1.0], [1.0, 2.0])], solver=solver)
    assert result.x == pytest.approx([0.8])
    assert result.slacks[0] == pytest.approx([0.8, -0.2])


def test_equalities_alone_follow_the_pseudo_inverse_recursion(rng):
    first, second, b1, b2 = rng.normal(size=(2, 6)), rng.normal(size=(3, 6)), [1, 2], [3, 4, 5]
    x = np.linalg.pinv(first) @ b1
    null_space = np.eye(6) - np.linalg.pinv(first) @ first
    x += np.linalg.pinv(second @ null_space) @ (b2 - second @ x)
    assert qc.solve_cascade([equal(first, b1), equal(second, b2)]).x == pytest.approx(x)


def test_damping_is_damped_least_squares_and_leaves_the_exact_null_space():
    levels = [equal([[0.1, 0.0]], 1.0), equal(np.eye(2), [5.0, 7.0])]
    result = qc.solve_cascade(levels, damping=[0.2, 0.0])
    assert result.x == pytest.approx([0.1 / (0.1**2 + 0.2**2), 7.0])


def test_a_row_of_no_weight_takes_no_freedom():
    levels = [equal(np.eye(2), 1.0, [1.0, 0.0]), equal(np.eye(2), 3.0)]
    assert qc.solve_cascade(levels).x == pytest.approx([1.0, 3.0])


def test_empty_levels_and_rows_are_ordinary(solver):
    levels = [[], qc.Rows(np.empty((0, 2)), [], []), equal([[0, 0]], 1.0), equal([[1, 1]], 4.0)]
    result = qc.solve_cascade(levels, BOX, solver)
    assert result.status == "ok"
    assert result.x == pytest.approx([1.0, 1.0])
    assert [len(slack) for slack in result.slacks] == [0, 0, 1, 1]


def test_a_tiny_row_still_outranks_a_huge_one(solver):
    levels = [equal([[1e-7, 0]], 5e-8), equal([[1e7, 0], [0, 1e7]], [-1e7, 9e7])]
    assert qc.solve_cascade(levels, BOX, solver).x == pytest.approx([0.5, 1.0])


def test_hard_rows_that_cannot_hold_are_named_and_approached(solver):
    hard = [BOX, qc.Rows([[1.0, 0.0]], lower=3.0)]
    result = qc.solve_cascade([equal(np.eye(2), -0.5)], hard, solver)
    assert (result.status, result.violated) == ("recovering", (2,))
    assert result.x == pytest.approx([1.0, -0.5])


@pytest.mark.parametrize("raises", [False, True])
def test_a_failing_solver_leaves_the_answer_of_the_levels_above(monkeypatch, raises):
    def fail(problem, **_):
        if raises:
            raise RuntimeError
        return qpsolvers.Solution(problem, found=False)

    monkeypatch.setattr(qpsolvers, "solve_problem", fail)
    hard = [BOX, qc.Rows([[0.1, 1.0]], lower=1.02)]
    result = qc.solve_cascade([equal([[1, 0]], 0.5), equal([[0, 1]], 9.0)], hard)
    assert (result.status, result.failed_level) == ("degraded", 1)
    assert result.x[0] == pytest.approx(0.5)
    assert max(np.abs(rows.slack(result.x)).max() for rows in hard) < 1e-9


@pytest.mark.parametrize("name", qpsolvers.available_solvers)
def test_every_installed_solver_works_in_silence(name, capfd, recwarn):
    result = qc.solve_cascade([equal([[1, 2]], 2.8), qc.Rows([[1, 0]], upper=-3.0)], BOX, name)
    assert result.x == pytest.approx([0.8, 1.0])
    assert capfd.readouterr() == ("", "")
    assert not recwarn


def test_an_unknown_solver_lists_the_installed_ones():
    with pytest.raises(qc.QpcoopError, match=r"Did you mean 'osqp'.*daqp"):
        qc.solve_cascade([BOX], solver="ospq")


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: qc.Rows([[np.nan]], 0, 0), "NaN"),
        (lambda: qc.Rows([[1.0]], np.nan, 0), "lower bound is NaN"),
        (lambda: qc.Rows([[1.0]], [0, 0], 1), "one per row"),
        (lambda: qc.Rows([[1.0]], 2, 1), "no value between"),
        (lambda: qc.Rows([[1.0]], 0, 1, weight=-1), "not negative"),
        (lambda: qc.solve_cascade([BOX, equal([[1.0]], 0)]), "Level 1.*1 columns"),
        (lambda: qc.solve_cascade([np.eye(2)]), "Expected qpcoop.Rows"),
        (lambda: qc.solve_cascade([]), "no variables"),
        (lambda: qc.solve_cascade([BOX], damping=[1, 2]), "damping"),
    ],
)
def test_bad_input_names_its_cause(build, cause):
    with pytest.raises(qc.QpcoopError, match=cause):
        build()
