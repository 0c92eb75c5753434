"""Real processes on loopback. They run in lockstep, so no result depends on the load."""

import contextlib
import os
import signal
import socket
import subprocess
import threading

import numpy as np
import psutil
import pytest
from commands import QPCOOP, qpcoop
from teams import moving_until, on_a_wire
from waiting import PATIENCE
from youbots import assert_limits_hold, measure

import qpcoop as qc

ENVIRONMENT = os.environ | {"QPCOOP_KEY": "a key that both robots hold"}
AGENT = ["agent", "youbot-obstacle", "--solver", "daqp", "--timeout", str(PATIENCE)]
DRIVER = """
import sys
import qpcoop as qc

class Stepped:
    def __init__(self, name, robot):
        self.robot, self.q = robot, qc.load_scene("youbot-obstacle").start[name]

    def read(self):
        print("y", self.q[1], flush=True)
        sys.stdin.readline()
        return qc.Reading(self.q)

    def send(self, velocity):
        self.q = self.robot.integrate(self.q, velocity, 0.01)

connect = Stepped
"""
STAMPS = """
import sys
import qpcoop as qc

def build():
    problem, decide = qc.load_scene("youbot-obstacle", solver="daqp", duration=0.05), qc.Node.decide

    def noting_the_stamp(node, time, readings):
        decision = decide(node, time, readings)
        decision.record[f"{node.name}/stamp"] = readings[node.name].time
        decision.positions[node.name] = readings[node.name].q
        return decision

    if sys.argv[0].endswith("_member.py"):
        qc.Node.decide = noting_the_stamp
    problem.checks = [*qc.checks.grasp(), *qc.checks.grasp(0.03, 0.2)]
    return problem
"""


def members():
    return [
        child
        for child in psutil.Process().children()
        if "qpcoop.sim.processes._member" in child.cmdline()
    ]


@pytest.mark.long
def test_the_bar_arrives_despite_loss_and_delay(tmp_path):
    network = ["--processes", "--loss", 0.2, "--delay", 0.02]
    done = qpcoop("run", "youbot-obstacle", "--solver", "daqp", *network, "--out", tmp_path)
    figures = measure(qc.Run.load(tmp_path), [(1.8, 1.5)])
    assert figures.goal <= 0.005
    assert figures.gap <= 0.01
    assert_limits_hold(figures)
    assert done.returncode == 0, done.stdout


@pytest.mark.long
def test_miscalibrated_youbots_stay_under_20_newtons_despite_loss_and_delay(tmp_path):
    pytest.importorskip("mujoco")
    network = ["--processes", "--loss", 0.2, "--delay", 0.02]
    done = qpcoop("run", "youbot-miscalibrated", *network, "--no-report", "--out", tmp_path)
    run = qc.Run.load(tmp_path)
    assert run["object/internal_wrench"][:, 0].max() < 20.0
    assert np.ptp(run["object/pose"][:, 1]) == pytest.approx(1.0, abs=0.01)
    assert done.returncode == 0, done.stdout


@pytest.mark.long
@pytest.mark.parametrize("network", [[], ["--loss", 0.2, "--delay", 0.02]], ids=["clean", "lossy"])
def test_the_mission_passes_its_checks(network, tmp_path):
    options = ["--solver", "daqp", "--processes", *network, "--out", tmp_path]
    done = qpcoop("run", "youbot-mission", *options)
    assert done.returncode == 0, done.stdout
    run = qc.Run.load(tmp_path)
    news = [event["message"] for event in run.summary["events"] if event["source"] == "mission"]
    assert news == [*(f"action {name}" for name in run["mission/names"]), "finished"]
    assert np.nanmax(run["object/gap"][:, 0]) <= 0.01
    apart = run["a/stage"][:, 1] != run["b/stage"][:, 1]
    assert not run["a/command"][apart].any()
    assert not run["b/command"][apart].any()


@pytest.mark.long
def test_when_one_agent_is_killed_the_other_stops_and_says_why(tmp_path):
    problem = qc.load_scene("youbot-obstacle", solver="daqp")
    problem.update = lambda time: (
        np.isclose(time, 2.0) and max(members(), key=lambda child: child.pid).kill()
    )
    qc.run(problem, tmp_path, processes=qc.Network(timeout=0.25))
    run = qc.Run.load(tmp_path)
    news = {event["source"]: event["message"] for event in run.summary["events"]}
    assert news == {"a": "stopped: no contact with b for 0.25 s", "b": "its process has died"}
    ramp = 0.2 / (0.6 * 2.0)
    assert 2.0 < moving_until(run, "a") <= 2.0 + 0.25 + 0.02 + ramp
    assert np.isfinite(run["a/joints"]).all()
    assert len(run["b/joints"]) == len(run["t"]) > 250
    assert not members()


