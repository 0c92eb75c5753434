import pickle

import numpy as np
import planar_arm as arm
import pytest

import qpcoop as qc

LONG, DT = 120.0, 0.01
TRAPEZOID = 1.5 / 2.0 + 2.0 / 6.0
"""The least time for 1.5 rad at 2 rad/s and 6 rad/s²."""


def sampled(route):
    times = np.arange(-2 * DT, route.trajectory.duration + 3 * DT, DT)
    return np.array([route.trajectory(time) for time in times])


@pytest.mark.parametrize(
    ("angle", "acceleration"), [(2.4, 6.0), (0.3, 6.0), (2.4, 1.0), (0.002, 6.0)]
)
def test_a_free_turn_takes_about_the_time_of_a_trapezoid(tmp_path, angle, acceleration):
    robot = arm.load(tmp_path, ("revolute",))
    target = robot.pose("tool", [angle]).translation
    route = qc.plan(arm.controller(robot, [], target, qc.AccelerationLimit(acceleration)), [0.0])
    top = min(2.0, np.sqrt(angle * acceleration))
    least = angle / top + top / acceleration
    assert least < route.trajectory.duration < 1.25 * least


@pytest.mark.parametrize("seed", range(4))
def test_a_trajectory_keeps_the_limits_and_the_path(planar, seed):
    pillars, further = (
        [arm.pillar()],
        (qc.AccelerationLimit((3.0, 6.0, 9.0)), qc.SpeedLimit("tool", 0.8)),
    )
    route = qc.plan(
        arm.controller(planar, pillars, arm.BEHIND, *further), arm.START, LONG, seed=seed
    )
    qs = sampled(route)
    assert qs[[0, -1]] == pytest.approx(route.path[[0, -1]])
    assert np.abs(np.diff(qs, axis=0)).max() / DT < 2.0
    assert (np.abs(np.diff(qs, 2, axis=0)) / DT**2 / (3, 6, 9)).max() < 1.0
    assert 0.7 < np.abs(np.diff([arm.balls(planar, q)[-1] for q in qs])).max() / DT < 0.84
    assert np.linalg.norm(qs[:, None] - route.path, axis=2).min(axis=1).max() < 0.03
    assert min(arm.spare(planar, q, pillars) for q in qs) > 0.01


def test_the_navigator_follows_the_trajectory_on_time(planar):
    controller = arm.controller(planar, [arm.pillar()], arm.BEHIND, qc.AccelerationLimit(6.0))
    navigator, qs = qc.Navigator(controller, wait=True, time_limit=LONG), [arm.START]
    for _ in range(500):
        qs.append(qs[-1] + DT * navigator.step(qs[-1]).velocity)
    planned = [navigator.route.trajectory(DT * tick) for tick in range(501)]
    assert np.abs(np.subtract(qs, planned)).max() < 0.02


def test_a_posture_task_follows_a_route_that_has_been_stored(tmp_path):
    robot, pillars = arm.load(tmp_path, ("continuous", "revolute", "revolute")), [arm.pillar()]
    controller = arm.controller(robot, pillars, arm.BEHIND, qc.AccelerationLimit(6.0))
    q = robot.configuration({"j1": -0.9})
    route = pickle.loads(pickle.dumps(qc.plan(controller, q, LONG)))
    controller.levels = [qc.PostureTask(route.trajectory)]
    for _ in range(round(route.trajectory.duration / DT) + 50):
        q = robot.integrate(q, controller.step(q).velocity, DT)
    assert arm.miss(robot, q, arm.BEHIND) < 2e-3


def test_no_route_has_no_trajectory_and_an_empty_one_takes_no_time(planar):
    assert qc.plan(arm.controller(planar, [], (0.0, 2.0, 0.0)), arm.START).trajectory is None
    here = planar.pose("tool", arm.START).translation
    assert qc.plan(arm.controller(planar, [], here), arm.START).trajectory.duration == 0


