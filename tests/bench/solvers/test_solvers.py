import csv
import math
import subprocess
import sys

import numpy as np
import pytest
import qpsolvers
import typer
from cascades import random_cascade
from typer.testing import CliRunner

import qpcoop as qc
from qpcoop.bench.solvers import _comparison as _solvers
from qpcoop.bench.solvers import _replay
from qpcoop.bench.solvers._comparison import compare_solvers
from qpcoop.bench.solvers._pseudo_inverse import solve_by_pseudo_inverse
from qpcoop.bench.solvers._reference import can_hold, reference
from qpcoop.bench.solvers._sampling import Posed, Sample, _Sampler
from qpcoop.cascade import Rows, _backends, solve_cascade
from qpcoop.cascade._rows import CurvedRows, stack
from qpcoop.cli import _bench_solvers

SCENE = """
import qpcoop as qc

def build(gain=50.0):
    arm = qc.Robot.load("youbot", base="fixed")
    start = [1.0, 1.0, -1.0, 1.0, 1.0]
    posture = qc.PostureTask([2.0, 2.0, -2.0, 2.0, 2.0], gain=gain)
    controller = qc.Controller(arm, [qc.JointLimits()], [[posture]], solver="daqp")
    return qc.Problem({"arm": arm}, {"arm": start}, controller, 0.1)
"""
NO_ROWS = stack([], 2)


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    path = tmp_path_factory.mktemp("scene") / "hurry.py"
    path.write_text(SCENE)
    return path


@pytest.fixture(scope="module")
def comparison(scene):
    return compare_solvers(scene, cascades=4)


@pytest.fixture(scope="module")
def results(comparison):
    return {row.solver: row for row in comparison.results}


def posed(levels, hard=NO_ROWS, limit=np.inf):
    size = hard.matrix.shape[1]
    levels, hard = [*map(CurvedRows.flat, levels)], CurvedRows.flat(hard)
    return Posed(levels, hard, (np.full(size, -limit), np.full(size, limit)))


@pytest.mark.parametrize("name", ["osqp", "daqp", "proxqp", "piqp", "clarabel", "cvxpy"])
def test_solvers_keep_the_limits_and_match_the_reference(results, name):
    row = results[name]
    assert (row.cascades, row.called, row.failures) == (4, 4, 0)
    assert row.hard_violation < 1e-7
    assert row.slack_error < 1e-5


def test_every_qp_solver_is_also_replayed_without_the_finish(comparison):
    rows = {row.solver: row for row in comparison.inexact}
    assert set(rows) == set(_backends.installed_solvers())
    for row in rows.values():
        assert (row.called, row.failures) == (4, 0)
        assert row.hard_violation <= 1e-6
        assert row.slack_error < 1e-3
    osqp, piqp = (comparison.iterations[*rows[name][:2], False] for name in ("osqp", "piqp"))
    assert osqp > piqp > 0


def test_only_the_replay_without_the_finish_shows_a_solvers_own_error(scene, monkeypatch):
    plain = qpsolvers.solve_problem

    def sloppy(*arguments, **settings):
        solution = plain(*arguments, **settings)
        solution.x = 0.9 * solution.x
        return solution

    monkeypatch.setattr(qpsolvers, "solve_problem", sloppy)
    comparison = compare_solvers(scene, "piqp", cascades=2)
    assert comparison.results[0].slack_error < 1e-5
    assert comparison.inexact[0].slack_error > 0.1


def test_both_tables_state_the_share_that_called_a_solver(scene):
    comparison = compare_solvers(scene, "osqp", cascades=3, settings={"gain": 0.01})
    lines = [line.split("|") for line in comparison.table().splitlines() if line.startswith("|")]
    shares = [cells[5].strip() for cells in lines if "---" not in cells[1]]
    assert shares == ["Called a QP solver", "0%", "Called a QP solver", "100%"]
    (line,) = csv.DictReader(comparison.csv().splitlines())
    assert (line["called"], line["inexact_called"]) == ("0", "3")
    assert float(line["inexact_iterations"]) == comparison.iterations[line["scene"], "osqp", False]


def test_the_pseudo_inverse_breaks_the_speed_limits(results):
    assert results["pseudo-inverse"].hard_violation > 10


def test_a_warm_start_spares_the_solver(results):
    for name in "osqp-warm", "daqp-warm":
        assert results[name].called <= 1
        assert results[name].slack_error < 1e-5


def test_a_cascade_inside_its_limits_calls_no_solver(scene):
    (row,) = compare_solvers(scene, "osqp", cascades=3, settings={"gain": 0.01}).results
    assert row.called == 0
    assert math.isnan(row.called_median)


def test_the_pseudo_inverse_is_exact_without_inequalities(rng):
    first, second = rng.normal(size=(2, 2, 7))
    hard = Rows(first, 1.0, 1.0)
    levels = [
        Rows(first, 3.0, 3.0),
        Rows(np.vstack([second, second]), [1, 2, 3, 4], [1, 2, 3, 4], weight=[1, 2, 3, 4]),
    ]
    x = solve_by_pseudo_inverse(posed(levels, hard))
    assert x == pytest.approx(solve_cascade(levels, hard).x, abs=1e-9)


