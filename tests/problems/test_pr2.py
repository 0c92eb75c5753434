import numpy as np
import pinocchio as pin
import pytest

import qpcoop as qc

HANDS = ("l_gripper_tool_frame", "r_gripper_tool_frame")


@pytest.mark.long
def test_the_pr2_meets_its_constraints_and_follows_the_wrench(pr2, scene_run):
    run = scene_run("pr2-constraints")
    joints, late = run["pr2/joints"][::5], run["t"][::5] >= 5
    states = (pr2.state(dict(zip(run["pr2/joint_names"], row, strict=True))) for row in joints)
    hands = [[state.pose(hand) for hand in HANDS] for state in states]
    drift = [hands[0][0].actInv(hands[0][1]).actInv(left.actInv(right)) for left, right in hands]
    heights = np.array([[hand.translation[2] for hand in pair] for pair in hands])
    distance = np.hypot(*(joints[:, :2] - (0.3, -0.5)).T)
    assert run.passed
    assert max(np.linalg.norm(error.translation) for error in drift) <= 0.001
    assert max(np.linalg.norm(pin.log3(error.rotation)) for error in drift) <= 0.002
    assert heights[0].min() > 1.26
    assert heights[late].max() <= 1.201
    assert np.ptp(heights[late].mean(axis=1)) >= 0.02
    assert distance[0] < 0.6
    assert distance[late].min() >= 0.699
    assert "Virtual joint velocities" in run.report()


@pytest.mark.long
def test_the_master_slave_baseline_passes_the_checks():
    assert qc.run(qc.load_scene("pr2-manipulability", solver="daqp", method="master-slave")).passed
