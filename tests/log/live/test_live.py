"""The log of the real-time loop, on a virtual clock."""

import gc
import json
import resource
import signal
import subprocess
import sys
import threading
import tracemalloc

import numpy as np
import psutil
import pytest
from teams import Wire
from waiting import wait_until

import qpcoop as qc
from qpcoop.log.live import _log as _live

ROBOT = qc.Robot.load("youbot")
DT = 0.01


class Ideal:
    """A robot that follows each command for one period, and its clock."""

    def __init__(self, robot=ROBOT, q=None):
        self.robot, self.clock, self.time, self.sent = robot, self, 0.0, []
        self.q, self.velocity = robot.home if q is None else q, np.zeros(robot.nv)

    def now(self):
        return self.time

    def sleep_until(self, due):
        self.time = max(self.time, due)

    def read(self):
        return qc.Reading(self.q, self.velocity, time=self.time)

    def send(self, velocity):
        self.q, self.velocity = self.robot.integrate(self.q, velocity, DT), velocity.copy()
        self.sent.append(self.velocity)


def reaching():
    reach = qc.PositionTask("tool", (2.0, 0.5, 0.3))
    hard = [qc.JointLimits(), qc.AccelerationLimit(4.0)]
    return qc.Controller(ROBOT, hard, [reach], solver="daqp")


def for_ticks(count, each=lambda tick: None):
    return lambda time, _: each(round(time / DT)) or round(time / DT) >= count - 1


def writer():
    (found,) = [p for p in psutil.Process().children() if "qpcoop.log.live._writer" in p.cmdline()]
    return found


class Low(qc.Task):
    def measure(self, state):
        return qc.Quantity(state.position("tool")[2], state.jacobian("tool")[2], upper=0.9)


class Wary(qc.ObstacleDistance):
    pass


def eventful():
    """Return a job in which everything changes that a log draws or measures, and what changes it."""
    # Square to the base, the box would have no one nearest point, and rounding would choose.
    askew = qc.pose((0.5, -0.5, 0.2), (0.1, 0.2, 0.3))
    ball, box = qc.Sphere(0.1, (0.7, 0.3, 0.3)), qc.Box((0.1, 0.2, 0.3), askew)
    cloud = qc.PointCloud([(0.2, 0.5, 0.3), (0.3, 0.5, 0.3)], 0.02)
    avoid, wary = qc.CollisionAvoidance([ball, cloud]), Wary("tool", qc.Sphere(0.1, (1, 0, 1)))
    floor, reach = qc.HeightLimit("tool", 0.1), qc.PositionTask("tool", (1.0, 0.4, 0.3))
    hard = [qc.JointLimits(), qc.AccelerationLimit(4.0), avoid, floor, wary]
    controller = qc.Controller(ROBOT, hard, [[reach, Low()], [qc.PostureTask()]], solver="daqp")
    changes = {
        8: lambda: avoid.obstacles.append(box),
        12: lambda: setattr(ball, "size", 0.12),
        16: lambda: setattr(floor, "lower", 0.15),
        20: lambda: setattr(cloud, "points", [(0.2, 0.35, 0.1)]),
        24: lambda: setattr(avoid, "distance", 0.04),
        28: lambda: avoid.obstacles.remove(cloud),
        32: lambda: setattr(controller, "levels", [qc.JogTask("tool", (0.1, 0, 0, 0, 0, 0))]),
        36: lambda: setattr(wary, "distance", 0.9),
    }

    def before(tick):
        ball.position = (0.7 - 0.002 * tick, 0.3, 0.3)
        changes.get(tick, lambda: None)()

    return controller, before


def assert_same_ticks(live, simulated, keys, ticks):
    for key in keys:
        expected, got = simulated[key], live[key]
        got = got[: len(expected)] if len(got.shape) and len(got) >= ticks else got
        if expected.dtype.kind == "f":
            np.testing.assert_allclose(got, expected, atol=1e-6, err_msg=key)
        else:
            np.testing.assert_array_equal(got, expected, err_msg=key)


