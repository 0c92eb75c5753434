"""`qpcoop ros` on a graph of plain objects. tests/ros has the runs against rclpy."""

import numpy as np
import pytest
from fake_ros import Fields, pose, twist
from ros_bench import ARM, GOAL, Bench

import qpcoop as qc
from qpcoop.drivers.ros._interlock import Interlock
from qpcoop.drivers.ros._messages import stamp_of

pytestmark = pytest.mark.filterwarnings("ignore::qpcoop.ModelWarning")


@pytest.fixture
def bench(monkeypatch, capsys):
    return Bench(monkeypatch, capsys)


def test_nothing_is_sent_without_a_target_even_outside_a_limit(bench):
    bench.q[0] = -1.0
    bench.run(50)
    assert (bench.sent["commands"], bench.said["reason"]) == ([], "waiting for a target")


def test_diagnostics_are_stamped_with_the_start_of_their_tick(bench, monkeypatch):
    def read(driver, read=qc.RosDriver.read):
        starts.append(bench.time)
        bench.time += 0.004
        return read(driver)

    starts = []
    monkeypatch.setattr(qc.RosDriver, "read", read)
    bench.run(30)
    stamps = [stamp_of(message) for message in bench.sent["diagnostics"]]
    assert len(stamps) > 2
    assert set(np.round(stamps, 6)) <= set(np.round(starts, 6))


def test_it_ramps_from_rest_whatever_velocity_the_states_claim(bench):
    bench.events[5] = bench.aim
    bench.run(300)
    commands = [np.zeros(5), *(message.data for message in bench.sent["commands"])]
    assert np.abs(np.diff(commands, axis=0)).max() <= 0.02 + 1e-9
    assert not any("held back" in each.status[0].message for each in bench.sent["diagnostics"])
    assert ARM.pose("tool", bench.q).isApprox(GOAL, 1e-4)


def test_it_stops_short_of_a_pose_in_which_it_would_touch_itself(bench):
    folded = ARM.pose("tool", ARM.home + 0.3)
    bench.events[5] = lambda: bench.publish("target_pose", pose=pose(folded))
    bench.run(300)
    there, here = (qc.SelfCollision().measure(ARM.state(q)) for q in (ARM.home + 0.3, bench.q))
    assert np.min(there.value - there.lower) < -1e-3 < np.min(here.value - here.lower)
    assert float(bench.said["position error"]) > 0.01
    assert bench.said["reason"].startswith("the target is held back by self_collision: ")


@pytest.mark.parametrize(("first_state", "moves"), [(50, True), (150, False)])
def test_a_target_waits_a_second_for_the_first_state(bench, first_state, moves):
    bench.events[5], bench.silent = bench.aim, range(first_state)
    bench.run(200)
    assert bool(bench.sent["commands"]) == moves
    assert ("dropped target_pose: no state" in bench.said) != moves


@pytest.mark.parametrize("tick", [30, 60, 70, 100], ids=["silent", "braking", "back", "settling"])
def test_no_target_outlives_a_stop(bench, tick):
    bench.events, bench.silent = {5: bench.aim, tick: bench.aim}, range(25, 62)
    bench.run(300)
    assert 40 < len(bench.sent["commands"]) < 100
    assert (bench.said["status"], bench.said["target"]) == ("stopped", "none")


def test_it_gives_up_on_a_robot_that_does_not_follow(bench):
    bench.events = dict.fromkeys(range(300), lambda: setattr(bench, "q", ARM.home)) | {5: bench.aim}
    bench.run(200)
    assert bench.said["status"] == "stopped"
    assert "arm_joint_1 does not follow" in bench.said["reason"]
    assert len(bench.sent["commands"]) < 110


@pytest.mark.parametrize("speed", [0.02, 0.002], ids=["brisk", "creeping"])
def test_frozen_states_stop_a_streaming_twist_for_good(bench, speed):
    bench.frozen = range(30, 10_000)
    bench.stream(range(5, 700), speed)
    bench.stream(range(800, 900), speed)
    bench.run(900)
    print(f"{1e3 * bench.travel(30, 899):.1f} mm blind")
    assert 0 < bench.travel(30, 899) < 0.015
    assert bench.travel(400, 899) == 0
    assert "waiting for the joint positions to change" in bench.said["reason"]


def test_states_that_freeze_near_a_pose_do_not_let_the_arm_creep_on(bench):
    bench.events[5], bench.frozen = bench.aim, range(200, 10_000)
    bench.run(1000)
    assert "frozen" in bench.said["reason"]
    assert bench.travel(900, 999) == 0 < bench.travel(200, 999) < 0.01


@pytest.mark.parametrize("fault", ["frozen", "silent"])
@pytest.mark.parametrize("release", ["pause", "zero", "too early", "never"])
def test_after_a_stop_the_states_must_live_and_the_operator_let_go(bench, fault, release):
    setattr(bench, fault, range(30, 250))
    gap = {"pause": range(350, 410), "too early": range(150, 210)}.get(release, range(0))
    bench.stream([tick for tick in range(5, 470) if tick not in gap], 0.02)
    bench.stream(range(406, 407) if release == "zero" else [], 0.0)
    bench.run(470)
    assert bench.travel(145, 405) == 0
    if release in ("pause", "zero"):
        assert bench.travel(405, 469) > 0.005
    else:
        assert bench.travel(405, 469) == 0
        assert "waiting for the operator to let go" in bench.said["reason"]


