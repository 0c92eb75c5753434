import html
import json

import numpy as np
import pandas as pd
import pytest

import qpcoop as qc


def reaching(robot, duration=0.5, **options):
    controller = qc.Controller(
        robot, [qc.JointLimits()], [qc.PositionTask("tool", (1.0, 0.2, 0.4))], solver="daqp"
    )
    return qc.Problem({"a": robot}, {"a": robot.home}, controller, duration, **options)


def stop_at(moment, error):
    def update(time):
        if time >= moment:
            raise error

    return update


def test_the_log_loads_without_pickle_and_integrates_the_commands(youbot, tmp_path):
    qc.run(reaching(youbot), tmp_path, report=False)
    log = np.load(tmp_path / "log.npz", allow_pickle=False)
    assert log["format"] == 1
    assert log["t"] == pytest.approx(np.arange(51) * 0.01)
    assert log["a/joint_names"].tolist() == youbot.joint_names
    assert np.diff(log["a/joints"], axis=0) == pytest.approx(log["a/command"][:-1] * 0.01)
    assert qc.Run.load(tmp_path).summary == json.loads((tmp_path / "summary.json").read_text())


def test_a_lagging_base_follows_a_first_order_step_response(youbot):
    controller = qc.Controller(youbot, levels=[qc.TwistTask("base_link", (0.5, 0, 0, 0, 0, 0))])
    run = qc.run(
        qc.Problem({"a": youbot}, {"a": youbot.home}, controller, 0.5, plant=qc.KinematicPlant(0.2))
    )
    assert run["a/velocity"][:, 0] == pytest.approx(0.5 * (1 - np.exp(-run["t"] / 0.2)))


def test_noise_repeats_with_its_seed(youbot):
    plants = [
        qc.KinematicPlant(base_noise=0.01, sensor_noise=1e-4, seed=seed) for seed in (1, 1, 2)
    ]
    first, again, other = (
        qc.run(reaching(youbot, 0.1, plant=plant))["a/joints"] for plant in plants
    )
    assert (first == again).all()
    assert (first != other).any()


@pytest.mark.parametrize("moment", [0.0, 0.2])
def test_ctrl_c_keeps_the_ticks_so_far(youbot, tmp_path, moment):
    problem = reaching(
        youbot, update=stop_at(moment, KeyboardInterrupt), checks=qc.checks.joint_limits()
    )
    run = qc.run(problem, tmp_path)
    assert run.summary["interrupted"]
    assert not run.passed
    assert len(qc.Run.load(tmp_path)["a/joints"]) == round(moment / 0.01)
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "log.npz",
        "report.html",
        "summary.json",
    ]


def test_a_fault_in_the_scene_is_raised_after_the_log_is_saved(youbot, tmp_path):
    with pytest.raises(ZeroDivisionError):
        qc.run(reaching(youbot, update=stop_at(0.2, ZeroDivisionError)), tmp_path, report=False)
    assert len(qc.Run.load(tmp_path)["t"]) == 20


def test_a_failed_write_leaves_the_earlier_file_whole(youbot, tmp_path, monkeypatch):
    run = qc.run(reaching(youbot), tmp_path, report=False)

    def fill_the_disk(file, **_):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(np, "savez_compressed", fill_the_disk)
    with pytest.raises(qc.FileError, match="No space"):
        run.save(tmp_path)
    assert len(qc.Run.load(tmp_path)["t"]) == 51
    assert len(list(tmp_path.iterdir())) == 2


def test_rows_that_come_and_go_keep_their_columns(youbot):
    obstacles = [qc.Sphere(0.1, (0.0, 1.0, 0.0))]
    controller = qc.Controller(youbot, [qc.BaseDistance(obstacles, 0.3)])

    def add(time):
        if np.isclose(time, 0.05):
            obstacles.append(qc.Sphere(0.2, (0.0, -1.0, 0.0)))

    run = qc.run(qc.Problem({"a": youbot}, {"a": youbot.home}, controller, 0.1, update=add))
    values = run["a/tasks/base_distance/value"]
    assert np.isnan(values[:5, 1]).all()
    assert values[-1] == pytest.approx([0.9, 0.8])
    assert run["a/clearance"][[0, -1]] == pytest.approx([0.6, 0.5])


def test_the_stock_checks_can_fail(youbot):
    hasty = qc.Controller(
        youbot,
        levels=[qc.PostureTask(youbot.home + 4), qc.BaseDistance([qc.Sphere(9.0)], 0.1, gain=0)],
    )
    grasps = {"a": "tool", "b": "arm_link_1"}
    robots, start = dict.fromkeys("ab", youbot), dict.fromkeys("ab", youbot.home)

    class Both:
        dt, tasks_of = hasty.dt, hasty.tasks_of

        def decide(self, time, readings):
            return qc.Decision({name: hasty.step(r.q).velocity for name, r in readings.items()})

    checks = [
        *qc.checks.goal(qc.pose()),
        *qc.checks.grasp(),
        *qc.checks.clearance(),
        *qc.checks.joint_limits(),
    ]
    run = qc.run(
        qc.Problem(robots, start, Both(), 1.0, checks=checks, payload=qc.Payload([], grasps))
    )
    assert [(check["passed"], "error" in check) for check in run.summary["checks"]] == [
        (False, False)
    ] * 7


@pytest.mark.parametrize("content", [b"", b"PK\x03\x04 cut short"])
def test_a_damaged_log_is_refused_by_name(tmp_path, content):
    (tmp_path / "log.npz").write_bytes(content)
    with pytest.raises(qc.FileError, match=r"log\.npz"):
        qc.Run.load(tmp_path)


def test_a_run_converts_to_a_data_frame_and_to_the_same_csv(youbot, tmp_path):
    run = qc.run(reaching(youbot, 0.07))
    run.to_csv(tmp_path / "run.csv")
    frame, read = run.to_frame(), pd.read_csv(tmp_path / "run.csv", index_col="t")
    assert frame["a/joints/base_y"].to_numpy() == pytest.approx(run["a/joints"][:, 1])
    assert frame["a/tasks/position/error/z"].to_numpy() == pytest.approx(
        run["a/tasks/position/error"][:, 2]
    )
    assert "a/joint_names" not in frame
    pd.testing.assert_frame_equal(frame, read)


@pytest.mark.long
def test_a_run_shows_its_report_in_a_notebook(youbot):
    run = qc.run(reaching(youbot, 0.05))
    assert html.unescape(run._repr_html_().split('srcdoc="')[1]).startswith(run.report()[:500])
