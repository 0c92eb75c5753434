import numpy as np
import pytest
from loops import near_home

import qpcoop as qc


def test_solve_ik_reports_each_level(youbot, rng, solver):
    target = youbot.pose("tool", near_home(youbot, rng))
    controller = qc.Controller(
        youbot, [qc.JointLimits()], [qc.PoseTask("tool", target), qc.PostureTask()], solver=solver
    )
    result = qc.solve_ik(controller, youbot.home)
    assert (result.converged, result.feasible) == ((True, False), True)
    assert youbot.pose("tool", result.q).isApprox(target, 1e-4)


def test_solve_ik_says_how_far_an_unreachable_target_is(arm):
    result = qc.solve_ik(
        qc.Controller(arm, [qc.JointLimits()], [qc.PositionTask("tool", (2.0, 0, 0.2425))])
    )
    assert result.converged == (False,)
    assert result.errors[0] == pytest.approx(2.0 - 0.2 - 0.5075, abs=1e-3)


def test_solve_ik_knows_when_the_hard_tasks_cannot_hold(arm):
    assert not qc.solve_ik(
        qc.Controller(arm, [qc.JointLimits(), qc.HeightLimit("tool", lower=3)]), max_iterations=50
    ).feasible


def test_a_step_prints_what_holds_each_task_back(youbot):
    height = youbot.pose("tool", youbot.home).translation[2]
    rise = qc.PositionTask("tool", (0, 0, height + 0.02), axes="z", name="rise")
    step = qc.Controller(youbot, [qc.HeightLimit("tool", upper=height)], [rise]).step(youbot.home)
    assert np.abs(step.velocity).max() < 1e-9
    assert [line.split() for line in str(step).splitlines()][2:] == [
        ["hard", "height_limit", "0.00e+00", "0.00e+00"],
        ["0", "rise", "2.00e-02", "1.00e-01", "height_limit:", "tool"],
    ]
