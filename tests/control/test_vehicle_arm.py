import numpy as np
import pytest

import qpcoop as qc


def follow_a_swaying_target(youbot, **options):
    centre = youbot.pose("tool", youbot.home).translation.copy()
    reach = qc.PositionTask("tool", centre)

    def sway(time):
        reach.target = centre + np.array([0.15, 0.15, 0.0]) * (1 - np.cos(1.5 * time))
        reach.rate = np.array([0.15, 0.15, 0.0]) * 1.5 * np.sin(1.5 * time)

    levels = [[reach], [qc.PostureTask(gain=3)]]
    controller = qc.Controller(youbot, [qc.JointLimits()], levels, solver="daqp", **options)
    plant = qc.KinematicPlant(base_lag=0.15)
    return qc.run(
        qc.Problem({"a": youbot}, {"a": youbot.home}, controller, 5, plant=plant, update=sway)
    )


def worst_error(run):
    return np.linalg.norm(run["a/tasks/position/error"], axis=1).max()


@pytest.mark.long
@pytest.mark.parametrize("options", [{"compensate_base": True}, {"base_period": 0.05}])
def test_solving_the_arm_again_cuts_the_error_of_a_lagging_base_threefold(youbot, options):
    plain, compensated = (follow_a_swaying_target(youbot, **chosen) for chosen in ({}, options))
    assert worst_error(plain) > 0.01
    assert worst_error(compensated) < worst_error(plain) / 3


def test_a_slow_base_gets_a_new_command_only_at_its_own_rate(youbot):
    changed = np.diff(follow_a_swaying_target(youbot, base_period=0.05)["a/command"], axis=0) != 0
    assert set((np.flatnonzero(changed[:, 0]) + 1) % 5) == {0}
    assert changed[10:, 4].all()