def test_the_reference_puts_priority_above_weight():
    total, first = Rows([[1, 1]], 2, 2, weight=0.1), Rows([[1, 0]], 5, 5, weight=100)
    assert reference(posed([total, first], limit=3.0)) == pytest.approx([3, -1], abs=1e-6)


def test_hard_rows_that_can_hold_are_recognised():
    assert all(can_hold(posed(*random_cascade(seed))) for seed in range(8))


def test_cascades_whose_hard_rows_cannot_hold_are_counted_apart(scene, monkeypatch, tmp_path):
    impossible = Sample(posed([Rows([[1, 0]], 0, 0)], Rows([[1, 1]], lower=3), limit=1.0), None)
    monkeypatch.setattr(_solvers, "record", lambda *_: ([impossible], 1))
    comparison = compare_solvers(scene, "daqp")
    assert comparison.scenes[0].infeasible == 1
    assert (comparison.results[0].cascades, comparison.results[0].failures) == (0, 0)
    comparison.save(tmp_path)


def test_the_sample_covers_the_run_and_every_agent_each_with_its_own_past():
    sampler = _Sampler(20)
    for tick in range(1000):
        for agent in range(2):
            sampler.tap(*posed([Rows([[tick, agent]])]))
        sampler.end_tick()
    samples = sampler.chosen()
    ticks, agents = np.array([sample.posed.levels[0].matrix[0] for sample in samples]).T
    assert (len(samples), sampler.total, set(agents)) == (20, 2000, {0, 1})
    assert np.diff([0, *ticks, 1000]).max() < 120
    for now, before in samples[1:]:
        assert (now.levels[0].matrix - before.levels[0].matrix).tolist() == [[1, 0]]


def test_a_solver_that_gives_up_is_counted_as_failing(scene, monkeypatch):
    monkeypatch.setattr(_backends, "_solve_with_qpsolvers", lambda *_: None)
    (row,) = compare_solvers(scene, "piqp", cascades=2).results
    assert row.failures == 2
    assert row.slack_error > 0.1


def test_missing_solvers_and_scenes_are_listed_as_absent(scene, tmp_path, monkeypatch):
    needy = tmp_path / "needy.py"
    needy.write_text(
        "from qpcoop._support._extras import require\nrequire('no_such_robots', 'examples')"
    )
    monkeypatch.setattr(_replay, "installed_solvers", lambda: ["daqp", "osqp"])
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    comparison = compare_solvers([needy, scene], cascades=2)
    assert set(comparison.absent) == {str(needy), "proxqp", "piqp", "clarabel", "cvxpy"}
    assert "- piqp: not installed" in comparison.table()
    assert all(math.isnan(row.slack_error) for row in comparison.results)


def test_a_failing_reference_blames_no_solver(scene, monkeypatch):
    import cvxpy

    def give_up(*_, **__):
        raise cvxpy.SolverError

    monkeypatch.setattr(cvxpy.Problem, "solve", give_up)
    comparison = compare_solvers(scene, ["daqp", "cvxpy"], cascades=2)
    assert comparison.scenes[0].unreferenced == 2
    assert [row.failures for row in comparison.results] == [0, 2]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"cascades": 0}, "cascades must be"),
        ({"solvers": ["ospq"]}, "Did you mean 'osqp'"),
        ({"solvers": []}, "No solver"),
        ({"scenes": []}, "No scene"),
        ({"scenes": ["nowhere"]}, "Unknown scene"),
        ({"settings": {"gian": 1}}, "Unknown setting"),
    ],
)
def test_bad_input_is_refused_with_its_cause(scene, options, cause):
    with pytest.raises(qc.QpcoopError, match=cause):
        compare_solvers(**{"scenes": scene} | options)


def test_a_scene_that_raises_is_named(scene):
    problem = qc.load_scene(scene)
    problem.update = lambda time: 1 / time
    with pytest.raises(qc.QpcoopError, match="hurry raised ZeroDivisionError"):
        compare_solvers(problem)


@pytest.mark.long
def test_the_command_writes_and_prints_the_results(scene, tmp_path):
    app = typer.Typer()
    app.command()(_bench_solvers.compare_solvers)
    arguments = [scene, "--solver", "daqp", "--cascades", 2, "--set", "gain=20", "--out", tmp_path]
    outcome = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    files = {path.name for path in tmp_path.iterdir()}
    assert files == {"solvers.md", "solvers.csv", "times.png", "accuracy.png"}
    assert (tmp_path / "solvers.md").read_text(encoding="utf-8") in outcome.stdout
    (row,) = csv.DictReader((tmp_path / "solvers.csv").read_text().splitlines())
    assert (row["scene"], row["solver"], row["cascades"]) == ("hurry", "daqp", "2")
    assert row["cpu"] and row["daqp_version"]


@pytest.mark.long
def test_importing_the_benchmark_loads_neither_matplotlib_nor_cvxpy():
    code = "import sys, qpcoop.bench.solvers._comparison; print({'matplotlib', 'cvxpy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
