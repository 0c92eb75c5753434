"""The studies of Gracia et al., measured from the logged joints with the paper's own formulas."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation


def link_ends(joints, x):
    return x + np.cumsum(np.exp(1j * np.cumsum(joints, axis=1)), axis=1)


@pytest.mark.long
@pytest.mark.parametrize(
    ("scene", "tolerance"), [("planar-bar", 0.0005), ("planar-bar-sliding", 0.01)]
)
def test_the_planar_bar_keeps_its_limits_and_finishes(scene, tolerance, scene_run):
    run = scene_run(scene)
    a, b = link_ends(run["a/joints"], -0.5), link_ends(run["b/joints"], 0.5)
    bar, middle, ends = b[:, 2] - a[:, 2], (a[:, 2] + b[:, 2]) / 2, np.c_[a, b]

    def reference(s):
        return (
            2 * np.cos(s + np.pi / 4)
            - 2 * np.sin(s + np.pi / 4) ** 2
            + 2.6j * np.sin(s + np.pi / 4)
        )

    assert run.passed
    assert reference(0) - middle[0] == pytest.approx(-0.1 - 0.2j, abs=1e-3)
    assert abs(reference(2 * np.pi - 0.1) - middle[-1]) <= 0.01
    assert run["t"][-1] <= 12
    assert np.abs(np.abs(bar) - 1).max() <= tolerance
    assert ends.imag.min() == pytest.approx(-2.2, abs=tolerance)
    assert ends.real.max() <= 2.2 + tolerance
    assert np.abs(np.angle(bar)).max() <= 0.1 + tolerance


def puma_tool(joints, position, turn):
    table = zip(
        [0, -1, 0, -1, 1, -1],
        [0, 0, 0.65, 0, 0, 0],
        [0, 0, 0.19, 0.6, 0, 0.211],
        joints.T,
        strict=True,
    )
    for quarter_turns, a, d, angles in table:
        turn = turn * Rotation.from_euler("x", quarter_turns * np.pi / 2)
        position = position + turn.apply([a, 0, d])
        turn = turn * Rotation.from_rotvec(np.outer(angles, [0, 0, 1]))
    return position, turn


@pytest.mark.long
@pytest.mark.parametrize(
    ("scene", "rigid", "overshoot"),
    [
        ("puma-bar", 1e-4, 1e-4),
        pytest.param("puma-bar-sliding", 0.003, 0.005, marks=pytest.mark.long),
    ],
)
def test_the_puma_bar_passes_the_sphere(scene, rigid, overshoot, scene_run):
    run = scene_run(scene)
    a, a_turn = puma_tool(run["a/joints"], np.zeros(3), Rotation.identity())
    b, b_turn = puma_tool(run["b/joints"], np.array([0, 2.0, 0]), Rotation.from_euler("z", np.pi))
    axis = a_turn.apply([0, 0, 1])
    nearest = np.min(
        [np.linalg.norm(a + k * 0.1 * axis - (0, 0.95, 0.2), axis=1) for k in range(7)], axis=0
    )
    assert run.passed
    assert np.abs(b - a - 0.6 * axis).max() <= rigid
    assert (
        np.abs((a_turn.inv() * b_turn * Rotation.from_euler("x", np.pi)).as_rotvec()).max() <= rigid
    )
    assert nearest.min() == pytest.approx(0.35, abs=overshoot)
    assert np.abs(np.arcsin(axis[:, 2])).max() == pytest.approx(0.5, abs=overshoot)
    assert np.linalg.norm((a + b)[-1] / 2 - (-0.49, 1.111, 0.35)) <= 0.003
