import csv
import multiprocessing
import os
import signal
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import psutil
import pytest
from waiting import PATIENCE, wait_until

import qpcoop as qc
from qpcoop.errors import QpcoopError
from qpcoop.sweep._store import Store
from qpcoop.sweep._sweep import sweep

SCENE = """
import os, time
from pathlib import Path
from sweep_helper import OFFSET
import qpcoop as qc

def build(seed=0, gain=1.0, fault="", solver="daqp", gate=""):
    scale = float(Path(__file__).with_name("scale.txt").read_text())
    robot = qc.Robot.load("youbot", base="fixed")

    def update(t):
        print("a scene may print")
        if fault == "raise":
            raise ZeroDivisionError("on purpose")
        if fault == "die":
            os._exit(7)
        while gate and seed > 0 and not Path(gate).exists():
            time.sleep(0.02)

    controller = qc.Controller(robot, levels=[[qc.PostureTask()]], dt=0.01, solver=solver)
    figure = qc.Check("figure", lambda log: scale * gain * seed + OFFSET, at_most=5, unit="m")
    return qc.Problem({"a": robot}, {"a": robot.home}, controller, 0.02, checks=[figure], update=update)
"""
COMMAND = [sys.executable, "-m", "qpcoop", "sweep"]


@pytest.fixture
def scene(tmp_path):
    folder = tmp_path / "scene"
    folder.mkdir()
    (folder / "sweep_helper.py").write_text("OFFSET = 0\n")
    (folder / "scale.txt").write_text("1")
    (folder / "tiny.py").write_text(SCENE)
    return folder / "tiny.py"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def table(out):
    with (out / "results.csv").open() as file:
        return list(csv.DictReader(file))


def figures(result):
    return [row["figure (m)"] for row in result.rows]


def command(*arguments):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True)


@pytest.mark.long
def test_the_table_has_every_combination_with_its_verdict_and_figure(scene, out):
    done = command(scene, "--out", out, "--seeds", "1-2", "--grid", "gain=1,3", "--workers", 1)
    assert done.returncode == 1, done.stderr
    assert [(r["gain"], r["seed"], r["verdict"], r["figure (m)"]) for r in table(out)] == [
        ("1.0", "1", "passed", "1.0"),
        ("1.0", "2", "passed", "2.0"),
        ("3.0", "1", "passed", "3.0"),
        ("3.0", "2", "failed", "6.0"),
    ]


@pytest.mark.long
def test_a_run_that_raises_or_dies_does_not_lose_the_others(scene, out):
    result = sweep(scene, out, grid={"fault": ["die", "raise", ""]}, workers=1)
    assert [row["verdict"] for row in result.rows] == ["error", "error", "passed"]
    assert "exit code 7" in result.rows[0]["error"]
    assert "on purpose" in result.records[1]["traceback"]


@pytest.mark.long
def test_a_dying_run_does_not_break_the_callers_process_pool(scene, out):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        result = sweep(scene, out, grid={"fault": ["die", ""]}, executor=pool)
    assert [row["verdict"] for row in result.rows] == ["error", "passed"]


@pytest.mark.long
def test_only_new_and_damaged_runs_are_done_again(scene, out):
    first = sweep(scene, out, 2, workers=1)
    kept, damaged = (out / "runs" / f"{row['run']}.json" for row in first.rows)
    damaged.write_text("{")
    inode = kept.stat().st_ino
    second = sweep(scene, out, 3, workers=1)
    assert (second.reused, figures(second), kept.stat().st_ino) == (1, [0, 1, 2], inode)


@pytest.mark.long
def test_results_of_a_changed_scene_or_setting_are_not_mixed_in(scene, out):
    assert figures(sweep(scene, out, [1])) == [1]
    scene.with_name("sweep_helper.py").write_text("OFFSET = 10\n")
    assert figures(sweep(scene, out, [1])) == [11]
    scene.with_name("scale.txt").write_text("2")
    assert figures(sweep(scene, out, [1])) == [12]
    assert figures(sweep(scene, out, [1], settings={"gain": 2})) == [14]
    assert len(table(out)) == 1


