import numpy as np
import pytest

import qpcoop as qc


def test_crossed_ellipses_share_their_closed_form_area():
    shared = qc.dual_arm_manipulability(np.diag([3.0, 0.5]), np.diag([0.5, 3.0]))
    assert shared * np.pi == pytest.approx(4 * 3.0 * 0.5 * np.arctan(0.5 / 3.0))


@pytest.mark.parametrize("scale", [1.0, 1.7])
def test_an_ellipsoid_inside_the_other_is_the_intersection(rng, scale):
    jacobian = rng.normal(size=(6, 7))
    expected = np.sqrt(np.linalg.det(jacobian @ jacobian.T))
    assert qc.dual_arm_manipulability(jacobian, scale * jacobian) == pytest.approx(expected)


def test_six_dimensions_agree_with_sampling(rng):
    first, second = rng.normal(size=(2, 6, 9))
    directions = rng.normal(size=(400_000, 6))
    ball = (
        directions
        / np.linalg.norm(directions, axis=1, keepdims=True)
        * rng.random((400_000, 1)) ** (1 / 6)
    )
    axes = np.linalg.cholesky(first @ first.T)
    inside = np.linalg.norm(ball @ axes.T @ np.linalg.pinv(second).T, axis=1) <= 1
    expected = np.linalg.det(axes) * inside.mean()
    assert qc.dual_arm_manipulability(first, second) == pytest.approx(expected, rel=0.02)


def test_a_singular_arm_shares_no_volume():
    assert qc.dual_arm_manipulability(np.eye(3), np.diag([1.0, 1.0, 0.0])) == 0