@pytest.mark.parametrize("side", [1, -1])
def test_a_joint_that_rests_at_its_limit_slows_no_other(tmp_path, side):
    """As a shut gripper does."""
    robot = arm.load(tmp_path)
    reach = qc.PoseTask("l1", robot.pose("l1", (0.6, 0.0, 0.0)))
    controller = qc.Controller(robot, [qc.JointLimits(), qc.AccelerationLimit(6.0)], [reach])
    route = qc.plan(controller, (-0.9, 0.0, side * 2.6), LONG)
    assert route.trajectory.duration < 1.25 * TRAPEZOID


def test_an_arm_that_rests_at_its_distance_slows_no_other(planar):
    robot = qc.Robot.compose({"a": planar, "b": (planar, qc.pose((0.0, 3.0, 0.0)))})
    post = qc.Sphere(0.1, (1.3 + arm.BALL + arm.DISTANCE - 1e-5, 3.0, 0.0))
    hard = [qc.JointLimits(), qc.AccelerationLimit(6.0), qc.CollisionAvoidance(post, arm.DISTANCE)]
    reach = qc.PoseTask("a/l1", planar.pose("l1", (0.6, 0.0, 0.0)))
    route = qc.plan(qc.Controller(robot, hard, [reach]), np.r_[arm.START, 0, 0, 0], LONG)
    assert route.trajectory.duration < 1.25 * TRAPEZOID


def swing(folder, *hard):
    """Return the trajectory on which a single link turns by 1.5 rad."""
    robot = arm.load(folder, ("revolute",))
    controller = arm.controller(robot, [], robot.pose("tool", [0.6]).translation, *hard)
    return qc.plan(controller, [-0.9], LONG).trajectory


@pytest.mark.parametrize("gain", [0.0, 0.1])
def test_a_low_gain_slows_only_the_way_to_its_own_obstacles(tmp_path, gain):
    near = qc.CollisionAvoidance(qc.Sphere(0.1, (0.8, 0.0, 0.0)), name="near")
    far = qc.CollisionAvoidance(qc.Sphere(0.1, (-9.0, 0.0, 0.0)), gain=gain, name="far")
    alone, both = swing(tmp_path, near), swing(tmp_path, near, far)
    assert both.duration == pytest.approx(alone.duration, abs=DT)


def test_a_trajectory_of_hours_has_no_more_points_than_one_of_minutes(tmp_path):
    minutes, hours = (swing(tmp_path, qc.SpeedLimit("tool", speed)) for speed in (1e-3, 2e-5))
    assert hours.duration > 1.5 * arm.LINK / 2e-5
    assert len(pickle.dumps(hours)) < 1.1 * len(pickle.dumps(minutes))


@pytest.mark.parametrize("start", [(-0.9, 0.0, 3.0), (-0.9, 2.9, 0.0), (-0.22, 0.0, 0.0)])
def test_a_start_outside_a_limit_is_left_in_short_steps_and_within_the_other_limits(planar, start):
    controller = arm.controller(planar, [arm.pillar()], arm.BEHIND, qc.AccelerationLimit(6.0))
    route = qc.plan(controller, start, LONG)
    assert route.path[0] == pytest.approx(start)
    assert np.linalg.norm(np.diff(route.path, axis=0), axis=1).max() < 0.05
    assert np.abs(np.diff(sampled(route), 2, axis=0)).max() / DT**2 < 6.0


@pytest.mark.parametrize("seed", range(4))
def test_the_sharp_turn_out_of_a_hook_keeps_the_acceleration_limit(planar, seed):
    controller, q = (
        arm.controller(planar, [arm.pillar()], arm.BEHIND, qc.AccelerationLimit(6.0)),
        arm.START,
    )
    for tick in range(1, 400):
        q = q + DT * controller.step(q).velocity
        if tick % 50 == 0:
            qs = sampled(qc.plan(controller, q, LONG, seed=seed))
            assert np.abs(np.diff(qs, 2, axis=0)).max() / DT**2 < 6.0
