import threading
from contextlib import nullcontext

import numpy as np
import pytest

import qpcoop as qc
from qpcoop.running._run import run_watched
from qpcoop.viewer._steering import OBSTACLE_SPEED, Steering


def steer(scene, **settings):
    return Steering(qc.load_scene(scene, solver="daqp", **settings))


def run_for(steering, ticks, each_tick=lambda: None):
    def on_tick(recorder):
        each_tick()
        if recorder.ticks == ticks:
            steering.stop()

    return run_watched(steering.problem, None, False, lambda _: nullcontext(on_tick))


def test_a_live_run_outlasts_the_scene_and_stops_uninterrupted():
    run = run_for(steer("youbot-obstacle", duration=0.02), 10)
    assert len(run["t"]) == 10
    assert not run.summary["interrupted"]


def test_a_change_from_another_thread_waits_for_the_control_loop():
    steering = steer("youbot-obstacle")
    goal = qc.pose((0.5, -1.0, 0.4))
    browser = threading.Thread(target=steering.move_goal, args=[goal])
    browser.start()
    browser.join()
    assert steering.team.reference is steering.goal

    run = run_for(steering, 30)
    assert steering.problem.payload.goal.isApprox(goal)
    assert run["object/pose"][-1, 1] < run["object/pose"][0, 1] - 0.005


def test_a_dragged_obstacle_travels_at_a_bounded_speed_that_it_reports():
    steering = steer("youbot-obstacle")
    (obstacle,) = steering.obstacles
    target = obstacle.position + np.array([0.018, 0.024, 0.0])
    steering.move_obstacle(obstacle, target)
    seen = []
    run_for(steering, 30, lambda: seen.append([*obstacle.position, *obstacle.velocity]))
    positions, velocities = np.hsplit(np.array(seen), 2)
    dt = steering.problem.controller.dt
    assert np.diff(positions, axis=0) / dt == pytest.approx(velocities[:-1])
    assert np.linalg.norm(velocities, axis=1).max() == pytest.approx(OBSTACLE_SPEED)
    assert positions[-1] == pytest.approx(target)
    assert velocities[-1] == pytest.approx(0)


@pytest.mark.parametrize(
    ("scene", "handler", "key"),
    [
        ("youbot-obstacle", Steering.teleoperate, "team/reference"),
        ("youbot-teleop", Steering.teleoperate, "team/reference"),
        ("pr2-table", Steering.push, "object/push"),
    ],
)
def test_an_operators_command_replaces_the_scenes_and_lapses(scene, handler, key):
    steering, command = steer(scene), [0.1, 0, 0, 0, 0, 0]
    handler(steering, command)
    run = run_for(steering, round(0.35 / steering.problem.controller.dt))
    assert np.allclose(run[key][run["t"] < 0.295], command)
    assert not run[key][run["t"] > 0.305].any()


@pytest.mark.parametrize(
    ("scene", "handler", "value", "cause"),
    [
        ("youbot-obstacle", Steering.push, np.zeros(6), "no payload that yields"),
        ("youbot-obstacle", Steering.teleoperate, np.full(6, np.nan), "operator's twist"),
        ("youbot-teleop", Steering.move_goal, qc.pose(), "no team with a goal"),
        ("pr2-table", Steering.teleoperate, np.zeros(6), "no team"),
    ],
)
def test_a_bad_change_is_refused_before_it_reaches_the_loop(scene, handler, value, cause):
    with pytest.raises(qc.QpcoopError, match=cause):
        handler(steer(scene), value)
