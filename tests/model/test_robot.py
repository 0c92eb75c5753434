import numpy as np
import pinocchio as pin
import pytest
from loops import near_home, numerical_jacobian
from scipy.spatial.transform import Rotation

import qpcoop as qc

YOUBOT_CHAIN = [
    ((0.167, 0, 0.142), ("z", 170), (0, 0, -1)),
    ((0.033, 0, 0.019), ("y", -65), (0, 1, 0)),
    ((0, 0, 0.155), ("y", 146), (0, 1, 0)),
    ((0, 0, 0.135), ("y", -102.5), (0, 1, 0)),
    ((-0.002, 0, 0.130), ("z", 167.5), (0, 0, -1)),
]


def test_the_youbot_follows_its_drivers_chain(youbot, rng):
    q = near_home(youbot, rng, 1.0)
    point, turn = np.array([q[0], q[1], 0.0815]), Rotation.from_euler("z", q[2])
    for (origin, fixed, axis), angle in zip(YOUBOT_CHAIN, q[3:], strict=True):
        point = point + turn.apply(origin)
        turn *= Rotation.from_euler(*fixed, degrees=True) * Rotation.from_rotvec(
            np.multiply(axis, angle)
        )
    tool = youbot.pose("tool", q)
    assert tool.translation == pytest.approx(point + turn.apply((0, 0, 0.0875)))
    assert tool.rotation == pytest.approx(turn.as_matrix())


def test_the_youbot_has_its_drivers_limits(youbot):
    model = youbot.model
    assert youbot.joint_names[:4] == ["base_x", "base_y", "base_yaw", "arm_joint_1"]
    assert np.degrees(model.lowerPositionLimit[3:]) == pytest.approx([0, 0, -297, 0, 0])
    assert np.degrees(model.upperPositionLimit[3:]) == pytest.approx([338, 155, 0, 205, 335])
    assert model.velocityLimit == pytest.approx([0.8, 0.8, 1.5] + [np.pi / 2] * 5)


@pytest.mark.parametrize("frame", ["tool", qc.Offset("tool", qc.pose((0.1, 0.2, 0.3), (1, 2, 3)))])
def test_a_frames_jacobian_is_its_twist_in_world_axes(youbot, rng, frame):
    q = near_home(youbot, rng)
    start = youbot.pose(frame, q).rotation

    def motion(state):
        return np.r_[state.position(frame), pin.log3(state.pose(frame).rotation @ start.T)]

    expected = numerical_jacobian(youbot, q, motion)
    assert youbot.state(q).jacobian(frame) == pytest.approx(expected, abs=1e-7)


def test_a_grasp_is_where_the_object_was(youbot):
    held = qc.pose((1.0, 0.2, 0.4), (0.1, 0.2, 0.3))
    assert youbot.pose(youbot.grasp("tool", youbot.home, held), youbot.home).isApprox(held)


def test_positions_go_in_and_out_by_name(youbot):
    q = youbot.configuration({"base": (1, 2, 3), "arm_joint_2": 0.5})
    assert q[:3].tolist() == [1, 2, 3]
    assert youbot.positions(q)["arm_joint_2"] == q[4] == 0.5


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda robot: robot.pose("tol", robot.home), "Did you mean 'tool'"),
        (lambda robot: robot.state(np.zeros(3)), "size 8"),
        (lambda robot: robot.integrate(robot.home, [np.nan] * 8, 0.01), "velocity has NaN"),
        (lambda robot: robot.configuration({"arm_joint1": 0}), "Did you mean 'arm_joint_1'"),
        (lambda robot: qc.Robot.load("yubot"), "Did you mean 'youbot'"),
        (lambda robot: qc.Robot(robot.model, base="plannar"), "Did you mean 'planar'"),
        (lambda robot: qc.Robot.from_file("absent.urdf"), r"absent\.urdf"),
    ],
)
def test_bad_input_names_its_cause(youbot, call, cause):
    with pytest.raises(qc.QpcoopError, match=cause):
        call(youbot)


def test_edits_to_the_model_count_for_a_new_controller():
    arm = qc.Robot.load("youbot", base="fixed")
    arm.model.velocityLimit[:] = 0.1
    arm.model.addFrame(pin.Frame("tip", 5, 0, qc.pose((0, 0, 0.2)), pin.OP_FRAME))
    controller = qc.Controller(arm, [qc.JointLimits()], [qc.PositionTask("tip", (0, 1, 0))])
    assert np.abs(controller.step(arm.home).velocity).max() == pytest.approx(0.1)
