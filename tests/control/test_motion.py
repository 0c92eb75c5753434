"""Motion that a real robot can follow, on a Panda, measured with Pinocchio from the commands alone."""

from itertools import pairwise

import numpy as np
import pinocchio as pin
import pytest
from example_robots import ROBOTS
from loops import drive

import qpcoop as qc

DT, TOOL = 0.01, "panda_hand"
START = np.array([0.0, -0.4, 0.0, -2.2, 0.0, 1.9, 0.8])


@pytest.fixture(scope="module")
def panda():
    fingers = ["panda_finger_joint1", "panda_finger_joint2"]
    return qc.Robot.from_file(ROBOTS / "panda_description/urdf/panda.urdf", locked=fingers)


def poses(robot, path):
    data, frame = robot.model.createData(), robot.model.getFrameId(TOOL)
    return [
        (pin.framesForwardKinematics(robot.model, data, q), data.oMf[frame].copy())[1] for q in path
    ]


def points(robot, path):
    return np.array([pose.translation for pose in poses(robot, path)])


def moved(robot, offset=(0, 0, 0), turn=(0, 0, 0)):
    (start,) = poses(robot, [START])
    return pin.SE3(pin.exp3(np.array(turn, float)) @ start.rotation, start.translation + offset)


def off_line(path, direction):
    along = np.array(direction) / np.linalg.norm(direction)
    return np.linalg.norm(np.cross(path - path[0], along), axis=1).max()


def derivative(commands, order=1):
    return np.diff(np.r_[np.zeros((order, commands.shape[1])), commands], order, 0) / DT**order


def controller_of(robot, *levels, hard=(), **options):
    return qc.Controller(robot, [qc.JointLimits(), *hard], levels, DT, "daqp", **options)


def simulate(controller, seconds, **faults):
    plant = qc.KinematicPlant(**faults)
    return qc.run(
        qc.Problem({"a": controller.robot}, {"a": START}, controller, seconds, plant=plant)
    )


@pytest.mark.parametrize("jerk", [None, 60.0])
@pytest.mark.parametrize("gain", [5.0, 100.0])
def test_a_target_is_reached_without_overshoot_within_the_limits(panda, gain, jerk):
    reach = qc.PoseTask(TOOL, moved(panda, (0, 0.3, 0)), gain=gain)
    trace = drive(
        controller_of(panda, reach, hard=[qc.AccelerationLimit(2, jerk=jerk)]), START, 400
    )
    travel = points(panda, trace.q)[:, 1] - points(panda, [START])[0, 1]
    assert travel.max() <= 0.301
    assert travel[-1] == pytest.approx(0.3, abs=1e-4)
    assert np.abs(derivative(trace.velocity)).max() <= 2 + 1e-6
    assert np.abs(derivative(trace.velocity, 2)).max() <= (jerk or np.inf) + 1e-4
    assert set(trace.statuses) == {"ok"}


@pytest.mark.long
def test_a_lagging_robot_does_not_overshoot_once_its_lag_is_stated(panda):
    def overshoot(lag):
        reach = qc.PoseTask(TOOL, moved(panda, (0, 0.2, 0)), gain=20)
        run = simulate(controller_of(panda, reach, lag=lag), 2.0, delay=0.06, sensor_noise=1e-4)
        return points(panda, run["a/joints"])[:, 1].max() - reach.target.translation[1]

    assert overshoot(0.06) < 0.001 < 0.005 < overshoot(0.0)


def test_a_tool_that_turns_at_the_speed_limits_stays_on_the_spot(panda):
    turn = qc.PoseTask(TOOL, moved(panda, turn=(1.2, 0, 0)), gain=30)
    trace = drive(controller_of(panda, turn), START, 200)
    path = points(panda, trace.q)
    assert np.abs(trace.velocity / panda.model.velocityLimit).max() == pytest.approx(1)
    assert np.linalg.norm(path - path[0], axis=1).max() < 0.003
    assert poses(panda, trace.q[-1:])[0].isApprox(turn.target, 1e-4)


