import copy
import pickle

import numpy as np
import pinocchio as pin
import pytest
import qpsolvers
from loops import drive, near_home

import qpcoop as qc

UPRIGHT = np.radians([170, 65, -146, 102.5, 167.5])


def reaching(robot, target, solver="daqp", hard=(), posture=True):
    levels = [[qc.PositionTask("tool", target)], [qc.PostureTask()] * posture]
    return qc.Controller(robot, [qc.JointLimits(), *hard], levels, solver=solver)


def test_a_pose_is_reached_within_the_speed_limits(youbot, rng, solver):
    target = youbot.pose("tool", near_home(youbot, rng))
    levels = [[qc.PoseTask("tool", target.homogeneous)], [qc.PostureTask(youbot.home)]]
    trace = drive(
        qc.Controller(youbot, [qc.JointLimits()], levels, solver=solver), youbot.home, 300
    )
    assert youbot.pose("tool", trace.q[-1]).isApprox(target, 1e-3)
    assert (np.abs(trace.velocity) <= youbot.model.velocityLimit).all()
    assert np.hypot(*trace.velocity[:, :2].T).max() <= 0.8 + 1e-9
    assert set(trace.statuses) == {"ok"}


def test_a_conflicting_lower_level_leaves_the_top_task_exact(arm):
    hold = qc.PositionTask("tool", arm.pose("tool", arm.home))
    step = qc.Controller(arm, levels=[hold, qc.PostureTask(arm.home + 0.5)]).step(arm.home)
    linear = arm.state(arm.home).jacobian("tool")[:3]
    assert step.velocity == pytest.approx(
        (np.eye(5) - np.linalg.pinv(linear) @ linear) @ np.full(5, 0.5)
    )
    assert np.abs(step.slack[hold]).max() < 1e-12 < np.abs(step.slack["posture"]).max()


def test_a_fast_tool_stays_under_its_height_limit(arm):
    controller = reaching(arm, (0.1, 0.3, 0.9), hard=[qc.HeightLimit("tool", upper=0.5)])
    trace = drive(controller, arm.home, 300)
    assert max(arm.pose("tool", q).translation[2] for q in trace.q) == pytest.approx(0.5, abs=5e-4)
    limit = trace.steps[-1].tasks["height_limit"]
    assert limit.binding.all()
    assert trace.steps[0].activity["height_limit"] == pytest.approx([0.372], abs=2e-3)
    assert limit.activation == pytest.approx([1.0], abs=1e-3)


@pytest.mark.parametrize("beyond", [0.02, 0.5])
def test_a_start_outside_a_joint_limit_recovers_within_the_speed_limits(arm, solver, beyond):
    q = arm.configuration({"arm_joint_2": np.radians(155) + beyond})
    trace = drive(reaching(arm, (0.3, 0.0, -0.2), solver), q, 100)
    recovered = trace.statuses.index("ok")
    assert trace.steps[0].violated == ("joint_limits: arm_joint_2",)
    assert set(trace.statuses[:recovered]) == {"recovering"}
    assert (np.diff(trace.q[: recovered + 1, 1]) < 0).all()
    assert trace.q[recovered:, 1].max() <= np.radians(155) + 1e-9
    assert np.abs(trace.velocity).max() <= np.pi / 2


def test_a_recovery_does_not_break_a_limit_that_holds(youbot):
    ceiling = qc.HeightLimit("tool", upper=0.45)
    impossible = qc.HeightLimit("arm_link_4", lower=2.0)
    controller = qc.Controller(youbot, [qc.JointLimits(), ceiling, impossible], solver="daqp")
    trace = drive(controller, youbot.home, 400)
    assert set(trace.statuses) == {"recovering"}
    assert max(youbot.pose("tool", q).translation[2] for q in trace.q) < 0.451
    assert np.abs(np.diff(trace.velocity[-50:], axis=0)).max() < 0.01


@pytest.mark.parametrize("posture", [False, True])
@pytest.mark.parametrize("target", [(2.0, 0.3, 0.5), (0.2, 0.0, 1.0), (-3.0, 4.0, 0.1)])
def test_a_target_out_of_reach_leaves_the_arm_still(arm, target, posture):
    trace = drive(reaching(arm, target, posture=posture), arm.home, 700)
    assert np.abs(np.diff(trace.velocity[400:], axis=0)).max() < 0.01
    assert np.abs(trace.velocity[-1]).max() < 0.01


def test_the_arm_is_still_on_osqp_too_and_returns_when_the_target_does(arm):
    controller = reaching(arm, (1.5, 0.2, 0.4), "osqp")
    trace = drive(controller, arm.home, 400)
    assert np.abs(np.diff(trace.velocity[200:], axis=0)).max() < 0.01
    controller.levels[0][0].target = arm.pose("tool", arm.home)
    back = drive(controller, trace.q[-1], 300).q[-1]
    assert arm.pose("tool", back).translation == pytest.approx(
        controller.levels[0][0].target, abs=1e-4
    )


