"""Picking by friction, judged by where MuJoCo has the cube."""

import numpy as np
import pytest

import qpcoop as qc

for extra in "mujoco", "ompl":
    pytest.importorskip(extra)

pytestmark = pytest.mark.filterwarnings("ignore::qpcoop.ModelWarning")


def test_the_cube_passes_the_divider_and_rests_at_its_goal():
    run = qc.run(qc.load_scene("panda-pick", solver="daqp"))
    assert run.passed, run.summary["checks"]
    centres = run["object/pose"][:, :3]
    beyond = np.abs(centres - (0.55, 0.0, 0.125)) - (0.25, 0.01, 0.125)
    # Half an edge, and the 10 mm that are asked for less the slip that is allowed.
    assert np.linalg.norm(np.maximum(beyond, 0), axis=1).min() > 0.02 + 0.008
    assert np.abs(centres[-50:] - (0.5, 0.25, 0.02)).max() < 0.005


@pytest.mark.long
def test_a_weak_gripper_leaves_the_cube_behind():
    run = qc.run(qc.load_scene("panda-pick", solver="daqp", force=1.0))
    assert not run.passed
    assert run["object/pose"][-1, 1] < 0