@pytest.mark.long
def test_a_member_that_is_starved_past_the_timeout_changes_nothing():
    def starve(time):
        if np.isclose(time, 0.5):
            member = members()[0]
            member.suspend()
            threading.Timer(0.5, member.resume).start()

    problem = qc.load_scene("youbot-obstacle", solver="daqp", duration=1.0)
    problem.update = starve
    run = qc.run(problem, processes=qc.Network(loss=0.2, delay=0.015))
    in_one_process = qc.run(on_a_wire("youbot-obstacle", 0.2, 0.015, duration=1.0))
    assert run["object/pose"][-1, 1] > 0.03
    for key in "a/command", "b/command":
        assert run[key] == pytest.approx(in_one_process[key], abs=1e-6)


@pytest.mark.long
def test_a_member_that_hangs_is_given_up(monkeypatch):
    def hang(time):
        if np.isclose(time, 0.5):
            first, second = members()
            first.suspend()
            second.suspend()
            monkeypatch.setattr("qpcoop.sim.processes._network._PATIENCE", 0.05)

    problem = qc.load_scene("youbot-obstacle", solver="daqp")
    problem.update = hang
    run = qc.run(problem, processes=qc.Network())
    news = {event["source"]: event["message"] for event in run.summary["events"]}
    assert news == dict.fromkeys("ab", "its process has died")
    assert moving_until(run, "a") == pytest.approx(0.49)
    assert not members()


@pytest.fixture(scope="module")
def stamped(tmp_path_factory):
    scene = tmp_path_factory.mktemp("scene") / "stamps.py"
    scene.write_text(STAMPS)
    return qc.load_scene(scene), qc.run(scene, processes=qc.Network())


@pytest.mark.long
def test_stamps_reach_the_members_and_set_points_come_back(stamped):
    _, run = stamped
    assert run["b/stamp"] == pytest.approx(run["t"])
    assert run["b/set_point"] == pytest.approx(run["b/joints"])


def test_separate_processes_widen_only_a_grasp_bound_that_is_tighter_than_theirs(stamped):
    problem, run = stamped
    assert [check["at_most"] for check in run.summary["checks"]] == [0.01, 0.05, 0.03, 0.2]
    alone = qc.run(problem).summary["checks"]
    assert [check["at_most"] for check in alone] == [0.002, 0.01, 0.03, 0.2]


@contextlib.contextmanager
def loopback_port():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        yield probe.getsockname()[1]


@contextlib.contextmanager
def agent(name, listen, peer, driver):
    options = ["--name", name, "--listen", str(listen), "--peer", peer, "--driver", str(driver)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([*QPCOOP, *AGENT, *options], env=ENVIRONMENT, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def position(process):
    """Wait until an agent reads its robot, and return how far that has come."""
    return next(float(line[2:]) for line in process.stdout if line.startswith("y "))


def step(process):
    print(file=process.stdin, flush=True)
    return position(process)


@pytest.mark.long
def test_two_agent_commands_cooperate_through_a_users_driver(tmp_path):
    """The driver lets the test give each agent its ticks, so neither can outrun the other."""
    (driver := tmp_path / "driver.py").write_text(DRIVER)
    with loopback_port() as port_a, loopback_port() as port_b:
        pass
    with (
        agent("a", port_a, f"b={port_b}", driver) as a,
        agent("b", port_b, f"a={port_a}", driver) as b,
    ):
        assert (position(a), position(b)) == (0, 0)
        assert any(min(step(a), step(b)) > 0.1 for _ in range(500))
        a.send_signal(signal.SIGINT)
        a.communicate(timeout=PATIENCE)
        said = b.communicate(timeout=PATIENCE)[0]
    assert (a.returncode, b.returncode) == (130, 1)
    assert "stopped: a has stopped" in said


@pytest.mark.long
def test_an_agent_command_waits_for_its_peer_until_its_duration_ends():
    with loopback_port() as silent:
        options = ["--name", "b", "--listen", 0, "--peer", f"a={silent}", "--duration", 0.05]
        done = qpcoop(*AGENT, *options, "--driver", "simulated", env=ENVIRONMENT)
    assert done.returncode == 0, done.stderr
    assert "waiting for a" in done.stdout
