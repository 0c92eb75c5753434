import numpy as np
import pinocchio as pin
import pytest
from example_robots import ROBOTS
from loops import drive

import qpcoop as qc

HANDS = ("l_gripper_tool_frame", "r_gripper_tool_frame")
MIDDLE = qc.Midpoint(*HANDS)


def moving(robot, twist, hands=HANDS, hard=(), middle=MIDDLE, **options):
    levels = [qc.TwistTask(middle, twist)]
    return qc.VirtualChainController(
        robot, hands, [qc.JointLimits(), *hard], levels, solver="daqp", **options
    )


def assert_loop_closed(robot, path, hands=HANDS):
    first, *later = (robot.pose(hands[0], q).actInv(robot.pose(hands[1], q)) for q in path[::20])
    assert max(np.linalg.norm(pin.log6(first.actInv(grip)).vector) for grip in later) < 1e-3


def test_the_virtual_end_effector_is_halfway(pr2, rng):
    state = pr2.state(pr2.integrate(pr2.home, rng.uniform(-0.4, 0.4, 17), 1.0))
    left, middle, right = (state.pose(frame) for frame in (HANDS[0], MIDDLE, HANDS[1]))
    assert 2 * middle.translation == pytest.approx(left.translation + right.translation)
    assert left.rotation.T @ middle.rotation == pytest.approx(middle.rotation.T @ right.rotation)


def test_the_object_moves_at_the_twist_asked(pr2):
    twist = [0.05, -0.03, -0.02, 0.1, 0.05, -0.1]
    velocity = moving(pr2, twist).step(pr2.home).velocity
    assert pr2.state(pr2.home).jacobian(MIDDLE) @ velocity == pytest.approx(twist, abs=1e-9)
    assert velocity[0] == pytest.approx(0.025, abs=0.01)


def test_the_chain_stays_with_the_hands_through_a_full_turn(pr2):
    controller = moving(pr2, [0, 0, 0, 0, 0, 0.9], dt=0.01)
    controller.chain_levels += ((qc.PostureTask(),),)
    trace = drive(controller, pr2.home, 750)
    first, last = (pr2.pose("base_yaw", q).actInv(pr2.pose(MIDDLE, q)) for q in trace.q[[0, -2]])
    chain = np.array(list(controller.chain_configuration.values()))
    assert trace.q[-1, 2] > 2 * np.pi
    assert chain[:3] == pytest.approx(last.translation - first.translation, abs=1e-8)
    assert pin.Quaternion(chain[3:]).matrix() == pytest.approx(
        last.rotation @ first.rotation.T, abs=1e-8
    )
    assert_loop_closed(pr2, trace.q)


@pytest.mark.parametrize(
    "twist", [(0, 0, 0.3, 0, 0, 0), (0, 0, 0, 1.0, 0, 0), (0, 0, 0, 0, -1.0, 0)]
)
def test_the_loop_stays_closed_when_the_arms_cannot_follow(pr2, twist):
    trace = drive(moving(pr2, twist, dt=0.01), pr2.home, 400)
    assert max(np.abs(step.slack["coordination"]).max() for step in trace.steps) > 0.05
    assert set(trace.statuses) == {"ok"}
    assert_loop_closed(pr2, trace.q)


def test_a_shorter_chain_leaves_the_rest_to_the_base(pr2):
    trace = drive(moving(pr2, [0.1, 0.05, -0.05, 0, 0, 0], chain="z rx"), pr2.home, 200)
    assert trace.q[-1, :3] == pytest.approx([0.1, 0.05, 0.0], abs=1e-4)
    moved = pr2.pose(MIDDLE, trace.q[-1]).translation - pr2.pose(MIDDLE, pr2.home).translation
    assert moved == pytest.approx([0.1, 0.05, -0.05], abs=1e-4)


def test_a_limit_in_the_coordinations_level_is_a_weighted_slack(pr2):
    def climb(weight):
        ceiling = qc.HeightLimit(
            MIDDLE, upper=pr2.pose(MIDDLE, pr2.home).translation[2], weight=weight
        )
        controller = moving(
            pr2, [0, 0, 0.01, 0, 0, 0], arm_levels=[[qc.CoordinationTask(), ceiling]]
        )
        return pr2.state(pr2.home).jacobian(MIDDLE)[2] @ controller.step(pr2.home).velocity

    assert [climb(1), climb(3)] == pytest.approx([0.005, 0.001], rel=0.02)


