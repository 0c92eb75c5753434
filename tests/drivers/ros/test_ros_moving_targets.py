"""Smoothed targets and `JointTrajectory` messages in `qpcoop ros`, on a graph of plain objects."""

from functools import partial

import numpy as np
import pytest
from fake_ros import Fields, pose
from ros_bench import ARM, Bench

import qpcoop as qc
from qpcoop.drivers.ros._joint_path import JointPath
from qpcoop.drivers.ros._messages import UnusableError, time_fields

pytestmark = pytest.mark.filterwarnings("ignore::qpcoop.ModelWarning")

FIRST, LAST = "arm_joint_1", "arm_joint_5"
WHEEL = """<robot name="wheel"><link name="a"/><link name="b"/>
<joint name="spin" type="continuous"><parent link="a"/><child link="b"/><axis xyz="0 0 1"/>
<limit velocity="3" effort="1"/></joint></robot>"""


@pytest.fixture
def bench(monkeypatch, capsys):
    return Bench(monkeypatch, capsys)


def trajectory(bench, names, times, rows, age=0.0):
    points = [
        Fields(time_from_start=Fields(**time_fields(time)), positions=list(row))
        for time, row in zip(times, rows, strict=True)
    ]
    return partial(bench.publish, "target_trajectory", age=age, joint_names=names, points=points)


def turn(bench, times, angles):
    """Return a trajectory of the first joint, by angles from its home."""
    return trajectory(bench, [FIRST], times, ARM.home[0] + np.array(angles)[:, None])


def target(bench, kind, angle):
    """Return a pose or a joint target that has the first joint at an angle from its home."""
    q = ARM.home + angle * np.eye(5)[0]
    if kind == "pose":
        return partial(bench.publish, "target_pose", pose=pose(ARM.pose("tool", q)))
    return partial(bench.publish, "target_joints", name=[FIRST], position=[q[0]], velocity=[])


def way(bench):
    return np.array(bench.path) - ARM.home


def reports(bench, key):
    entries = (entry for each in bench.sent["diagnostics"] for entry in each.status[0].values)
    return [entry.value for entry in entries if entry.key == key]


@pytest.mark.parametrize("kind", ["pose", "joints"])
def test_smoothing_takes_the_ripple_out_of_a_slow_stream(monkeypatch, capsys, kind):
    ripples = []
    for options in (), ("--smoothing", 0.1):
        bench = Bench(monkeypatch, capsys)
        bench.events = {tick: target(bench, kind, 0.002 * tick) for tick in range(10, 301, 10)}
        bench.run(500, "--acceleration", 20, *options)
        ripples.append(np.ptp(np.diff(way(bench)[200:290, 0])) / 0.002)
        assert way(bench)[-1] == pytest.approx([0.6, 0, 0, 0, 0], abs=1e-3)
        assert not any("held back" in reason for reason in reports(bench, "reason"))
    print(f"{kind}: a ripple of {ripples[0]:.1%} becomes {ripples[1]:.2%}")
    assert ripples[1] < 0.02 < 0.1 < ripples[0]


@pytest.mark.parametrize("kind", ["pose", "joints"])
@pytest.mark.parametrize("before", ["nothing", "a stop", "another kind"])
def test_smoothing_sets_out_from_where_the_robot_is(bench, kind, before):
    if before == "nothing":
        bench.q = ARM.home + 0.4 * np.eye(5)[0]
    elif before == "a stop":
        bench.events, bench.silent = {5: target(bench, kind, -1.0)}, range(60, 100)
        bench.events[200] = lambda: setattr(bench, "q", ARM.home + 0.4 * np.eye(5)[0])
        bench.silent = {*bench.silent, *range(140, 201)}
    else:
        bench.events = {5: target(bench, kind, -1.0), 15: turn(bench, [1.5], [0.4])}
    bench.events[300] = target(bench, kind, 0.5)
    bench.run(550, "--smoothing", 0.5)
    assert way(bench)[299:, 0].min() > 0.4 - 1e-3
    assert way(bench)[-1] == pytest.approx([0.5, 0, 0, 0, 0], abs=1e-3)


