import json
import signal
import subprocess

import pytest
from commands import QPCOOP, qpcoop

import qpcoop as qc

SCENE = '''"""A reach."""
import qpcoop as qc

def build(solver="osqp", duration=0.2, allowed=1.0):
    robot = qc.Robot.load("youbot")
    controller = qc.Controller(robot, [], [qc.PositionTask("tool", (1, 0, 0.4))], solver=solver)
    travel = qc.Check("travel", lambda log: log["a/joints"][-1, 0], at_most=allowed, unit="m")
    announce = lambda time: time == 0.1 and print("running", flush=True)
    return qc.Problem({"a": robot}, {"a": robot.home}, controller, duration, checks=[travel], update=announce)
'''


@pytest.fixture
def scene(tmp_path):
    (tmp_path / "reach.py").write_text(SCENE)
    return tmp_path / "reach.py"


@pytest.mark.long
def test_list_names_the_scenes():
    assert "youbot-obstacle" in qpcoop("list").stdout


@pytest.mark.long
def test_a_run_writes_its_files_and_says_where_the_report_is(scene, tmp_path):
    done = qpcoop(
        "run", scene, "--out", tmp_path / "out", "--solver", "daqp", "--set", "duration=0.3"
    )
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert done.returncode == 0
    assert str(tmp_path / "out/report.html") in done.stdout
    assert summary["settings"] == {"solver": "daqp", "duration": 0.3, "allowed": 1.0}
    assert summary["description"] in (tmp_path / "out/report.html").read_text()


@pytest.mark.long
def test_a_failed_check_exits_1(scene, tmp_path):
    done = qpcoop("run", scene, "--out", tmp_path, "--set", "allowed=0", "--no-report")
    assert (done.returncode, (tmp_path / "report.html").exists()) == (1, False)


@pytest.mark.long
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["youbot-obstacel"], "Did you mean 'youbot-obstacle'"),
        (["youbot-obstacle", "--solver", "none"], "daqp"),
        (["youbot-obstacle", "--set", "duraton=1"], "Did you mean 'duration'"),
        (["youbot-obstacle", "--set", "duration=long"], "finite number"),
        (["youbot-obstacle", "--set", "duration"], "KEY=VALUE"),
        (["absent.py"], "no file"),
    ],
)
def test_bad_input_exits_2_with_its_cause(tmp_path, arguments, cause):
    done = qpcoop("run", *arguments, "--out", tmp_path)
    assert done.returncode == 2
    assert cause in done.stderr
    assert "Traceback" not in done.stderr


def test_a_broken_scene_names_its_line(scene):
    scene.write_text(SCENE.replace("qc.Robot.load", "qc.Robot.lode"))
    with pytest.raises(qc.QpcoopError, match="line 5: AttributeError"):
        qc.load_scene(scene)


@pytest.mark.long
def test_ctrl_c_keeps_the_log(scene, tmp_path):
    command = [*QPCOOP, "run", scene, "--out", tmp_path, "--set", "duration=600", "--no-report"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"running\n"
        process.send_signal(signal.SIGINT)
        process.communicate(timeout=60)
    assert process.returncode == 130
    assert len(qc.Run.load(tmp_path)["t"]) >= 10