def test_the_base_yields_to_a_hard_row_that_the_arms_cannot_keep(pr2):
    wall = qc.ObstacleDistance("l_shoulder_pan_link", [qc.Sphere(5.0, (5.1, 0.188, 1.0))], 0.05)
    trace = drive(moving(pr2, [0.3, 0, 0, 0, 0, 0], hard=[wall], chain="z", dt=0.01), pr2.home, 200)
    assert trace.steps[-1].tasks[wall].value[0] > 0.049


def test_the_same_controller_runs_baxter():
    baxter = qc.Robot.from_file(ROBOTS / "baxter_description/urdf/baxter.urdf", base="planar")
    hands = ("left_gripper", "right_gripper")
    bent = {
        f"{side}_{joint}": angle
        for side in ("left", "right")
        for joint, angle in (("s1", -0.6), ("e1", 1.2), ("w1", 0.9))
    }
    start, middle = (
        baxter.configuration(bent | {"left_s0": -0.6, "right_s0": 0.6}),
        qc.Midpoint(*hands),
    )
    trace = drive(moving(baxter, [0.1, 0, 0.05, 0, 0, 0], hands, middle=middle), start, 200)
    moved = baxter.pose(middle, trace.q[-1]).translation - baxter.pose(middle, start).translation
    assert moved == pytest.approx([0.1, 0, 0.05], abs=1e-3)
    assert_loop_closed(baxter, trace.q, hands)


def test_the_slave_does_not_change_what_the_master_does(pr2):
    def command(*slave):
        controller = qc.MasterSlaveController(
            pr2, HANDS, [], [qc.TwistTask(MIDDLE, [0.1, 0, 0.05, 0, 0, 0])], slave
        )
        return controller.step(pr2.home).velocity

    plain, eager = command(), command(qc.ManipulabilityTask(HANDS[1]))
    assert eager[:10] == pytest.approx(plain[:10])
    assert np.abs(eager[10:] - plain[10:]).max() > 1e-3


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"hands": (HANDS[0], "l_forearm_link")}, "share every joint.*l_shoulder_pan_joint"),
        ({"arms": (["left_arm", "base_yaw"], ["right_arm", "base_yaw"])}, "arms share base_yaw"),
        ({"arms": ("right_arm", "left_arm")}, "differs in"),
        ({"chain": "x y z rx spherical"}, "1 to 6 DOF"),
        ({"chain": "x spherial"}, "Did you mean 'spherical'"),
    ],
)
def test_a_wrong_structure_is_named(pr2, options, cause):
    with pytest.raises(qc.QpcoopError, match=cause):
        qc.VirtualChainController(pr2, **{"hands": HANDS} | options)


@pytest.mark.parametrize("jerk", [None, 100.0])
def test_the_chain_keeps_an_acceleration_limit_and_the_grasp(pr2, jerk):
    hands = ("l_gripper_tool_frame", "r_gripper_tool_frame")
    middle = qc.Midpoint(*hands)
    goal = pr2.pose(middle, pr2.home).translation + np.array((0.1, 0.1, -0.15))
    hard = [qc.JointLimits(), qc.AccelerationLimit(2.0, jerk=jerk)]
    levels = [
        [qc.PositionTask(middle, goal)],
        [qc.AttitudeTask(middle, pr2.pose(middle, pr2.home))],
    ]
    controller = qc.VirtualChainController(pr2, hands, hard, levels, dt=0.01, solver="daqp")
    trace = drive(controller, pr2.home, 300)
    grips = [pr2.pose(hands[0], q).actInv(pr2.pose(hands[1], q)).translation for q in trace.q]
    assert np.abs(np.diff(trace.velocity, axis=0)).max() <= 2.0 * 0.01 + 1e-9
    assert np.ptp(grips, axis=0).max() < 1e-3
    assert pr2.pose(middle, trace.q[-1]).translation == pytest.approx(goal, abs=1e-3)
    assert set(trace.statuses) == {"ok"}