@pytest.mark.parametrize("task", ["PositionTask", "AttitudeTask"])
def test_smoothing_serves_a_controller_of_part_of_the_pose(bench, tmp_path, task):
    (file := tmp_path / "mine.py").write_text(
        "import qpcoop as qc\ndef build(robot, frame, **options):\n"
        f"    return qc.Controller(robot, [], [qc.{task}(frame, qc.pose())], **options)"
    )
    bench.events[5] = target(bench, "pose", 0.3)
    bench.run(500, "--smoothing", 2, "--controller", file)
    errors = reports(bench, task.removesuffix("Task").lower() + " error")
    assert float(errors[20]) == pytest.approx(float(errors[0]) / 2, rel=0.1)
    assert float(errors[-1]) < 1e-4
    assert not any("held back" in reason for reason in reports(bench, "reason"))


def test_a_smoothed_joint_goes_on_to_its_target_when_another_is_given_one(bench):
    other = {"name": [LAST], "position": [ARM.home[4] + 0.2], "velocity": []}
    bench.events[5] = target(bench, "joints", 0.5)
    bench.events[25] = lambda: bench.publish("target_joints", **other)
    bench.run(300, "--smoothing", 0.5)
    assert way(bench)[-1] == pytest.approx([0.5, 0, 0, 0, 0.2], abs=1e-3)


@pytest.mark.parametrize("from_zero", [True, False])
@pytest.mark.parametrize("options", [(), ("--smoothing", 0.3)], ids=["plain", "smoothing"])
def test_some_joints_in_any_order_pass_their_points_on_time(bench, from_zero, options):
    times, rows = [0, 1, 2, 2.5, 4], np.array([(0, 0), (0.2, -0.3), (0.4, 0), (0.4, 0), (0.1, 0.5)])
    given = slice(0 if from_zero else 1, None)
    points = times[given], rows[given] + ARM.home[[4, 0]]
    bench.events[5] = trajectory(bench, [LAST, FIRST], *points)
    bench.run(500, *options)
    passed = way(bench)[[4 + round(100 * time) for time in times]]
    print(f"{1e3 * np.abs(passed[:, [4, 0]] - rows).max():.2f} mrad off")
    assert passed[:, [4, 0]] == pytest.approx(rows, abs=2e-3)
    assert way(bench)[:, 4].max() < 0.4 + 1e-3
    assert np.abs(way(bench)[:, 1:4]).max() < 1e-6
    progress = np.array(reports(bench, "progress"), float)
    assert progress[:40] == pytest.approx(np.arange(40) / 40, abs=0.025)
    assert (bench.said["target"], bench.said["progress"]) == ("trajectory", "1.000")
    assert set(reports(bench, "reason")[2:]) == {""}


def test_a_lone_point_at_time_zero_is_gone_to(bench):
    bench.events[5] = turn(bench, [0], [0.3])
    bench.run(250)
    assert way(bench)[:, 0].max() == pytest.approx(0.3, abs=2e-3)
    assert bench.said["progress"] == "1.000"


def test_chunks_take_over_from_each_other_at_speed(bench):
    times = np.arange(1, 11) / 10
    for tick in range(0, 300, 30):
        bench.events[5 + tick] = turn(bench, times, 0.2 * (tick / 100 + times))
    bench.run(300)
    assert np.diff(way(bench)[150:290, 0]) / 0.01 == pytest.approx(0.2, rel=0.02)


def test_a_limit_that_holds_a_trajectory_back_is_named_and_the_next_starts_from_there(bench):
    limit = ARM.model.upperPositionLimit[4]
    bench.q = np.array([*ARM.home[:4], limit - 0.1])
    bench.events[5] = trajectory(bench, [LAST], [4], [[limit + 1]])
    bench.events[350] = trajectory(bench, [LAST], [2], [[limit - 0.4]])
    bench.run(450)
    assert "the target is held back by joint_limits: arm_joint_5" in reports(bench, "reason")
    assert bench.path[449][4] == pytest.approx(limit - 0.2, abs=0.01)


@pytest.mark.parametrize("age", [0.0, 60.0], ids=["fresh", "old stamp"])
@pytest.mark.parametrize("kind", ["trajectory", "pose"])
def test_an_empty_trajectory_brakes_to_rest_without_going_back(bench, kind, age):
    bench.events[5] = turn(bench, [3], [1.5]) if kind == "trajectory" else target(bench, kind, 1.5)
    bench.events[80] = trajectory(bench, [], [], [], age)
    bench.events[81] = turn(bench, [3], [1.5])
    bench.run(400)
    speeds = np.diff(way(bench)[:, 0]) / 0.01
    assert speeds[78] > 0.3
    assert speeds.min() == 0 == speeds[160:].max()
    assert np.abs(np.diff(speeds)).max() < 0.02 + 1e-5
    assert (bench.said["status"], bench.said["target"]) == ("stopped", "none")
    assert "empty trajectory" in bench.said["reason"]
    assert bench.said["dropped target_trajectory: stopping"] == "1"