def test_a_nearly_singular_start_converges(arm, solver):
    target = arm.pose("tool", UPRIGHT).translation - (0.0, 0.0, 0.1)
    trace = drive(reaching(arm, target, solver), UPRIGHT, 300)
    assert arm.pose("tool", trace.q[-1]).translation == pytest.approx(target, abs=1e-4)


def test_an_exactly_singular_start_with_no_gradient_converges(solver):
    model = pin.Model()
    for index in range(3):
        model.addJointFrame(
            model.addJoint(
                index, pin.JointModelRZ(), qc.pose((0.3 * bool(index), 0, 0)), f"j{index}"
            )
        )
    model.addBodyFrame("tool", 3, qc.pose((0.3, 0, 0)), 3)
    model.velocityLimit[:] = 2.0
    robot = qc.Robot(model)
    trace = drive(reaching(robot, (0.6, 0.0, 0.0), solver), np.zeros(3), 400)
    assert robot.pose("tool", trace.q[-1]).translation == pytest.approx([0.6, 0, 0], abs=1e-4)


def test_a_failed_level_is_named(arm, monkeypatch):
    monkeypatch.setattr(
        qpsolvers, "solve_problem", lambda problem, **_: qpsolvers.Solution(problem)
    )
    step = qc.Controller(arm, [qc.JointLimits()], [qc.PostureTask(arm.home + 9)]).step(arm.home)
    assert step.status == "degraded"
    assert step.reason == "the solver failed on level 0 (posture)"
    assert not step.velocity.any()


def test_invalid_input_raises_and_the_controller_carries_on(arm):
    reach = qc.PoseTask("tool", arm.pose("tool", arm.home + 0.1))
    controller = qc.Controller(arm, [qc.JointLimits()], [[reach]])
    expected = controller.step(arm.home).velocity
    with pytest.raises(qc.QpcoopError, match="NaN"):
        controller.step(np.full(5, np.nan))
    with pytest.raises(qc.QpcoopError, match="size 5"):
        controller.step(np.zeros(8))
    assert controller.step(arm.home).velocity == pytest.approx(expected)
    reach.target.translation[0] = np.nan
    with pytest.raises(qc.QpcoopError, match="'pose'"):
        controller.step(arm.home)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"levels": [[qc.PositionTask("hand", (0, 0, 0))]]}, "Unknown frame 'hand'"),
        ({"levels": [[qc.PostureTask(np.zeros(3))]]}, "target of PostureTask"),
        ({"hard": [qc.JointLimits]}, "Call it"),
        ({"hard": [qc.BaseDistance([], 0.3)]}, "fixed"),
        ({"dt": 0}, "dt must be"),
        ({"solver": "none"}, "Unknown solver"),
        ({"compensate_base": True}, "fixed base"),
    ],
)
def test_a_wrong_controller_is_refused_when_built(arm, arguments, cause):
    with pytest.raises(qc.QpcoopError, match=cause):
        qc.Controller(arm, **arguments)


def test_settings_and_tasks_change_between_steps(arm):
    limits, rush = qc.JointLimits(), qc.JointVelocityTask(9.0)
    controller = qc.Controller(arm, [limits], [rush, qc.PostureTask()])
    controller.step(arm.home)
    limits.speed_scale = 0.1
    assert controller.step(arm.home).velocity == pytest.approx(np.full(5, 0.1 * np.pi / 2))
    controller.hard, controller.levels, controller.damping = [], [rush], 1.0
    assert controller.step(arm.home).velocity == pytest.approx(np.full(5, 4.5))
    with pytest.raises(qc.QpcoopError, match="no 'gian'"):
        rush.gian = 3
    with pytest.raises(AttributeError):
        controller.dt = -0.01


def test_a_copy_of_a_controller_watches_its_own_obstacles(youbot):
    avoid = qc.CollisionAvoidance([qc.Box((0.2, 0.2, 0.2), (0.6, 0.0, 0.1))])
    controller = qc.Controller(
        youbot, [avoid, qc.SelfCollision()], [qc.JointVelocityTask(2.0, joints="base_x")]
    )
    held_back = controller.step(youbot.home).velocity
    for twin in copy.deepcopy(controller), pickle.loads(pickle.dumps(controller)):
        assert twin.step(youbot.home).velocity == pytest.approx(held_back)
        twin.hard[0].obstacles[0].position = (9.0, 0.0, 0.0)
        assert twin.step(youbot.home).velocity[0] == pytest.approx(2.0)
    assert controller.step(youbot.home).velocity == pytest.approx(held_back)
    assert held_back[0] < 1.9
