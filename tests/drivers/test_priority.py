"""Helpers that are started from a control thread do not inherit its priority."""

import os
import sys

import planar_arm as arm
import pytest
from scheduling import raised_newcomers, scheduling

import qpcoop as qc
from qpcoop._support._priority import at_ordinary_priority
from qpcoop._support._spawn import spawn
from qpcoop.bench.peers._race import _worker
from qpcoop.sweep import _sweep
from qpcoop.viewer._server import serve

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's scheduler")


@pytest.fixture
def raised():
    """Raise this thread in both ways, and check at the end that it has kept its priority."""
    policy, parameters, nice = os.sched_getscheduler(0), os.sched_getparam(0), scheduling()[1]
    try:
        try:
            os.setpriority(os.PRIO_PROCESS, 0, -1)
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
        except PermissionError:
            pytest.skip("needs the privilege to raise a priority")
        with raised_newcomers() as found:
            yield found
        assert (os.sched_getscheduler(0), scheduling()) == (os.SCHED_FIFO, (1, -1))
    finally:
        os.sched_setscheduler(0, policy, parameters)
        os.setpriority(os.PRIO_PROCESS, 0, nice)


@pytest.fixture
def controller(tmp_path):
    return qc.Controller(arm.load(tmp_path), [], [qc.PostureTask(arm.START)], 0.01)


def test_an_error_in_starting_reaches_the_caller(raised):
    with pytest.raises(FileNotFoundError):
        at_ordinary_priority(os.stat, "no such file")


def test_the_planner_and_its_threads_are_ordinary(controller, raised):
    with qc.Navigator(controller, wait=False) as navigator:
        navigator.step(arm.START)
        assert raised() == []


@pytest.mark.long
def test_the_logs_writer_is_ordinary(controller, raised, tmp_path):
    class Still:
        def read(self):
            return qc.Reading(arm.START)

        def send(self, velocity):
            pass

    seen = []
    qc.drive(
        controller,
        Still(),
        lambda *_: seen.append(raised()) or True,
        timeout=600,
        log=tmp_path / "log",
    )
    assert seen == [[]]


def test_a_simulated_team_member_is_ordinary(raised):
    process, connection = spawn("qpcoop.sim.processes._member")
    with process, connection:
        try:
            assert raised() == []
        finally:
            process.kill()


@pytest.mark.long
def test_the_viewer_is_ordinary(raised):
    with serve("127.0.0.1", 0):
        assert raised() == []


def test_a_benchmarks_contestant_is_ordinary(raised):
    with _worker(sys.executable, "qpcoop"):
        assert raised() == []


@pytest.mark.long
def test_a_sweeps_threads_processes_and_progress_bar_are_ordinary(raised, tmp_path, monkeypatch):
    seen, add = [], _sweep.Store.add
    monkeypatch.setattr(_sweep.Store, "add", lambda *given: seen.append(raised()) or add(*given))
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    (scene := tmp_path / "scene.py").write_text(
        "def build(seed=0):\n    raise ValueError('any verdict will do')\n"
    )
    _sweep.sweep(scene, tmp_path / "out", workers=1, progress=True)
    assert seen == [[]]