def test_an_empty_trajectory_takes_back_one_that_waits_for_the_first_state(bench):
    bench.events = {5: turn(bench, [1], [0.3]), 10: trajectory(bench, [], [], [])}
    bench.silent = range(50)
    bench.run(100)
    assert (bench.sent["commands"], bench.said["status"]) == ([], "waiting")


@pytest.mark.parametrize("stop", ["silent", "empty"])
@pytest.mark.parametrize("then", ["joints", "trajectory"])
def test_a_stopped_trajectory_is_neither_resumed_nor_replayed(bench, stop, then):
    bench.events[5] = turn(bench, [0, 4], [0, 1.0])
    if stop == "silent":
        bench.silent = range(100, 160)
    else:
        bench.events[100] = trajectory(bench, [], [], [])
    goal = ARM.home[4] + 0.2
    bench.events[300] = trajectory(bench, [LAST], [1], [[goal]])
    if then == "joints":
        fields = {"name": [LAST], "position": [goal], "velocity": []}
        bench.events[300] = lambda: bench.publish("target_joints", **fields)
    bench.run(500, "--smoothing", 0.2)
    assert 0.1 < way(bench)[200, 0] < 0.4
    assert np.ptp(way(bench)[200:, 0]) < 1e-6
    assert bench.q[4] == pytest.approx(goal, abs=1e-3)


@pytest.mark.parametrize(
    ("names", "times", "rows", "kind"),
    [
        (["nose"], [1], [[0]], "unknown joint"),
        ([], [1], [[]], "malformed"),
        ([LAST, LAST], [1], [[3, 3]], "malformed"),
        ([LAST], [1, 2], [[3], []], "malformed"),
        ([LAST], [1], [[np.nan]], "not finite"),
        ([LAST], [0, 0], [[3], [3]], "bad times"),
        ([LAST], [2, 1], [[3], [3]], "bad times"),
        ([LAST], [-1, 1], [[3], [3]], "bad times"),
        ([LAST], [1], [[ARM.home[4] + 0.6 * ARM.model.velocityLimit[4]]], "too fast"),
        ([LAST], range(9, 3000), [[3]] * 2991, "too long"),
    ],
)
def test_a_bad_trajectory_is_named_and_the_one_in_hand_goes_on(bench, names, times, rows, kind):
    bench.events = {5: turn(bench, [1], [0.2]), 50: trajectory(bench, names, times, rows)}
    bench.run(120, "--speed-scale", 0.5)
    assert way(bench)[104] == pytest.approx([0.2, 0, 0, 0, 0], abs=2e-3)
    assert bench.said[f"dropped target_trajectory: {kind}"] == "1"
    assert bench.said["reason"].startswith("dropped target_trajectory: ")


def test_a_continuous_joint_makes_whole_turns_from_the_turn_that_it_is_in(tmp_path):
    (tmp_path / "wheel.urdf").write_text(WHEEL)
    robot = qc.Robot.from_file(tmp_path / "wheel.urdf")
    start = {"start": robot.configuration({"spin": 3.0}), "velocity": np.zeros(1), "speed_scale": 1}
    angles = np.array([[3.5], [3.5 + 3 * np.pi]]) - 4 * np.pi
    path = JointPath(robot, ["spin"], np.array([1.0, 7.0]), angles, **start)
    cosines, sines = np.array([path(time) for time in np.linspace(0, 7, 701)]).T
    turned = np.unwrap(np.arctan2(sines, cosines))
    assert turned[[0, 100, 700]] == pytest.approx([3.0, 3.5, 3.5 + 3 * np.pi], abs=1e-4)
    assert np.diff(turned).min() > 0
    assert np.hypot(cosines, sines) == pytest.approx(1, abs=1e-3)
    with pytest.raises(UnusableError, match="points"):
        JointPath(robot, ["spin"], np.array([0, 1e6]), np.array([[0], [9e5]]), **start)
