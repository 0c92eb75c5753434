import pickle

import numpy as np
import planar_arm as arm
import pytest

import qpcoop as qc

LONG, DT = 120.0, 0.01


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
    assert (np.abs(np.diff(qs, 2, axis=0)) / DT**2 / (3, 6, 9)).max() < 1.05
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