def test_a_speed_limit_slows_the_tool_on_its_line(panda):
    way = (0.1, 0.25, -0.15)
    reach = qc.PoseTask(TOOL, moved(panda, way), gain=20)
    trace = drive(controller_of(panda, reach, hard=[qc.SpeedLimit(TOOL, 0.25)]), START, 200)
    path = points(panda, trace.q)
    speeds = np.linalg.norm(np.diff(path, axis=0), axis=1) / DT
    assert 0.97 * 0.25 <= speeds[:80].min() <= speeds.max() <= 1.001 * 0.25
    assert off_line(path, way) < 0.001


def test_a_speed_limit_holds_the_turn_rate(panda):
    turn = qc.PoseTask(TOOL, moved(panda, turn=(0.5, 0.3, 0.4)), gain=20)
    trace = drive(controller_of(panda, turn, hard=[qc.SpeedLimit(TOOL, None, 0.5)]), START, 100)
    turns = [pose.rotation for pose in poses(panda, trace.q)]
    rates = [np.linalg.norm(pin.log3(a.T @ b)) / DT for a, b in pairwise(turns)]
    assert 0.97 * 0.5 <= min(rates) <= max(rates) <= 1.001 * 0.5


@pytest.mark.long
@pytest.mark.parametrize("along", ["world", "tool"])
def test_a_jog_keeps_its_line_to_the_edge_of_reach_and_holds_there(panda, along):
    jog, hard = qc.JogTask(TOOL, (0.2, 0.1, 0, 0, 0, 0), along=along), [qc.AccelerationLimit(5)]
    run = simulate(controller_of(panda, jog, hard=hard), 5.0, sensor_noise=1e-4)
    path, axes = points(panda, run["a/joints"]), moved(panda).rotation
    way = (axes if along == "tool" else np.eye(3)) @ (0.2, 0.1, 0)
    assert (path[80] - path[30]) / 0.5 == pytest.approx(way, abs=0.01)
    assert off_line(path, way) < 0.003
    assert np.linalg.norm(path[-1] - path[-50]) < 0.002


def test_a_jog_stops_at_a_floor_instead_of_sliding_along_it(panda):
    floor = qc.HeightLimit(TOOL, lower=moved(panda).translation[2] - 0.05)
    jog = qc.JogTask(TOOL, (0, 0.1, -0.1, 0, 0, 0))
    path = points(panda, drive(controller_of(panda, jog, hard=[floor]), START, 400).q)
    assert path[-1] - path[0] == pytest.approx((0, 0.05, -0.05), abs=0.003)


@pytest.mark.long
def test_a_lagging_sagging_servo_reaches_its_target_by_smooth_set_points(panda):
    reach = qc.PoseTask(TOOL, moved(panda, (0, 0.25, 0.05)))
    controller = controller_of(panda, reach, hard=[qc.AccelerationLimit(3)], command="position")
    run = simulate(controller, 4.0, servo_lag=0.08, delay=0.02, sag=0.004, sensor_noise=1e-4)
    assert points(panda, run["a/joints"])[-1] == pytest.approx(reach.target.translation, abs=5e-4)
    assert np.abs(derivative(run["a/command"])).max() <= 3 + 1e-6


def test_a_set_point_does_not_run_away_from_a_jammed_robot(panda):
    controller = controller_of(panda, qc.PostureTask(START + 0.6), command="position")
    steps = [controller.step(START) for _ in range(400)]
    assert max(np.abs(step.position - START).max() for step in steps) <= 0.25 + 1e-6
    assert steps[-1].status == "recovering"
    assert "does not follow" in steps[-1].reason


def test_the_acceleration_limit_holds_in_an_uneven_loop(panda, rng):
    controller = controller_of(
        panda, qc.PostureTask(START + 0.5, gain=50), hard=[qc.AccelerationLimit(2)]
    )
    q, last = START, np.zeros(7)
    for elapsed, following in rng.uniform(0.004, 0.02, 300).repeat(2)[1:-1].reshape(-1, 2):
        velocity = controller.step(q, dt=elapsed).velocity
        assert np.abs(velocity - last).max() <= 2 * elapsed + 1e-9
        q, last = q + velocity * following, velocity
    assert q == pytest.approx(START + 0.5, abs=1e-4)


