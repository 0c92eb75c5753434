"""Every robot in example-robot-data, against Pinocchio's own URDF parser."""

import numpy as np
import pinocchio as pin
import pytest
from example_robots import ROBOTS

import qpcoop as qc
from qpcoop.model._robot_model import description_of

pytestmark = pytest.mark.filterwarnings("ignore::qpcoop.errors.ModelWarning")

URDFS = sorted(ROBOTS.rglob("*.urdf"))
PANDA, TALOS = ROBOTS / "panda_description", ROBOTS / "talos_data"
every_urdf = pytest.mark.parametrize(
    "path", URDFS, ids=lambda path: f"{path.parts[-3]}/{path.stem}"
)


def pinocchios(path):
    try:
        return pin.buildModelFromUrdf(str(path))
    except ValueError:
        pytest.skip("Pinocchio does not load it")


def placements(model, q):
    data = model.createData()
    pin.framesForwardKinematics(model, data, q)
    return np.array([placed.homogeneous for placed in data.oMf])


def talos(base="floating", **options):
    srdf = TALOS / "srdf/talos.srdf"
    return qc.Robot.from_file(TALOS / "robots/talos_reduced.urdf", base, srdf=srdf, **options)


@every_urdf
def test_the_model_is_pinocchios(path):
    expected, model = pinocchios(path), qc.Robot.from_file(path).model
    assert list(model.names) == list(expected.names)
    assert [frame.name for frame in model.frames] == [frame.name for frame in expected.frames]
    q = pin.integrate(model, pin.neutral(model), np.random.default_rng(0).normal(size=model.nv))
    np.testing.assert_allclose(placements(model, q), placements(expected, q), atol=1e-9)
    for ours, theirs in zip(model.inertias, expected.inertias, strict=True):
        np.testing.assert_allclose(ours.matrix(), theirs.matrix(), atol=1e-9)
    stated = (expected.velocityLimit > 0) & (expected.velocityLimit < 1e10)
    np.testing.assert_array_equal(model.velocityLimit[stated], expected.velocityLimit[stated])


@every_urdf
def test_from_neutral_a_nearby_pose_is_reached_within_limits(path):
    pinocchios(path)
    robot = qc.Robot.from_file(path)
    if not robot.nv:
        robot = qc.Robot.from_file(path, "floating")
    model, mimics = robot.model, description_of(robot).mimics
    lower, upper = model.lowerPositionLimit, model.upperPositionLimit
    q = pin.neutral(model)
    step = np.random.default_rng(0).uniform(-0.2, 0.2, model.nv)
    nearby = robot.positions(np.clip(pin.integrate(model, robot.home, step), lower, upper))
    for mimic in mimics:
        nearby[mimic.follower] = mimic.multiplier * nearby[mimic.leader] + mimic.offset
    links = [frame for frame in model.frames if frame.type == pin.BODY]
    tip = max(reversed(links), key=lambda link: len(model.supports[link.parentJoint])).name
    target = robot.pose(tip, robot.configuration(nearby))
    controller = qc.Controller(
        robot, hard=[qc.JointLimits()], levels=[[qc.PoseTask(tip, target)]], dt=0.02, solver="daqp"
    )
    for _ in range(1500):
        q = robot.integrate(q, controller.step(q).velocity, controller.dt)
        miss = np.linalg.norm(pin.log6(robot.pose(tip, q).actInv(target)).vector)
        if miss < 1e-4 and (q >= lower - 1e-6).all() and (q <= upper + 1e-6).all():
            break
    assert miss < 1e-3
    assert (q >= lower - 1e-6).all() and (q <= upper + 1e-6).all()
    reached = robot.positions(q)
    for follower, leader, multiplier, offset in mimics:
        assert reached[follower] == pytest.approx(multiplier * reached[leader] + offset, abs=1e-4)


def test_collision_meshes_are_where_pinocchio_puts_them():
    path = TALOS / "robots/talos_reduced.urdf"
    model, robot = pinocchios(path), qc.Robot.from_file(path)
    geometry = pin.buildGeomFromUrdf(
        model, str(path), pin.COLLISION, package_dirs=[str(ROBOTS.parent.parent)]
    )
    assert len(robot.collisions) == geometry.ngeoms
    for item in geometry.geometryObjects:
        link, _, number = item.name.rpartition("_")
        shape = [shape for shape in robot.collisions if shape.frame == link][int(number)]
        assert (model.frames[item.parentFrame].placement * shape.pose).isApprox(
            item.placement, 1e-9
        )
        if shape.kind == "mesh":
            assert shape.path.samefile(item.meshPath)
            assert shape.scale == tuple(item.meshScale)


def test_an_srdf_posture_includes_the_root_pose():
    model = pin.buildModelFromUrdf(
        str(TALOS / "robots/talos_reduced.urdf"), pin.JointModelFreeFlyer()
    )
    pin.loadReferenceConfigurations(model, str(TALOS / "srdf/talos.srdf"))
    expected = model.referenceConfigurations["half_sitting"]
    np.testing.assert_allclose(talos().posture("half_sitting"), expected)
    np.testing.assert_allclose(talos("fixed").posture("half_sitting"), expected[7:])
    np.testing.assert_allclose(talos("planar").posture("half_sitting"), [0, 0, 0, *expected[7:]])


def test_srdf_chains_and_subgroups_become_joints():
    groups = talos().groups
    assert groups["r_leg"] == [f"leg_right_{number}_joint" for number in range(1, 7)]
    assert groups["all_legs"] == groups["l_leg"] + groups["r_leg"]


def test_locking_moves_no_frame_and_no_mass():
    positions = {"head": [0.2, -0.4], "arm_left_2_joint": 0.9}
    whole, locked = talos(), talos(locked=positions)
    assert locked.nv == whole.nv - 3
    assert locked.frame_names == whole.frame_names
    q = locked.posture("half_sitting")
    full = whole.configuration(positions, whole.posture("half_sitting"))
    np.testing.assert_allclose(
        placements(locked.model, q), placements(whole.model, full), atol=1e-12
    )
    centres = (
        pin.centerOfMass(robot.model, robot.model.createData(), at).copy()
        for robot, at in ((locked, q), (whole, full))
    )
    np.testing.assert_allclose(*centres, atol=1e-12)


def test_a_locked_leader_locks_its_follower():
    robot = qc.Robot.from_file(
        PANDA / "urdf/panda.urdf", srdf=PANDA / "srdf/panda.srdf", locked={"hand": 0.03}
    )
    left, right = (robot.pose(f"panda_{side}finger", robot.home) for side in ("left", "right"))
    assert robot.nv == 7
    assert np.linalg.norm(left.translation - right.translation) == pytest.approx(0.06)
    assert frozenset(["panda_hand", "panda_link7"]) in description_of(robot).disabled_pairs