@pytest.mark.long
def test_the_log_equals_that_of_the_same_job_in_simulation(tmp_path):
    controller, before = eventful()
    update = lambda time: before(round(time / DT))  # noqa: E731
    simulated = qc.run(
        qc.Problem({"robot": ROBOT}, {"robot": ROBOT.home}, controller, 0.44, update=update)
    )
    (controller, before), driver = eventful(), Ideal()
    (tmp_path / "report.html").write_text("of an earlier run")
    ending = qc.drive(controller, driver, for_ticks(45, lambda k: before(k + 1)), log=tmp_path)
    live = qc.Run.load(tmp_path)
    assert {file.name for file in tmp_path.iterdir()} == {"log.npz", "summary.json"}
    assert set(live) == {*simulated, "robot/reading_time"}
    drawn = {"scene/t", "scene/poses"}
    assert_same_ticks(live, simulated, set(simulated) - {"summary", "robot/tick_time"} - drawn, 45)
    assert_same_ticks(live, simulated, drawn, 0)
    np.testing.assert_array_equal(live["robot/command"], driver.sent)
    assert (live["robot/tick_time"][:45] > 0).all()
    assert len(live["t"]) > 46
    for unmeasured in "joints", "velocity", "clearance":
        assert np.isnan(live[f"robot/{unmeasured}"][45:]).all()
    summary = live.summary
    assert summary == json.loads((tmp_path / "summary.json").read_text())
    assert (summary["ending"], summary["dropped"], live.passed) == (vars(ending), 0, True)
    assert [e for e in summary["events"] if e["t"] < 0.445] == simulated.summary["events"] != []
    assert summary["events"][-1]["message"] == ending.reason
    assert "ticks dropped from the log" in live.report()


@pytest.mark.long
def test_a_node_logs_its_own_side_of_a_team(tmp_path):
    problem = qc.load_scene("youbot-obstacle", solver="daqp")
    wire, steps = Wire(problem.controller), {}
    own, peer = (Ideal(problem.robots[name], problem.start[name]) for name in "ab")

    def on_tick(time, decision):
        steps[round(time / DT)] = decision.steps.get("a"), decision.record
        peer.time = time
        peer.send(wire.nodes["b"].decide(time, {"b": peer.read()}).commands["b"])
        wire.time = time + DT
        return time > 0.3

    qc.drive(wire.nodes["a"], own, on_tick, log=tmp_path)
    run, (step, record) = qc.Run.load(tmp_path), steps[30]
    np.testing.assert_array_equal(run["a/command"], own.sent)
    assert np.abs(run["team/twist"][30]).max() > 0
    for key, value in record.items():
        np.testing.assert_array_equal(run[key][30], value)
    for name, report in step.tasks.items():
        rows = [run[f"a/tasks/{name}/rows"].tolist().index(row) for row in report.rows]
        for figure in "value", "error", "slack", "activation", "binding":
            logged = run[f"a/tasks/{name}/{figure}"][30, rows]
            np.testing.assert_allclose(logged, getattr(report, figure), atol=1e-12)
    assert "cooperating" in [event["message"] for event in run.summary["events"]]
    assert "cooperating" in run.report()


class Routed(qc.Controller):
    def decide(self, time, readings):
        decision = super().decide(time, readings)
        if round(time / DT) == self.announces_at:
            decision.routes["robot"] = np.array([(0.0, 0, 0), (1, 2, 3)])
        return decision


def routed(tick):
    controller = Routed(ROBOT, reaching().hard, reaching().levels, solver="daqp")
    controller.announces_at = tick
    return controller


@pytest.mark.long
def test_a_long_run_is_split_into_parts_and_holds_no_more_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(_live, "_PART_TICKS", 150)
    (tmp_path / "part-0009").mkdir()
    (tmp_path / "part-0009/log.npz").write_text("of an earlier run")
    driver, held = Ideal(), {}

    def measure(tick):
        driver.sent.clear()
        if tick in (100, 499):
            gc.collect()
            held[tick] = tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        qc.drive(routed(5), driver, for_ticks(500, measure), log=tmp_path)
    finally:
        tracemalloc.stop()
    assert held[499] - held[100] < 30_000
    with pytest.warns(UserWarning, match="only the first part"):
        parts = [qc.Run.load(tmp_path)]
    parts += map(qc.Run.load, sorted(tmp_path.glob("part-*")))
    assert [part.summary["part"] for part in parts] == [1, 2, 3, 4]
    assert [part.summary["ending"] is None for part in parts] == [True, True, True, False]
    times = np.concatenate([part["t"] for part in parts])
    np.testing.assert_allclose(times, DT * np.arange(len(times)), atol=1e-9)
    assert len(times) > 500
    assert all(part["robot/route/points"].tolist() == [[0, 0, 0], [1, 2, 3]] for part in parts)