@pytest.mark.parametrize("command", ["velocity", "position"])
def test_after_a_reset_a_controller_repeats_itself(panda, command):
    jog, hard = qc.JogTask(TOOL, (0, 0.2, 0, 0, 0, 0.3)), [qc.AccelerationLimit(3, jerk=100)]
    controller = controller_of(panda, jog, qc.PostureTask(START), hard=hard, command=command)
    first = drive(controller, START, 60)
    controller.reset()
    assert drive(controller, START, 60).velocity == pytest.approx(first.velocity, abs=1e-9)


def test_noise_on_a_limit_changes_no_status_and_shakes_nothing(panda):
    floor = qc.HeightLimit(TOOL, lower=moved(panda).translation[2] - 0.02)
    controller = controller_of(panda, qc.PoseTask(TOOL, moved(panda, (0, 0, -0.2))), hard=[floor])
    rng, q, steps = np.random.default_rng(0), START, []
    for _ in range(500):
        steps.append(controller.step(q + rng.normal(0, 1e-4, 7)))
        q = q + DT * steps[-1].velocity
    assert {str(step.status) for step in steps} == {"ok"}
    assert np.abs(derivative(np.array([step.velocity for step in steps]))[300:]).max() < 0.5
    assert points(panda, [q])[0, 2] == pytest.approx(floor.lower, abs=5e-4)


def test_an_obstacle_too_fast_to_escape_is_reported_and_the_acceleration_limit_holds(panda):
    here = moved(panda).translation
    ball = qc.Sphere(0.1, np.add(here, (0, 0.3, 0)), velocity=(0, -1.5, 0))
    hard = [qc.AccelerationLimit(1), qc.ObstacleDistance(TOOL, [ball], 0.05, name="ball")]
    controller, q, steps = controller_of(panda, hard=hard), START, []
    for tick in range(150):
        ball.position = np.add(here, (0, 0.3 - 1.5 * DT * tick, 0))
        steps.append(controller.step(q))
        q = q + DT * steps[-1].velocity
        if np.linalg.norm(points(panda, [q - DT * steps[-1].velocity])[0] - ball.position) < 0.148:
            assert steps[-1].status == "recovering"
    assert any("ball" in step.reason for step in steps if step.violated)
    assert np.abs(derivative(np.array([step.velocity for step in steps]))).max() <= 1 + 1e-6
    assert steps[-1].status == "ok"


def test_a_start_outside_a_limit_returns_within_the_acceleration_limit(panda):
    floor = qc.HeightLimit(TOOL, lower=moved(panda).translation[2] + 0.1)
    trace = drive(controller_of(panda, hard=[floor, qc.AccelerationLimit(1)]), START, 400)
    assert (trace.statuses[0], trace.statuses[-1]) == ("recovering", "ok")
    assert np.abs(derivative(trace.velocity)).max() <= 1 + 1e-6
    assert points(panda, trace.q)[-1, 2] >= floor.lower - 1e-3


def test_a_mission_keeps_the_acceleration_limit_through_its_changes_and_after_a_reset(panda):
    def action(offset):
        reach = qc.PoseTask(TOOL, moved(panda, offset), gain=20)
        controller = controller_of(panda, reach, hard=[qc.AccelerationLimit(2)])
        return qc.Action(controller, until=lambda now: now.elapsed > 0.4)

    mission = qc.Mission({"out": action((0, 0.4, 0)), "back": action((0, -0.2, 0))}, transition=0.1)
    commands = np.zeros((2, 350, 7))
    for episode in commands:
        q = START
        mission.reset()
        for command in episode:
            command[:] = mission.step(q).velocity
            q = q + DT * command
    assert np.abs(derivative(commands[0])).max() <= 2 + 1e-6
    assert commands[1] == pytest.approx(commands[0], abs=1e-9)
    assert points(panda, [q])[0] == pytest.approx(moved(panda, (0, -0.2, 0)).translation, abs=1e-3)


def test_a_controller_without_the_exact_finish_uses_the_solvers_own_answer(panda):
    reach = qc.PoseTask(TOOL, moved(panda, (0, 0.02, 0)))
    exact, plain = (
        qc.Controller(panda, [qc.JointLimits()], [reach], solver="piqp", exact=flag).step(START)
        for flag in (True, False)
    )
    assert plain.status == "ok"
    assert 0 < np.abs(plain.velocity - exact.velocity).max() < 1e-3
