"""A trajectory by itself."""

import numpy as np
import pinocchio as pin
import pytest
from scipy.spatial.transform import Rotation, Slerp

import qpcoop as qc


def test_it_passes_its_values_and_ends_at_rest():
    times = [0.0, 0.4, 1.0, 1.3, 2.0]
    poses = [qc.pose((t, t**2, 0), (0, 0.3 * t, 2.5 * t)) for t in times]
    path = qc.Trajectory(times, poses)
    for time, pose in zip(times, poses, strict=True):
        assert path(time).homogeneous == pytest.approx(pose.homogeneous)
    assert np.linalg.norm(pin.log6(path(2 - 1e-4).actInv(path(5.0))).vector) < 1e-6
    # The yaw passes half a turn, and must not swing back through zero.
    turns = [pin.log3(path(t).rotation.T @ path(t + 0.01).rotation) for t in np.arange(0, 2, 0.01)]
    assert np.linalg.norm(turns, axis=1).max() < 0.05


@pytest.mark.parametrize(("length", "seconds"), [(1.0, 1 / 0.2 + 0.2 / 0.5), (0.02, 0.4)])
def test_one_leg_takes_the_time_of_a_trapezoid(length, seconds):
    path = qc.Trajectory.through([(0, 0, 0), (0, length, 0)], speed=0.2, acceleration=0.5)
    assert path.duration == pytest.approx(seconds, rel=5e-3)


def test_a_turn_on_the_spot_is_the_shortest_and_keeps_its_rate():
    ends = Rotation.from_rotvec([(0.3, 0, 1), (-1, 1.5, 0)])
    path = qc.Trajectory.through(ends.as_matrix(), speed=0.1, acceleration=5, turn_rate=0.5)
    angle = (ends[1] * ends[0].inv()).magnitude()
    assert path.duration == pytest.approx(angle / 0.5 + 0.02, rel=5e-3)
    assert path(path.duration / 2) == pytest.approx(Slerp([0, 1], ends)(0.5).as_matrix(), abs=2e-3)


@pytest.mark.parametrize("seed", range(6))
def test_legs_keep_their_limits_and_their_corners(seed):
    corners = np.random.default_rng(seed).uniform(-0.3, 0.3, (5, 3))
    corners = np.r_[corners, corners[-1:], corners[-2:-1]]  # a repeat, and a reversal
    path = qc.Trajectory.through(corners, speed=0.3, acceleration=1.0, blend=0.03)
    points = np.array([path(time) for time in np.arange(0, path.duration + 0.1, 0.02)])
    assert np.linalg.norm(np.diff(points, axis=0), axis=1).max() / 0.02 < 0.303
    assert np.linalg.norm(np.diff(points, 2, axis=0), axis=1).max() / 0.02**2 < 1.5
    assert max(np.linalg.norm(points - corner, axis=1).min() for corner in corners) < 0.016
    assert points[-1] == pytest.approx(corners[-1])


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: qc.Trajectory([0, 2, 1], [0, 1, 2]), "1 at index 2 follows 2"),
        (lambda: qc.Trajectory([0, np.nan], [0, 1]), "times has NaN"),
        (lambda: qc.Trajectory([0, 1], [(0, 0, 0), (0, np.nan, 0)]), "Value 1 .* NaN"),
        (lambda: qc.Trajectory([0, 1], [qc.pose(), (0, 0, 1)]), "value 1 is a vector of 3"),
        (lambda: qc.Trajectory([0, 1], [(0, 0), (0, 0, 1)]), "the first a vector of 2"),
        (lambda: qc.Trajectory([0, 1, 2], [0, 1]), "one time for each"),
        (lambda: qc.Trajectory([], []), "at least one"),
        (lambda: qc.Trajectory([1.7e9, 1.8e9], [0, 1]), "count from the next step"),
        (lambda: qc.Trajectory.through(qc.pose(), 1, 1), "list of values"),
        (lambda: qc.Trajectory.through([0, 1], 0, 1), "speed"),
        (
            lambda: qc.PoseTask("tool", qc.Trajectory([0, 1], [(0, 1), (1, 1)])),
            "target of PoseTask",
        ),
        (
            lambda: qc.Team(
                [qc.Agent("a", qc.Robot.load("youbot"), "tool")], qc.Trajectory([0], [1])
            ),
            "poses or",
        ),
    ],
)
def test_bad_input_is_named(make, cause):
    with pytest.raises(qc.InvalidInputError, match=cause):
        make()