def test_a_live_joint_is_no_sign_of_life_in_those_that_are_frozen():
    interlock, q = Interlock(ARM, 0.25), ARM.home
    interlock.see(q)
    interlock.command(np.array([5.0, 0, 0, 0, 0]), 0.01, jogs=False)
    interlock.lock(0.0)
    interlock.see(q + np.eye(5)[4])
    assert interlock.awaited(9.0) == "the joint positions to change"
    interlock.see(q + 1e-6)
    assert interlock.awaited(9.0) == "a target"


def test_joint_targets_add_up_and_the_limit_that_holds_one_back_is_named(bench):
    def bend(**positions):
        fields = {"name": list(positions), "position": list(positions.values()), "velocity": []}
        return lambda: bench.publish("target_joints", **fields)

    bench.events = {
        5: bend(arm_joint_1=2.0),
        6: bend(arm_joint_5=9.0),
        7: bend(nose=0.0),
        8: bend(),
    }
    bench.run(500)
    expected = [2.0, *ARM.home[1:4], ARM.model.upperPositionLimit[4]]
    assert bench.q == pytest.approx(expected, abs=1e-3)
    assert bench.said["reason"] == "the target is held back by joint_limits: arm_joint_5"
    assert {key for key in bench.said if key.startswith("dropped")} == {
        "dropped target_joints: unknown joint",
        "dropped target_joints: malformed",
    }


def test_the_joints_that_are_not_heard_of_are_named(bench):
    bench.silent = range(100)
    bench.events[15] = lambda: bench.joints(dict(list(ARM.positions(ARM.home).items())[:4]))
    bench.run(30)
    assert bench.said["reason"] == "waiting for joint_states of arm_joint_5"


def test_a_pose_takes_over_from_a_twist(bench):
    def jog():
        bench.publish("target_twist", twist=twist((0, 0, -0.01, 0, 0, 0)))

    heights = [ARM.pose("tool", ARM.home).translation[2]]
    bench.events = dict.fromkeys(range(5, 60, 5), jog) | {61: bench.aim}
    bench.events[60] = lambda: heights.append(ARM.pose("tool", bench.q).translation[2])
    bench.run(300)
    assert heights[1] - heights[0] == pytest.approx(-0.01 * 0.55, rel=0.1)
    assert ARM.pose("tool", bench.q).isApprox(GOAL, 1e-4)


@pytest.mark.parametrize(
    "joints",
    [
        "--joints arm_joint_2 arm_joint_1 arm_joint_4",
        "--joints=arm_joint_2,arm_joint_1 --joints arm_joint_4",
    ],
)
def test_joints_and_ros_arguments_take_several_words(bench, joints):
    locks = "--lock arm_joint_3=-1 --ros-args -r a:=b -- --lock arm_joint_5=2 --ros-args -p c:=1"
    _, output = bench.run(2, *joints.split(), *locks.split())
    assert bench.args == ["--ros-args", "-r", "a:=b", "--", "--ros-args", "-p", "c:=1"]
    assert "to: arm_joint_2, arm_joint_1, arm_joint_4\n" in output
    assert "arm_joint_3 is taken to stand at -1." in output


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--joints arm_joint_1", "'arm_joint_2' moves 'tool'"),
        ("--joints nose", "Unknown driven joint"),
        ("--joints arm_joint_1 --lock arm_joint_1=0", "both"),
        ("--lock arm_joint_1=left", "needs a number"),
        ("--frame nose", "Unknown frame"),
        ("--command effort", "Unknown command"),
        ("--trajectory 0.03", "needs command='position'"),
        ("--smoothing -1", "--smoothing"),
        ("--smoothing nan", "--smoothing"),
        ("--rate 0", "--rate"),
        ("--rate 2", "two periods"),
        ("--speed-scale 10", "at most 1"),
        ("--acceleration nan", "finite and positive"),
    ],
)
def test_bad_options_are_named(bench, options, cause):
    code, output = bench.run(2, *options.split())
    assert (code, bench.sent["commands"]) == (2, [])
    assert cause in output


@pytest.mark.parametrize(
    ("returned", "cause"),
    [
        ("None", "must return a qc.Controller"),
        ("qc.Controller(robot, dt=0.1)", "**options"),
        ("qc.Controller(robot, **options)", "one PoseTask"),
    ],
)
def test_a_controller_that_cannot_serve_is_refused(bench, tmp_path, returned, cause):
    file = tmp_path / "mine.py"
    file.write_text(f"import qpcoop as qc\ndef build(robot, frame, **options): return {returned}")
    code, output = bench.run(2, "--controller", file)
    assert code == 2
    assert cause in output


def test_a_published_xacro_is_not_run(bench):
    text = '<robot xmlns:xacro="http://www.ros.org/wiki/xacro"><xacro:property name="a" value="1"/></robot>'
    bench.events[1] = lambda: bench.takers["robot_description"](Fields(data=text))
    code, output = bench.run(5, urdf=())
    assert code == 2
    assert "plain URDF" in output
