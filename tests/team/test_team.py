import numpy as np
import pytest

import qpcoop as qc
from qpcoop.team._agent import carrier_of


def with_reference(reference, duration):
    problem = qc.load_scene("youbot-obstacle", solver="daqp", duration=duration)
    problem.controller.reference = reference
    return problem


@pytest.mark.long
def test_robots_of_different_kinds_carry_together(youbot, pr2):
    hand = "r_gripper_tool_frame"
    start = {"small": youbot.configuration({"base": (2.0, 0, np.pi)}), "big": pr2.home}
    robots, held = {"small": youbot, "big": pr2}, qc.pose((1.1, 0.0, 0.8))
    grasps = {
        "small": youbot.grasp("tool", start["small"], held),
        "big": pr2.grasp(hand, pr2.home, held),
    }
    agents = [
        qc.Agent(n, robots[n], grasps[n], hard=[qc.JointLimits()], solver="daqp") for n in robots
    ]
    goal = qc.pose((1.3, 0.5, 0.75), (0, 0, 0.3))
    checks = [*qc.checks.goal(goal), *qc.checks.grasp(), *qc.checks.joint_limits()]
    assert qc.run(
        qc.Problem(
            robots,
            start,
            qc.Team(agents, qc.Goal(goal)),
            7,
            checks=checks,
            payload=qc.Payload([], grasps),
        )
    ).passed


@pytest.mark.long
@pytest.mark.parametrize("scene, duration", [("youbot-teleop", 6.0), ("youbot-gate", 8.0)])
def test_agents_without_a_limit_on_acceleration_keep_the_grasp(scene, duration):
    """Their joints reverse abruptly here, which sets off the smoothing."""
    problem = qc.load_scene(scene, solver="daqp", duration=duration)
    for agent in problem.controller.agents:
        pipeline = carrier_of(agent).pipeline
        pipeline.hard = tuple(t for t in pipeline.hard if not isinstance(t, qc.AccelerationLimit))
    assert qc.run(problem)["object/gap"][:, 0].max() < 1e-3


@pytest.mark.long
def test_a_coordinator_agrees_on_the_same_twists():
    runs = [
        qc.run(qc.load_scene("youbot-four", solver="daqp", duration=4, coordinator=c))
        for c in (False, True)
    ]
    assert runs[0]["team/twist"] == pytest.approx(runs[1]["team/twist"])
    assert "coordinator" in runs[1].summary["tick_time"]


@pytest.mark.long
def test_waypoints_are_passed_in_order():
    start = np.array([0.862, 0.0, 0.4417])
    corners = start + np.array([(0, -0.3, 0), (-0.3, -0.3, 0)])
    path = qc.run(with_reference(qc.Waypoints(corners, radius=0.02), 8))["object/pose"][:, :3]
    misses = np.linalg.norm(path[:, None] - corners, axis=2)
    assert misses.min(axis=0) == pytest.approx([0, 0], abs=0.02)
    assert misses[:, 0].argmin() < misses[:, 1].argmin()


def test_a_live_command_lapses():
    operator = qc.Teleoperation(timeout=0.2)
    problem = with_reference(operator, 1.0)
    problem.update = lambda time: time < 0.305 and operator.command((0, -5.0, 0, 0, 0, 0))
    path = qc.run(problem)["object/pose"]
    assert path[-1, 1] - path[0, 1] == pytest.approx(-0.2 * (0.3 + 0.2), abs=0.003)


def test_a_team_refuses_agents_of_one_name(youbot):
    with pytest.raises(qc.QpcoopError, match="different names"):
        qc.Team([qc.Agent("a", youbot, "tool")] * 2, qc.Goal(qc.pose()))


@pytest.mark.long
def test_a_team_that_gets_nowhere_rests_and_says_that_it_is_stuck():
    problem = qc.load_scene("youbot-random", solver="daqp", seed=0)
    run = qc.run(problem)
    assert np.abs(run["team/twist"][-100:]).max() < 0.01
    assert list(problem.controller.stuck.constraints) == ["b"]
