"""A gripper that someone else closes."""

import numpy as np
import pytest

import qpcoop as qc

DT, LIMIT = 0.01, 5.0
PR2 = qc.Robot.load("pr2")
HANDS = "l_gripper_tool_frame", "r_gripper_tool_frame"
YOUBOT = qc.Robot.load("youbot")
"""Its last joint stands in for a gripper: it moves no task below."""


def hard():
    return [qc.JointLimits(), qc.AccelerationLimit(LIMIT)]


def reach():
    return [[qc.PositionTask("arm_link_4", (0.8, 0.3, 0.35))], [qc.PostureTask()]]


def between_hands(kind, **options):
    lift = qc.TwistTask(qc.Midpoint(*HANDS), (0, 0.03, 0, 0, 0, 0))
    return kind(PR2, HANDS, hard(), [lift], dt=DT, solver="daqp", passive="base_x", **options)


def in_a_team(**options):
    agent = qc.Agent(
        "a", YOUBOT, "arm_link_4", hard=hard(), solver="daqp", passive="arm_joint_5", **options
    )
    return qc.Team(
        [agent], qc.Goal(qc.pose((0.3, 0.2, 0)) * YOUBOT.pose("arm_link_4", YOUBOT.home))
    )


def lone(**options):
    return qc.Controller(YOUBOT, hard(), reach(), DT, "daqp", passive=["arm_joint_5"], **options)


KINDS = {
    "controller": lone,
    "lagging base": lambda **options: lone(compensate_base=True, **options),
    "navigator": lambda **options: qc.Navigator(lone(**options), wait=True),
    "team": in_a_team,
    "chain": lambda **options: between_hands(qc.VirtualChainController, **options),
    "master-slave": lambda **options: between_hands(qc.MasterSlaveController, **options),
}


def play(policy, robot, joint, moved, seconds=2.0):
    """Return the steps on a robot whose one joint is at `moved(time)` from its start."""
    column = robot.model.joints[robot.model.getJointId(joint)].idx_v
    q, velocity, steps = robot.home, np.zeros(robot.nv), []
    for time in DT * np.arange(round(seconds / DT)):
        shift = np.eye(robot.nv)[column]
        speed = (moved(time) - moved(time - DT)) / DT
        reading = qc.Reading(robot.integrate(q, moved(time) * shift, 1.0), velocity + speed * shift)
        step = policy.decide(time, {"a": reading}).steps["a"]
        assert step.velocity[column] == 0
        if step.position is not None:
            assert robot.positions(step.position)[joint] == robot.positions(reading.q)[joint]
        q, velocity = robot.integrate(q, step.velocity, DT), step.velocity
        steps.append(step)
    return steps


@pytest.mark.parametrize("command", ["velocity", "position"])
@pytest.mark.parametrize("kind", KINDS)
def test_it_is_neither_commanded_nor_blamed(kind, command):
    robot, joint = (PR2, "base_x") if kind in ("chain", "master-slave") else (YOUBOT, "arm_joint_5")
    # The youBot's snaps far beyond its range.
    moved = (
        (lambda time: 9.0 * (time > 0.5)) if robot is YOUBOT else (lambda time: 0.02 * max(time, 0))
    )
    steps = play(KINDS[kind](command=command), robot, joint, moved)
    assert {step.status for step in steps} == {"ok"}
    commands = np.array([step.velocity for step in steps])
    assert np.abs(commands).max() > 0.02
    assert np.abs(np.diff(commands, axis=0)).max() <= LIMIT * DT * 1.001
    if robot is YOUBOT:
        still = play(KINDS[kind](command=command), robot, joint, lambda time: 0.0)
        assert commands == pytest.approx(np.array([step.velocity for step in still]), abs=1e-6)


def test_the_same_jump_stops_a_controller_that_was_not_told():
    controller = qc.Controller(YOUBOT, hard(), reach(), DT, "daqp")
    controller.step(YOUBOT.home)
    assert "arm_joint_5 jumps" in controller.step(YOUBOT.home + np.eye(8)[7]).reason


def test_its_shapes_move_and_the_other_joints_give_way():
    finger = qc.Sphere(0.02, (0.15, 0, 0), frame="tool")
    place = qc.Offset("tool", finger.position)
    post = qc.Sphere(0.02, YOUBOT.pose(place, YOUBOT.home + 0.8 * np.eye(8)[7]).translation + 0.005)
    avoid = qc.CollisionAvoidance([post], 0.02, links=[], carried=[finger])
    controller = qc.Controller(
        YOUBOT, [qc.JointLimits(), avoid], [], DT, "daqp", passive="arm_joint_5"
    )
    q, gaps = YOUBOT.home, []
    for _ in range(400):
        q = q + (controller.step(q).velocity + 0.2 * np.eye(8)[7]) * DT
        gaps.append(np.linalg.norm(YOUBOT.pose(place, q).translation - post.position) - 0.04)
    assert 0.01 < min(gaps) < 0.021


def test_plans_leave_it_where_it_is():
    goal = YOUBOT.pose("tool", YOUBOT.home + 0.3)
    controller = qc.Controller(
        YOUBOT, hard(), [qc.PoseTask("tool", goal)], solver="daqp", passive="base"
    )
    for restarts in None, 3:
        assert qc.solve_ik(controller, restarts=restarts).q[:3] == pytest.approx(
            YOUBOT.home[:3], abs=1e-12
        )
    controller.levels = [qc.PositionTask("tool", (0.0, 0.3, 0.5))]
    route = qc.plan(controller, YOUBOT.home)
    assert route.found
    assert np.ptp(route.path[:, :3], axis=0).max() < 1e-12


@pytest.mark.parametrize(("names", "cause"), [("thumb", "thumb"), (["base", "arm"], "Every joint")])
def test_bad_names_are_refused(names, cause):
    with pytest.raises(qc.QpcoopError, match=cause):
        qc.Controller(YOUBOT, passive=names)