@pytest.mark.long
def test_a_worker_needs_none_of_the_callers_files(scene, out):
    class Elsewhere(ThreadPoolExecutor):
        def submit(self, *arguments):
            scene.parent.rename(scene.parent.with_name("gone"))
            return super().submit(*arguments)

    with Elsewhere(1) as executor:
        result = sweep(scene, out, [3], executor=executor, logs=True)
    assert figures(result) == [3]
    assert len(qc.Run.load(out / "runs" / f"{result.rows[0]['run']}.npz")["t"]) == 3


@pytest.mark.long
def test_ctrl_c_leaves_no_process_and_the_sweep_resumes(scene, out, tmp_path):
    gate = tmp_path / "gate"
    arguments = [str(scene), "--out", str(out), "--seeds=3", "--workers=2", f"--set=gate={gate}"]
    # The progress bar counts a run once the sweep has taken it in. Its file appears a moment sooner.
    bar, terminal = (
        tmp_path / "bar",
        os.environ
        | {
            "TTY_COMPATIBLE": "1",
            "TTY_INTERACTIVE": "1",
            "FORCE_COLOR": "1",
            "TERM": "xterm",
            "COLUMNS": "200",
        },
    )
    with (
        bar.open("wb") as stderr,
        subprocess.Popen(
            [*COMMAND, *arguments], stderr=stderr, env=terminal, start_new_session=True
        ) as process,
    ):
        try:
            wait_until(lambda: b"1 passed" in bar.read_bytes() or process.poll() is not None)
            children = psutil.Process(process.pid).children(recursive=True)
            os.killpg(process.pid, signal.SIGINT)
            assert process.wait(PATIENCE) == 130
        finally:
            process.kill()
    assert children and not any(child.is_running() for child in children)
    assert [row["seed"] for row in table(out)] == ["0"]
    gate.touch()
    resumed = command(*arguments)
    assert resumed.returncode == 0
    assert "3 passed" in resumed.stdout and "1 from an earlier sweep" in resumed.stdout


@pytest.mark.long
def test_a_dask_cluster_runs_the_sweep_and_outlives_a_dying_run(scene, out):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        done = command(
            scene, "--out", out, "--grid", "fault=die,none", "--dask", cluster.scheduler_address
        )
    assert done.returncode == 1, done.stderr
    assert [row["verdict"] for row in table(out)] == ["error", "passed"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"grid": {"gian": [1]}}, "Did you mean 'gain'"),
        ({"settings": {"solvr": "daqp"}}, "Did you mean 'solver'"),
        ({"grid": {"solver": ["daqp", "osqpp"]}}, "Did you mean 'osqp'"),
        ({"grid": {"gain": ["1", "much"]}}, "finite number"),
        ({"grid": {"gain": []}}, "at least one value"),
        ({"grid": {"solver": "daqp"}}, "list of values"),
        ({"seeds": 2, "settings": {"seed": 1}}, "both fixed and swept"),
        ({"seeds": [-1]}, "whole number"),
        ({"settings": {"gain": object()}}, "numbers, text"),
        ({"workers": 0}, "from 1 up"),
        ({"executor": "dask"}, "get_executor"),
        ({"include": ["missing"]}, "no file or folder"),
    ],
)
def test_bad_input_is_refused_before_any_run(scene, out, arguments, message):
    with pytest.raises(QpcoopError, match=message):
        sweep(scene, out, **arguments)
    assert not list(out.glob("runs/*"))


@pytest.mark.long
def test_the_command_exits_2_on_bad_input(scene, out):
    done = command(scene, "--out", out, "--seeds", "9-3")
    assert done.returncode == 2 and "--seeds takes" in done.stderr


@pytest.mark.long
def test_random_layouts_follow_the_seed_and_leave_the_start_free(out):
    result = sweep("youbot-random", out, 4, settings={"duration": 0.02}, workers=1)
    clearances = [row["least clearance (m)"] for row in result.rows]
    assert result.passed and len(set(clearances)) == 4 and min(clearances) > 0


@pytest.mark.long
def test_a_run_that_was_stored_as_ctrl_c_came_is_in_the_table(scene, out, monkeypatch):
    add = Store.add

    def interrupted(store, case, result):
        monkeypatch.undo()
        add(store, case, result)
        raise KeyboardInterrupt

    monkeypatch.setattr(Store, "add", interrupted)
    with pytest.raises(KeyboardInterrupt):
        sweep(scene, out, seeds=1, workers=1)
    assert [row["verdict"] for row in table(out)] == ["passed"]
