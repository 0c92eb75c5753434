"""Gain, weight, margin and feed-forward, by what they do to the robot."""

import numpy as np
import pytest
from loops import drive

import qpcoop as qc


def tool_twist(robot, *tasks):
    velocity = qc.Controller(robot, levels=[tasks]).step(robot.home).velocity
    return robot.state(robot.home).jacobian("tool") @ velocity


def tool(robot, q=None):
    return robot.pose("tool", robot.home if q is None else q).translation.copy()


def test_the_tool_moves_at_gain_times_error_plus_rate(youbot):
    task = qc.PositionTask("tool", tool(youbot) + np.array([0.01, 0, 0]), gain=3, rate=(0, 0.1, 0))
    assert tool_twist(youbot, task)[:3] == pytest.approx([0.03, 0.1, 0.0])


def test_a_twist_task_is_met_exactly(youbot):
    twist = [0.1, -0.05, 0.02, 0.1, 0.0, 0.2]
    assert tool_twist(youbot, qc.TwistTask("tool", twist)) == pytest.approx(twist)


def test_weights_divide_a_conflict_within_a_level(youbot):
    left = qc.TwistTask("tool", (0, 0.01, 0, 0, 0, 0), axes="y", weight=3)
    stay = qc.TwistTask("tool", axes="y")
    assert tool_twist(youbot, left, stay)[1] == pytest.approx(0.009, rel=1e-3)


@pytest.mark.parametrize("hard", [True, False])
def test_a_margin_keeps_the_value_inside_its_bound(youbot, hard):
    limit = [qc.HeightLimit("tool", upper=0.55, margin=0.05)]
    rise = [qc.PositionTask("tool", (0.5, 0.0, 0.6), gain=2)]
    controller = qc.Controller(youbot, limit * hard, [limit * (not hard), rise], solver="daqp")
    assert tool(youbot, drive(controller, youbot.home, 400).q[-1])[2] == pytest.approx(
        0.5, abs=1e-4
    )


def test_a_margin_round_an_equality_is_a_dead_band(arm):
    controller = qc.Controller(arm, levels=[qc.PostureTask(arm.home + 0.3, margin=0.1, gain=10)])
    assert drive(controller, arm.home, 200).q[-1] == pytest.approx(arm.home + 0.2, abs=1e-6)


def test_the_base_gives_way_to_a_moving_obstacle(youbot):
    ball = qc.Sphere(0.1, (-0.7, 0.0, 0.0), velocity=(0.3, 0.0, 0.0))
    controller = qc.Controller(youbot, [qc.BaseDistance([ball], 0.4)], solver="daqp")
    q, gaps = youbot.home, []
    for _ in range(400):
        q = youbot.integrate(q, controller.step(q).velocity, 0.01)
        ball.position += ball.velocity * 0.01
        gaps.append(q[0] - ball.position[0])
    assert min(gaps) == pytest.approx(0.5, abs=1e-3)


def test_a_users_task_takes_a_few_lines(youbot):
    class ElbowLeft(qc.Task):
        gain = 8.0

        def measure(self, state):
            y, dy = state.position("arm_link_3")[1], state.jacobian("arm_link_3")[1]
            return qc.Quantity(y, dy, lower=0.2)

    trace = drive(qc.Controller(youbot, [qc.JointLimits(), ElbowLeft()]), youbot.home, 100)
    assert youbot.pose("arm_link_3", trace.q[-1]).translation[1] == pytest.approx(0.2, abs=1e-5)
    assert trace.steps[0].violated == ("elbow_left: 0",)
    assert (ElbowLeft().gain, ElbowLeft(gain=1).gain, qc.JointLimits().gain) == (8, 1, 10)


def test_manipulability_is_yoshikawas_measure(arm):
    state = arm.state(arm.home)
    linear = state.jacobian("tool")[:3]
    measured = qc.ManipulabilityLimit("tool", 0.01, axes="xyz").measure(state).value
    assert measured == pytest.approx(np.sqrt(np.linalg.det(linear @ linear.T)))


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: qc.PoseTask("tool", np.full((4, 4), np.nan)), "target of PoseTask has NaN"),
        (lambda: qc.PoseTask("tool", np.diag([2, 1, 1, 1])), "no rotation"),
        (lambda: qc.PoseTask("tool", [1, 2, 3]), "4x4"),
        (lambda: qc.PositionTask("tool", (0, 0, 0), gain=-1), "gain.*not negative"),
        (lambda: qc.PositionTask("tool", (0, 0, 0), gian=1), "no option 'gian'"),
        (lambda: qc.PositionTask("tool", (0, 0, 0), axes="rx"), "Unknown axis"),
        (lambda: qc.HeightLimit("tool"), "lower or an upper"),
        (lambda: qc.HeightLimit("tool", 2, 1), "above upper"),
        (lambda: qc.BaseDistance([(1, 2)], 0.3), "qc.Sphere"),
    ],
)
def test_bad_input_names_its_cause(build, cause):
    with pytest.raises(qc.QpcoopError, match=cause):
        build()
