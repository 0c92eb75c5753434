"""What is changed between two steps counts on the next, and what is copied goes its own way."""

import copy

import numpy as np
import pinocchio as pin
import pytest
from controller_kinds import DT, KINDS, LONE, VELOCITY_KINDS, Rig

import qpcoop as qc

CONTROLLERS = ("velocity", "position", "chain", "master-slave", "acceleration")


def holding(robot):
    """Return a start, and a controller whose first level holds the tool's pose there."""
    start = robot.integrate(robot.home, np.full(robot.nv, 0.2), 1.0)
    levels = [qc.PoseTask("tool", robot.pose("tool", start)), qc.PostureTask(start)]
    return start, qc.Controller(robot, [qc.JointLimits()], levels, solver="daqp")


class Gentle(qc.AccelerationLimit):
    pass


@pytest.mark.parametrize("kind", VELOCITY_KINDS)
@pytest.mark.parametrize("limit_class", [qc.AccelerationLimit, Gentle])
def test_a_lowered_acceleration_limit_holds_from_the_next_step(kind, limit_class):
    limit = limit_class(1.0)
    rig = Rig(kind, limit=limit)
    before = rig.play(10)
    limit.limit = 0.1
    commands = np.r_[before.velocity[-1:], rig.play(10).velocity]
    assert before.acceleration > 0.5
    assert np.abs(np.diff(commands, axis=0)).max() / DT <= 0.1 + 1e-6


@pytest.mark.parametrize("kind", [*LONE, "acceleration"])
def test_a_frame_that_is_moved_in_the_model_is_controlled_where_it_is_now(kind):
    two_arms = kind in ("chain", "master-slave")
    robot = qc.Robot.load("pr2" if two_arms else "youbot")
    rig = Rig(kind, way=0.0, robot=robot)
    rig.play(5)
    names = ["l_gripper_tool_frame", "r_gripper_tool_frame"] if two_arms else ["tool"]
    frames = [robot.model.getFrameId(name) for name in names]
    data = robot.model.createData()
    pin.framesForwardKinematics(robot.model, data, robot.home)
    for frame in frames:
        lowered = qc.pose(data.oMf[frame].rotation.T @ (0.0, 0.0, -0.03))
        robot.model.frames[frame].placement = robot.model.frames[frame].placement * lowered
    pin.framesForwardKinematics(robot.model, data, rig.play(220).q[-1])
    middle = np.mean([data.oMf[frame].translation for frame in frames], axis=0)
    assert middle == pytest.approx(rig.reach.target, abs=1e-3)


@pytest.mark.parametrize("kind", [*LONE, "acceleration"])
def test_a_target_that_is_edited_in_place_is_reached(kind):
    rig = Rig(kind, way=0.0)
    rig.play(5)
    wanted = rig.reach.target + np.array((0.0, 0.05, 0.0))
    rig.reach.target[1] += 0.05
    reached = rig.robot.pose(rig.frame, rig.play(220).q[-1]).translation
    assert reached == pytest.approx(wanted, abs=1e-3)


@pytest.mark.parametrize("form", [pin.SE3, np.array, np.ndarray.tolist])
def test_a_pose_target_is_a_copy_whose_edits_count(youbot, form):
    start, controller = holding(youbot)
    reach, hand = controller.levels[0][0], youbot.pose("tool", start).homogeneous
    reach.target = given = form(hand)
    assert np.abs(controller.step(start).velocity).max() < 1e-9
    reach.target.translation[0] += 0.01
    moved = youbot.state(start).jacobian("tool") @ controller.step(start).velocity
    assert moved == pytest.approx([0.01 * reach.gain, 0, 0, 0, 0, 0], abs=1e-6)
    assert np.array(given) == pytest.approx(hand)


@pytest.mark.parametrize("edit", ["hard", "speed"])
def test_a_change_counts_although_a_planner_has_looked_at_the_tasks_first(youbot, edit):
    start, controller = holding(youbot)
    controller.levels[0][0].target.translation[1] += 0.27
    before = [controller.step(start).velocity for _ in range(3)][-1]
    if edit == "hard":
        controller.hard = [qc.JointLimits(speed_scale=0.01)]
    else:
        controller.hard[0].speed_scale = 0.01
    qc.solve_ik(controller, start, restarts=0)
    allowed = 0.01 * youbot.model.velocityLimit[3:] + 1e-9
    assert (np.abs(before[3:]) > allowed).any()
    assert (np.abs(controller.step(start).velocity[3:]) <= allowed).all()


@pytest.mark.parametrize("kind", KINDS)
def test_changing_a_command_in_place_changes_no_later_one(kind):
    def unmeasured(tick, q, velocity):
        return q, None

    kept, spoilt = Rig(kind), Rig(kind)
    for _ in range(30):
        expected, trace = kept.play(1, unmeasured), spoilt.play(1, unmeasured)
        assert trace.velocity.tolist() == expected.velocity.tolist()
        (step,), (intact,) = trace.steps, expected.steps
        assert np.array_equal(step.position, intact.position)
        for command in step.velocity, step.position, getattr(step, "acceleration", None):
            if command is not None:
                command[:] = 9.0
        for name, slack in intact.slack.items():
            assert step.slack[name].tolist() == slack.tolist()


@pytest.mark.parametrize("kind", KINDS)
def test_a_copy_goes_on_from_the_same_moment_and_leaves_the_original_alone(kind):
    expected, rig = Rig(kind).play(50).q[20:], Rig(kind)
    rig.play(20)
    twin = copy.copy(rig)
    twin.policy = copy.copy(rig.policy)
    assert twin.play(30).q == pytest.approx(expected, abs=1e-9)
    assert rig.play(30).q == pytest.approx(expected, abs=1e-9)


def test_a_copy_of_a_controller_takes_other_tasks_alone(youbot):
    start, controller = holding(youbot)
    controller.levels[0][0].target.translation[1] += 0.15
    before = [controller.step(start).velocity for _ in range(3)][-1]
    twin = copy.copy(controller)
    twin.levels = controller.levels[1:]
    assert not twin.step(start).velocity.any()
    assert before.any()
    assert controller.step(start).velocity == pytest.approx(before)


def test_copies_of_agents_serve_another_team():
    expected, rig, other = Rig("agent").play(50).q[20:], Rig("agent"), Rig("agent", way=-1.0)
    rig.play(20)
    other.policy = qc.Team(map(copy.copy, rig.policy.agents), other.reach)
    other.policy.reset()
    other.play(30)
    assert rig.play(30).q == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("kind", ["chain", "master-slave"])
def test_a_copy_that_takes_another_grip_leaves_the_originals_alone(kind):
    expected, rig = Rig(kind).play(50).q[20:], Rig(kind)
    rig.play(20)
    twin = copy.copy(rig.policy)
    twin.reset()
    twin.step(rig.robot.configuration({"l_shoulder_pan_joint": 0.9}))
    assert rig.play(30).q == pytest.approx(expected, abs=1e-9)
