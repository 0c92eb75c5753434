"""Every limit that a model can state is held."""

import copy
import math
import pickle

import numpy as np
import pinocchio as pin
import pytest
from loops import drive, near_home, numerical_jacobian
from scipy.spatial.transform import Rotation

import qpcoop as qc
from qpcoop.errors import InvalidInputError, ModelWarning

pytestmark = pytest.mark.filterwarnings("ignore::qpcoop.errors.ModelWarning")

TIP = qc.Offset("b", (0.3, 0.0, 0.0))
WRIST = """<mujoco><worldbody><body name="b" euler="10 20 30">
<joint name="ball" type="ball" range="0 40"/><geom size="0.1"/></body></worldbody></mujoco>"""


@pytest.fixture
def load(tmp_path):
    def load(text, **options):
        (tmp_path / "robot.xml").write_text(text)
        return qc.Robot.from_file(tmp_path / "robot.xml", **options)

    return load


def one_joint(kind, inside):
    return (
        f'<robot name="r"><link name="a"/><link name="b"/><joint name="j" type="{kind}">'
        f'<parent link="a"/><child link="b"/><origin xyz="0 0 0.5"/>{inside}</joint></robot>'
    )


def reach(robot, frame, target, ticks=200, limits=None):
    levels = [[qc.PositionTask(frame, target)]]
    controller = qc.Controller(robot, [limits or qc.JointLimits()], levels, solver="daqp")
    return drive(controller, robot.home, ticks)


def slide(**limits):
    model = pin.Model()
    model.addJointFrame(model.addJoint(0, pin.JointModelPZ(), pin.SE3.Identity(), "lift"))
    for name, value in limits.items():
        setattr(model, name, np.array([value]))
    return model


def speeds(robot):
    return [reach(robot, "lift", (0, 0, z), 1).velocity.item() for z in (-9, 9)]


@pytest.mark.parametrize("margin", [0.0, 0.1])
def test_a_ball_joint_keeps_to_its_cone_and_speed(load, margin):
    robot = qc.Robot.compose({"w": load(WRIST, default_speed=(1, 0.7))})
    tip = qc.Offset("w/b", (0.3, 0, 0))
    trace = reach(robot, tip, (-0.1, 0.2, 0.1), limits=qc.JointLimits(margin=margin))
    angles = Rotation.from_quat(trace.q).magnitude()
    assert angles.max() == pytest.approx(math.radians(40) - margin, abs=1e-3)
    assert np.abs(trace.velocity).max() == pytest.approx(0.7)
    assert set(trace.statuses) == {"ok"}


@pytest.mark.parametrize("normal", [(0, 1, 0), (1, 0, 0), (0, 0, -1), (1, 2, 2)])
def test_a_planar_joint_stays_in_the_plane_normal_to_its_axis(load, normal, rng):
    axis = '<axis xyz="{} {} {}"/><limit velocity="0.2"/>'.format(*normal)
    robot, normal = load(one_joint("planar", axis)), np.divide(normal, np.linalg.norm(normal))
    assert robot.pose("b", robot.home).isApprox(qc.pose((0, 0, 0.5)))
    q = near_home(robot, rng, 2.0)
    placed = robot.pose("b", q)
    assert (placed.translation - (0, 0, 0.5)) @ normal == pytest.approx(0)
    np.testing.assert_allclose(
        pin.log3(placed.rotation), math.atan2(q[3], q[2]) * normal, atol=1e-9
    )
    assert robot.pose("j", q).isApprox(placed)
    assert np.hypot(*reach(robot, "b", (3, 2, 4), 5).velocity.T[:2]).max() <= 0.2 + 1e-9


@pytest.mark.parametrize(("kind", "axes"), [("planar", 2), ("floating", 3)])
def test_a_joint_that_turns_as_it_travels_stops_at_its_limits(load, kind, axes):
    robot = load(one_joint(kind, '<limit lower="-0.1" upper="0.2" velocity="0.8"/>'))
    trace = reach(robot, TIP, (-2, 2, 3), ticks=500)
    np.testing.assert_allclose(trace.q[-1, :axes], [-0.1, 0.2, 0.2][:axes], atol=1e-3)
    assert -0.101 < trace.q[:, :axes].min() < trace.q[:, :axes].max() < 0.201
    assert np.abs(trace.velocity).max() == pytest.approx(0.8)


def test_a_floating_roots_limits_pass_to_a_base_on_the_floor(load):
    text = one_joint("floating", '<limit lower="-0.1" upper="0.2" velocity="0.8"/>')
    trace = reach(load(text, base="planar"), "b", (-2, 2, 0))
    np.testing.assert_allclose(trace.q[-1, :2], [-0.1, 0.2], atol=1e-6)
    assert np.abs(trace.velocity).max() <= 0.8


def test_the_rows_of_curved_limits_are_their_derivatives(load, rng):
    limit = '<axis xyz="1 1 0"/><limit lower="-1" upper="1"/>'
    parts = {kind: load(one_joint(kind, limit)) for kind in ("planar", "floating")}
    robot, task = qc.Robot.compose(parts | {"ball": load(WRIST)}), qc.JointLimits()
    q = near_home(robot, rng)
    expected = numerical_jacobian(robot, q, lambda state: task.measure(state)[1].value)
    assert len(expected) == 6
    np.testing.assert_allclose(task.measure(robot.state(q))[1].jacobian, expected, atol=1e-7)


def test_home_is_within_a_floating_bases_limits():
    robot = qc.Robot.load("youbot", "floating")
    robot.model.lowerPositionLimit[2] = 0.4
    assert robot.home[2] == 0.4


