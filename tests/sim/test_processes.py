"""Real processes on loopback, in real time. They run alone, since a starved process times out."""

import os
import socket
import subprocess

import numpy as np
import psutil
import pytest
from commands import QPCOOP, qpcoop
from teams import moving_until
from youbots import assert_limits_hold, measure

import qpcoop as qc

pytestmark = pytest.mark.real_time


def members():
    return [
        child for child in psutil.Process().children() if "qpcoop.sim._member" in child.cmdline()
    ]


def test_the_bar_arrives_despite_loss_and_delay(tmp_path):
    network = ["--processes", "--loss", 0.2, "--delay", 0.02]
    done = qpcoop("run", "youbot-obstacle", "--solver", "daqp", *network, "--out", tmp_path)
    figures = measure(qc.Run.load(tmp_path), [(1.8, 1.5)])
    assert figures.goal <= 0.005
    assert figures.gap <= 0.01
    assert_limits_hold(figures)
    assert done.returncode == 0, done.stdout


def test_when_one_agent_is_killed_the_other_stops_and_says_why(tmp_path):
    problem = qc.load_scene("youbot-obstacle", solver="daqp")
    problem.update = lambda time: (
        np.isclose(time, 2.0) and max(members(), key=lambda child: child.pid).kill()
    )
    qc.run(problem, tmp_path, processes=qc.Network(timeout=0.25))
    run = qc.Run.load(tmp_path)
    news = {event["source"]: event["message"] for event in run.summary["events"]}
    assert news == {"a": "stopped: no contact with b for 0.25 s", "b": "its process has died"}
    assert 2.0 < moving_until(run, "a") <= 2.0 + 0.25 + 0.02
    assert np.isfinite(run["a/joints"]).all()
    assert len(run["b/joints"]) == len(run["t"]) > 250
    assert not members()


def test_two_agent_commands_cooperate_through_a_users_driver(tmp_path):
    (tmp_path / "driver.py").write_text(
        "import qpcoop as qc\n"
        "class Echo:\n"
        "    def __init__(self, robot): self.robot, self.q = robot, robot.home\n"
        "    def read(self): return qc.Reading(self.q)\n"
        "    def send(self, velocity):\n"
        "        self.q = self.robot.integrate(self.q, velocity, 0.01)\n"
        "        print('y', self.q[1])\n"
        "def connect(name, robot): return Echo(robot)\n"
    )
    with (
        socket.socket(type=socket.SOCK_DGRAM) as first,
        socket.socket(type=socket.SOCK_DGRAM) as second,
    ):
        for probe in first, second:
            probe.bind(("127.0.0.1", 0))
        a, b = first.getsockname()[1], second.getsockname()[1]
    environment = os.environ | {"QPCOOP_KEY": "a key that both robots hold"}
    common = ["agent", "youbot-obstacle", "--solver", "daqp"]
    command = [
        *QPCOOP,
        *common,
        "--name",
        "b",
        "--listen",
        str(b),
        "--peer",
        f"a={a}",
        "--driver",
        "simulated",
        "--duration",
        "30",
    ]
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as peer:
        assert "waiting for a" in peer.stdout.readline()
        done = qpcoop(
            *common,
            "--name",
            "a",
            "--listen",
            a,
            "--peer",
            f"b={b}",
            "--driver",
            tmp_path / "driver.py",
            "--duration",
            2,
            env=environment,
        )
        said = peer.communicate(timeout=60)[0]
    travelled = [float(line[2:]) for line in done.stdout.splitlines() if line.startswith("y ")]
    assert (done.returncode, peer.returncode) == (0, 1)
    assert travelled[-1] > 0.1
    assert "stopped: a has stopped" in said
