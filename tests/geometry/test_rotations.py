"""Attitudes and poses in the forms that people have them."""

import numpy as np
import pinocchio as pin
import pytest
from numpy.testing import assert_allclose
from scipy.spatial import transform
from scipy.spatial.transform import Rotation

import qpcoop as qc

# A third of a turn about the diagonal takes x to y, y to z and z to x.
MATRIX = np.array([[0.0, 0, 1], [1, 0, 0], [0, 1, 0]])
POSITION = np.array([0.1, 0.2, 0.3])
HOMOGENEOUS = np.block([[MATRIX, POSITION[:, None]], [np.eye(4)[3]]])
ROTATIONS = {
    "lists": MATRIX.tolist(),
    "scipy": Rotation.from_matrix(MATRIX),
    "scipy's stack of one": Rotation.from_matrix([MATRIX]),
    "quaternion": pin.Quaternion(0.5, 0.5, 0.5, 0.5),
    "angle and axis": pin.AngleAxis(2 * np.pi / 3, np.ones(3) / np.sqrt(3)),
}
POSES = {"lists": HOMOGENEOUS.tolist(), "pinocchio": pin.SE3(MATRIX, POSITION)}
if hasattr(transform, "RigidTransform"):
    POSES["scipy"] = transform.RigidTransform.from_matrix(HOMOGENEOUS)


@pytest.mark.parametrize("form", ROTATIONS)
def test_a_rotation_is_taken_wherever_an_attitude_is(form):
    turn = ROTATIONS[form]
    assert_allclose(qc.AttitudeTask("tool", turn).target, MATRIX, atol=1e-12)
    for pose in qc.pose(POSITION, turn), qc.pose(POSITION, quaternion=turn):
        assert_allclose(pose.homogeneous, HOMOGENEOUS, atol=1e-12)


@pytest.mark.parametrize("form", POSES)
def test_a_pose_is_taken_by_every_kind_of_target(form):
    pose = POSES[form]
    for placed in (
        qc.PoseTask("tool", pose).target,
        qc.RelativePoseTask("a", "b", pose).target,
        qc.Goal(pose).pose,
        qc.Waypoints([pose]).pose,
        qc.Offset("tool", pose).placement,
        qc.Box((1, 1, 1), pose).pose,
    ):
        assert_allclose(placed.homogeneous, HOMOGENEOUS, atol=1e-12)
    assert_allclose(qc.AttitudeTask("tool", pose).target, MATRIX, atol=1e-12)
    assert_allclose(qc.PositionTask("tool", pose).target, POSITION)


def test_a_quaternion_has_w_last_and_may_be_rounded():
    quarter_about_x = qc.pose(quaternion=(0.71, 0, 0, 0.71)).rotation
    assert_allclose(quarter_about_x, [[1, 0, 0], [0, 0, -1], [0, 1, 0]], atol=1e-12)


def test_whatever_is_typed_to_two_decimals_becomes_an_exact_rotation_nearby(rng):
    for turn in Rotation.from_quat(rng.normal(size=(1000, 4))):
        typed = np.eye(4)
        typed[:3, :3] = turn.as_matrix().round(2)
        for rotation in (
            qc.AttitudeTask("tool", typed[:3, :3]).target,
            qc.PoseTask("tool", typed).target.rotation,
            qc.pose(quaternion=turn.as_quat().round(2)).rotation,
        ):
            assert np.abs(rotation @ rotation.T - np.eye(3)).max() < 1e-9
            assert np.abs(rotation - turn.as_matrix()).max() < 0.02


ORDER = r"quaternion=\(x, y, z, w\)"
MISTAKES = {
    "four for an attitude": (lambda: qc.AttitudeTask("tool", (0, 0, 0, 1)), ORDER),
    "four for angles": (lambda: qc.pose(POSITION, (0, 0, 0, 1)), ORDER),
    "seven for a pose": (lambda: qc.PoseTask("tool", (1, 2, 3, 0, 0, 0, 1)), ORDER),
    "seven for a placement": (lambda: qc.Box((1, 1, 1), (1, 2, 3, 0, 0, 0, 1)), ORDER),
    "angles for an attitude": (lambda: qc.AttitudeTask("tool", (0, 0, 1)), "rpy="),
    "rotation for a pose": (lambda: qc.PoseTask("tool", ROTATIONS["scipy"]), "no position"),
    "rotation for a point": (lambda: qc.PositionTask("tool", ROTATIONS["scipy"]), "no position"),
    "both": (lambda: qc.pose(rpy=(0, 0, 0), quaternion=(0, 0, 0, 1)), "not both"),
    "zero": (lambda: qc.pose(quaternion=(0, 0, 0, 0)), "length 0"),
    "long": (lambda: qc.AttitudeTask("tool", pin.Quaternion(1.0, 1.0, 0.0, 0.0)), "length 1.414"),
    "nan": (lambda: qc.pose(quaternion=(0, 0, np.nan, 1)), "NaN"),
    "several": (lambda: qc.AttitudeTask("tool", Rotation.identity(2)), r"\(2, 3, 3\)"),
    "mirror": (lambda: qc.AttitudeTask("tool", -MATRIX), "right-handed"),
    "scaled": (lambda: qc.AttitudeTask("tool", 1.02 * MATRIX), "orthonormal"),
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_an_ambiguous_or_wrong_attitude_is_refused(mistake):
    attempt, message = MISTAKES[mistake]
    with pytest.raises(qc.InvalidInputError, match=message):
        attempt()
