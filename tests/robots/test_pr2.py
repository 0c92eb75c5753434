"""The built-in PR2, against the one in example-robot-data."""

import numpy as np
import pinocchio as pin
import pytest
from example_robots import ROBOTS

import qpcoop as qc

HANDS = ["l_gripper_tool_frame", "r_gripper_tool_frame"]


@pytest.fixture(scope="module")
def pr2():
    return qc.Robot.load("pr2", base="fixed")


@pytest.fixture(scope="module")
def reference(pr2):
    """The published model, with the torso locked at 0.2 and all else but the arms at zero."""
    full = pin.buildModelFromUrdf(str(ROBOTS / "pr2_description/urdf/pr2.urdf"))
    q = pin.neutral(full)
    q[full.joints[full.getJointId("torso_lift_joint")].idx_q] = 0.2
    locked = [full.getJointId(name) for name in full.names[1:] if name not in pr2.groups["arms"]]
    return pin.buildReducedModel(full, locked, q)


def test_the_joints_are_the_base_then_the_left_arm_then_the_right():
    robot = qc.Robot.load("pr2")
    arms = robot.groups["left_arm"] + robot.groups["right_arm"]
    assert robot.nv == 17
    assert robot.groups["arms"] == arms
    assert robot.joint_names == ["base_x", "base_y", "base_yaw", *arms]


def test_joints_have_the_published_names_and_types(pr2, reference):
    assert list(pr2.model.names) == list(reference.names)
    assert [j.shortname() for j in pr2.model.joints] == [j.shortname() for j in reference.joints]


@pytest.mark.parametrize(
    "limit", ["lowerPositionLimit", "upperPositionLimit", "velocityLimit", "effortLimit"]
)
def test_joints_have_the_published_limits(pr2, reference, limit):
    np.testing.assert_allclose(getattr(pr2.model, limit), getattr(reference, limit), atol=1e-12)


def test_hands_and_all_other_links_have_the_published_poses(pr2, reference):
    links = [frame.name for frame in pr2.model.frames if frame.type == pin.BODY]
    assert {"base_footprint", "base_link", "torso_lift_link", *HANDS} <= set(links)
    rng, data = np.random.default_rng(0), reference.createData()
    for angles in rng.uniform(-np.pi, np.pi, (20, reference.nv)):
        pin.framesForwardKinematics(
            reference, data, pin.integrate(reference, pin.neutral(reference), angles)
        )
        state = pr2.state(pr2.configuration({"arms": angles}))
        for link in links:
            expected = data.oMf[reference.getFrameId(link, pin.BODY)].homogeneous
            np.testing.assert_allclose(
                state.pose(link).homogeneous, expected, atol=1e-9, err_msg=link
            )


def test_at_home_the_hands_mirror_each_other_1266_mm_above_the_floor(pr2):
    left, right = (pr2.pose(hand, pr2.home).translation for hand in HANDS)
    assert left[2] == pytest.approx(1.266, abs=5e-4)
    np.testing.assert_allclose(right, left * [1, -1, 1], atol=1e-12)


def test_every_joint_carries_a_body_that_could_exist():
    for body in qc.Robot.load("pr2").model.inertias[3:]:
        least, middle, greatest = np.linalg.eigvalsh(body.inertia)
        assert body.mass > 0
        assert least > 0
        assert least + middle >= greatest