@pytest.mark.long
def test_a_writer_that_hangs_costs_ticks_of_the_log_which_are_counted(
    tmp_path, monkeypatch, caplog
):
    monkeypatch.setattr(_live, "_RING_BYTES", 40_000)
    driver, undisturbed = Ideal(), Ideal()

    def hang(tick):
        if tick in (0, 200):
            writer().send_signal(signal.SIGCONT if tick else signal.SIGSTOP)
        if tick == 200:
            wait_until((tmp_path / "log.npz").exists)
            wait_until(lambda: len(qc.Run.load(tmp_path)["t"]) > 1)

    qc.drive(routed(190), driver, for_ticks(210, hang), log=tmp_path)
    qc.drive(routed(190), undisturbed, for_ticks(210))
    np.testing.assert_array_equal(driver.sent, undisturbed.sent)
    run = qc.Run.load(tmp_path)
    dropped = run.summary["dropped"]
    assert 0 < dropped == len(driver.sent) - len(run["t"])
    kept = np.round(run["t"] / DT).astype(int)
    np.testing.assert_array_equal(run["robot/command"], np.array(driver.sent)[kept])
    assert run["robot/route/start"] == pytest.approx([2.01])
    assert not run.passed
    assert f"lacks {dropped} of {len(driver.sent)} ticks" in caplog.text


@pytest.mark.long
@pytest.mark.skipif(sys.platform != "linux", reason="limits another process's files")
def test_a_full_disk_does_not_stop_the_robot(tmp_path, caplog):
    def fill(tick):
        if tick == 0:
            resource.prlimit(writer().pid, resource.RLIMIT_FSIZE, (100, 100))

    ending = qc.drive(reaching(), driver := Ideal(), for_ticks(30, fill), log=tmp_path)
    assert not ending.fault
    assert f"lacks {len(driver.sent)} of {len(driver.sent)} ticks: Cannot write" in caplog.text
    assert not list(tmp_path.iterdir())


@pytest.mark.long
def test_an_error_is_logged_with_what_could_not_be_measured(tmp_path):
    cloud = qc.PointCloud([(0.0, 2, 0)])
    locked, controller = Wary("tool", qc.Sphere(0.1, (0, 3, 0))), reaching()
    locked.lock, usual = threading.Lock(), [*controller.hard, qc.ObstacleDistance("tool", cloud)]
    controller.hard = usual

    def each(tick):
        if tick in (2, 4):
            cloud.points = np.linspace((0, 2, 0), (1, 2, 0), 9000 if tick == 2 else 10)
        if tick in (6, 8):
            controller.hard = [*usual, locked] if tick == 6 else usual
        if tick == 10:
            raise RuntimeError("the gripper is gone")

    with pytest.raises(RuntimeError, match="gripper"):
        qc.drive(controller, Ideal(), for_ticks(99, each), log=tmp_path)
    run = qc.Run.load(tmp_path)
    assert run.summary["ending"] == {"reason": "RuntimeError: the gripper is gone", "fault": True}
    assert run.summary["interrupted"]
    assert np.flatnonzero(np.isnan(run["robot/clearance"][:11])).tolist() == [3, 4, 7, 8]
    assert "cannot draw or measure wary" in run["summary"].item()
    assert not run["robot/command"][-1].any()


KILLED = """
import os, runpy, signal, sys
job = runpy.run_path(sys.argv[1])
def each(tick):
    if tick == 20:
        os.kill(os.getpid(), signal.SIGKILL)
job["qc"].drive(job["reaching"](), job["Ideal"](), job["for_ticks"](99, each), log=sys.argv[2])
"""


@pytest.mark.long
def test_every_tick_before_a_sigkill_is_in_the_log(tmp_path, request):
    command = [sys.executable, "-c", KILLED, __file__, tmp_path]
    # The writer shares the standard output, so this also waits for it.
    done = subprocess.run(
        command, cwd=request.config.rootpath / "tests/support", stdout=subprocess.PIPE
    )
    assert done.returncode == -signal.SIGKILL
    run = qc.Run.load(tmp_path)
    assert (len(run["t"]), run.summary["ending"], run.passed) == (21, None, False)


@pytest.mark.long
def test_what_was_saved_outlasts_the_writer_and_the_robot_goes_on(tmp_path, caplog):
    def kill_once_saved(tick):
        if tick == 10:
            wait_until(lambda: (tmp_path / "summary.json").exists())
            writer().kill()

    ending = qc.drive(reaching(), driver := Ideal(), for_ticks(40, kill_once_saved), log=tmp_path)
    run = qc.Run.load(tmp_path)
    assert (ending.fault, run.summary["interrupted"]) == (False, True)
    assert 0 < len(run["t"]) <= 11 < 40 < len(driver.sent)
    np.testing.assert_array_equal(run["robot/command"], driver.sent[: len(run["t"])])
    assert "may lack some" in caplog.text


def test_a_folder_that_cannot_be_written_is_refused_before_the_robot_moves(tmp_path):
    (tmp_path / "file").touch()
    driver = Ideal()
    with pytest.raises(qc.FileError, match="Cannot write to the folder"):
        qc.drive(reaching(), driver, log=tmp_path / "file/run")
    with pytest.raises(qc.InvalidInputError, match="must name a folder"):
        qc.drive(reaching(), driver, log=True)
    assert driver.sent == []
