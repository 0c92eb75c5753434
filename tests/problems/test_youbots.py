import numpy as np
import pytest
from youbots import assert_limits_hold, measure

import qpcoop as qc


@pytest.mark.long
def test_b_leads_round_the_obstacle_and_the_bar_arrives(solver, scene_run):
    run = scene_run("youbot-obstacle", solver=solver)
    figures = measure(run, [(1.8, 1.5)])
    assert run.passed
    assert figures.goal <= 0.005
    assert figures.gap <= 0.002
    assert figures.gap_angle <= 0.01
    assert_limits_hold(figures)
    assert run["b/weight"].max() > 0.9
    assert run["a/weight"].max() < 0.51
    assert run["object/pose"][:, 0].min() < run["object/pose"][0, 0] - 0.1
    assert np.linalg.norm(np.diff(run["object/pose"][:, :3], axis=0), axis=1).max() <= 0.2001 * 0.01


@pytest.mark.long
def test_at_the_gate_the_team_stops_whole_and_says_why():
    problem = qc.load_scene("youbot-gate", solver="daqp")
    run = qc.run(problem)
    figures = measure(run, [(1.3, 1.5), (0.3, 1.5)])
    assert run.passed
    assert figures.gap <= 0.003
    assert_limits_hold(figures)
    assert "obstacles: base to sphere 0" in problem.controller.stuck.constraints["a"]
    assert run.summary["events"][-1]["message"].startswith("stuck: a is held back by")


@pytest.mark.long
def test_with_a_plan_the_team_gets_past_the_gate(solver):
    run = qc.run(qc.load_scene("youbot-gate", solver=solver, plan=True))
    figures = measure(run, [(1.3, 1.5), (0.3, 1.5)])
    assert run.passed
    assert figures.goal <= 0.005
    assert figures.gap <= 0.002
    assert_limits_hold(figures)


@pytest.mark.long
def test_the_team_passes_a_door_that_is_narrower_than_it_stands(scene_run):
    run = scene_run("youbot-doorway")
    figures = measure(run, [], travel=(0.0, 3.8, 0.0))
    assert run.passed
    assert figures.goal <= 0.005
    assert figures.gap <= 0.002
    assert_limits_hold(figures)
    for robot in "ab":
        x, y, yaw = run[f"{robot}/joints"][:, :3].T
        outline = [(u, v) for u in np.linspace(-0.285, 0.285, 20) for v in (-0.18, 0.18)]
        points = (x + 1j * y)[:, None] + np.exp(1j * yaw)[:, None] * np.dot(outline, (1, 1j))
        in_the_door = points[np.abs(points.imag - 1.9) < 0.05]
        assert np.abs(in_the_door.real - 1.6).max() <= 0.5 - 0.05


@pytest.mark.long
def test_the_published_policy_breaks_a_limit_at_the_gate():
    run = qc.run(qc.load_scene("youbot-gate", solver="daqp", policy="published"))
    assert measure(run, [(1.3, 1.5), (0.3, 1.5)]).clearance < -0.01


@pytest.mark.long
def test_the_team_gets_out_of_the_pocket(solver, scene_run):
    figures = measure(
        scene_run("youbot-pocket", solver=solver), [(0.4, 1.5), (-0.4, 1.5), (1.7, 1.9)]
    )
    assert figures.goal <= 0.005
    assert figures.gap <= 0.002
    assert_limits_hold(figures)


@pytest.mark.long
@pytest.mark.parametrize(
    ("scene", "obstacles", "gap", "goal"),
    [
        ("youbot-pocket", [(0.4, 1.5), (-0.4, 1.5), (1.7, 1.9)], 0.002, 0.005),
        ("youbot-gate", [(1.3, 1.5), (0.3, 1.5)], 0.003, np.inf),
    ],
)
def test_a_gentle_acceleration_limit_holds_with_the_grasp(scene, obstacles, gap, goal, solver):
    run = qc.run(qc.load_scene(scene, solver=solver, acceleration=1.0))
    figures, reverses = measure(run, obstacles), False
    for robot in "ab":
        change = np.diff(run[f"{robot}/command"], axis=0, prepend=0) / 0.01
        assert np.abs(change).max() <= 1.01
        signs = np.sign(change) * (np.abs(change) > 0.5)
        reverses |= (signs[1:] * signs[:-1] < 0).any(axis=1)
    assert reverses.sum() <= 20
    assert figures.gap <= gap
    assert figures.goal <= goal
    assert_limits_hold(figures)
