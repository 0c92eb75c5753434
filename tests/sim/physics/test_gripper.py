"""A gripper whose fingers stall on a cube, against Coulomb's law."""

import numpy as np
import pytest

import qpcoop as qc

pytest.importorskip("mujoco")

MASS, FRICTION, EDGE = 0.5, 0.6, 0.04
NEEDED = MASS * 9.81 / (2 * FRICTION)
JOINT = """<link name="{0}"/><joint name="{0}_joint" type="prismatic"><parent link="{1}"/><child link="{0}"/>
<axis xyz="{2}"/><limit lower="-1" upper="1" velocity="1" effort="999"/>{3}</joint>"""


@pytest.fixture(scope="module")
def lift(tmp_path_factory):
    joints = [
        JOINT.format("hand", "base", "0 0 1", ""),
        JOINT.format("left", "hand", "0 1 0", ""),
        JOINT.format("right", "hand", "0 1 0", '<mimic joint="left_joint" multiplier="-1"/>'),
    ]
    path = tmp_path_factory.mktemp("lift") / "lift.urdf"
    path.write_text(f'<robot name="lift"><link name="base"/>{"".join(joints)}</robot>')
    return qc.Robot.from_file(path)


def lifted(robot, gripper, push=None, owner="a"):
    """Close for a second, and then rise for one."""
    rise = qc.JointVelocityTask(0.0, joints="hand_joint")
    pads = [
        qc.Tool(link, [qc.Box((0.02, 0.01, 0.02), (0, side * 0.005, 0))])
        for link, side in (("left", 1), ("right", -1))
    ]
    plant = qc.MujocoPlant(
        tools={"a": pads},
        grippers={owner: gripper},
        surfaces=[qc.HalfSpace((0, 0, -EDGE / 2))],
        grip="friction",
        friction=FRICTION,
    )
    hard = [qc.AccelerationLimit(0.2)]
    problem = qc.Problem(
        {"a": robot},
        {"a": (0.0, 0.04, -0.04)},
        qc.Controller(robot, hard, [rise], solver="daqp", passive=["left_joint"]),
        2.0,
        plant=plant,
        payload=qc.Payload([qc.Box((EDGE,) * 3)], {"a": "hand"}, mass=MASS, push=push),
        update=lambda time: setattr(rise, "target", 0.05 * (time > 1)),
    )
    return qc.run(problem)


@pytest.mark.parametrize("share", [0.8, 1.2])
def test_fingers_hold_what_their_force_and_friction_allow(lift, share):
    run = lifted(lift, qc.Gripper("left_joint", share * NEEDED, target=0.0))
    assert run["a/wrists/left/contact"][95, 1] == pytest.approx(share * NEEDED, rel=0.02)
    hand, cube = run["a/joints"][-1, 0], run["object/pose"][-1, 2]
    assert hand > 0.04
    assert cube == pytest.approx(hand * (share > 1), abs=1e-3)


def test_fingers_close_at_their_speed_and_keep_a_pushed_cube_centred(lift):
    gripper = qc.Gripper("left_joint", 20.0, speed=0.03, target=0.0)
    run = lifted(lift, gripper, push=lambda time: (0, 5.0 * (time > 1), 0, 0, 0, 0))
    assert run["a/velocity"][30, 1:] == pytest.approx((-0.03, 0.03), rel=0.01)
    assert np.abs(run["object/pose"][:, 1]).max() < 2e-4


@pytest.mark.parametrize(
    ("joint", "owner", "cause"),
    [
        ("left_jont", "a", "Did you mean 'left_joint'"),
        ("right_joint", "a", "mimics 'left_joint'"),
        ("left_joint", "b", "Unknown robot 'b'"),
    ],
)
def test_a_gripper_that_does_not_fit_is_refused(lift, joint, owner, cause):
    with pytest.raises(qc.QpcoopError, match=cause):
        lifted(lift, qc.Gripper(joint, 1.0), owner=owner)