@pytest.mark.parametrize(
    ("hard", "soft", "expected"),
    [
        ('lower="-2" upper="2"', 'soft_lower_limit="-1" soft_upper_limit="1.5"', [-1, 1.5]),
        ('lower="-2" upper="2"', 'soft_upper_limit="1"', [-2, 1]),
        ('lower="-2" upper="2"', 'soft_lower_limit="-3" soft_upper_limit="3"', [-2, 2]),
        ('lower="-2" upper="2"', 'soft_lower_limit="0" soft_upper_limit="0"', [-2, 2]),
        ('lower="-2" upper="2"', "", [-2, 2]),
        ("", 'soft_lower_limit="-1" soft_upper_limit="1"', [-1, 1]),
    ],
)
def test_soft_limits_narrow_the_range(load, hard, soft, expected):
    inside = f'<limit {hard} velocity="1"/><safety_controller k_velocity="9" {soft}/>'
    model = load(one_joint("revolute", inside)).model
    assert [model.lowerPositionLimit[0], model.upperPositionLimit[0]] == expected


def test_soft_limits_that_cannot_be_held_are_named(load):
    inside = '<limit upper="1" velocity="1"/><safety_controller soft_lower_limit="2"/>'
    for kind in "revolute", "continuous":
        with pytest.warns(ModelWarning, match='name="j".*soft limits.*not held'):
            load(one_joint(kind, inside))


@pytest.mark.parametrize(
    ("lower", "upper", "expected"),
    [(-0.1, 1, [-0.1, 1]), (-2, 0.5, [-2, 0.5]), (0, 1, [0, 1]), (-1, 0, [-1, 0]), (3, 1, [-1, 1])],
)
def test_a_lower_velocity_limit_counts_where_it_is_one(lower, upper, expected):
    robot = qc.Robot(slide(lowerVelocityLimit=lower, velocityLimit=upper))
    assert speeds(robot) == pytest.approx(expected)


def test_an_edited_velocity_limit_counts_both_ways_until_a_lower_one_is_set(load):
    text = one_joint("prismatic", '<axis xyz="0 0 1"/><limit lower="-9" upper="9" velocity="1"/>')
    robot = load(text.replace('"j"', '"lift"'))
    for speed in 3.0, 0.2:
        robot.model.velocityLimit[0] = speed
        assert speeds(robot) == speeds(qc.Robot(robot.model)) == pytest.approx([-speed, speed])
    robot.model.lowerVelocityLimit[0] = -0.05
    assert speeds(robot) == pytest.approx([-0.05, 0.2])


def test_edited_limits_reach_only_controllers_built_afterwards():
    robot, shared = qc.Robot(slide(velocityLimit=1.0)), qc.JointLimits()
    levels = [[qc.PositionTask("lift", (0, 0, 9))]]
    running = qc.Controller(robot, [shared], levels, solver="daqp")
    waiting = qc.Controller(robot, [qc.JointLimits()], levels, solver="daqp")
    running.step([0.0])
    robot.model.velocityLimit[0] = 4.0
    later = qc.Controller(robot, [shared], levels, solver="daqp")
    shared.speed_scale = 0.5
    commands = [controller.step([0.0]).velocity.item() for controller in (running, waiting, later)]
    assert commands == pytest.approx([0.5, 1.0, 2.0])


def test_limits_that_are_in_use_can_be_copied(youbot):
    task = qc.JointLimits(speed_scale=0.5)
    task.check(youbot)
    for twin in copy.deepcopy(task), pickle.loads(pickle.dumps(task)):
        assert twin.measure(youbot.state(youbot.home))[1].upper[0] == 0.4


@pytest.mark.parametrize(
    ("name", "value"),
    [("velocityLimit", math.nan), ("velocityLimit", -1), ("upperPositionLimit", math.nan)],
)
def test_a_limit_edited_into_nonsense_is_refused(name, value):
    robot = qc.Robot(slide(velocityLimit=1.0))
    getattr(robot.model, name)[0] = value
    with pytest.raises(InvalidInputError, match=r"'lift' has a .* limit"):
        qc.Controller(robot, [qc.JointLimits()])


@pytest.mark.parametrize("name", ["model", "nq", "nv", "base", "parts", "groups"])
def test_what_a_robot_is_built_on_cannot_be_replaced(name):
    robot = qc.Robot(slide(velocityLimit=1.0))
    with pytest.raises(InvalidInputError, match=f"{name} cannot be replaced"):
        setattr(robot, name, getattr(robot, name))


@pytest.mark.parametrize("axis", [(0, -1, 0), (-1, 0, 0), (1, -2, 2)])
def test_a_continuous_joint_turns_about_any_axis(load, axis):
    robot = load(one_joint("continuous", '<axis xyz="{} {} {}"/>'.format(*axis)))
    expected = Rotation.from_rotvec(0.7 * np.divide(axis, np.linalg.norm(axis))).as_matrix()
    composed = qc.Robot.compose({"p": qc.Robot(robot.model, "planar")})
    for twin, prefix in (robot, ""), (pickle.loads(pickle.dumps(robot)), ""), (composed, "p/"):
        placed = twin.pose(f"{prefix}b", {f"{prefix}j": 0.7})
        np.testing.assert_allclose(placed.rotation, expected, atol=1e-12)


def test_a_robot_with_no_moving_joint_has_poses_but_no_controller(load):
    for robot in load(one_joint("fixed", "")), load(one_joint("continuous", ""), locked="j"):
        assert robot.pose(TIP, robot.home).translation == pytest.approx([0.3, 0, 0.5])
        assert robot.state(robot.home).jacobian("b").shape == (6, 0)
        with pytest.raises(InvalidInputError, match="no moving joint"):
            qc.Controller(robot, [qc.JointLimits()])
