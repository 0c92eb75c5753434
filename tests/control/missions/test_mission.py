import numpy as np
import pytest

import qpcoop as qc


def drifting(robot, velocity, dt=0.01):
    move = qc.TwistTask("tool", (*velocity, 0, 0, 0), axes="xyz")
    return qc.Controller(
        robot, [qc.JointLimits(), qc.HeightLimit("tool", upper=0.45)], [move], dt, "daqp"
    )


def fly(robot, mission, duration):
    return qc.run(qc.Problem({"a": robot}, {"a": robot.home}, mission, duration))


def two_actions(robot, dt, **options):
    first = qc.Action(drifting(robot, (0.2, 0, 0), dt), lambda now: now.elapsed >= 0.2)
    return qc.Mission(
        {"first": first, "second": qc.Action(drifting(robot, (-0.1, 0.2, 0), dt))}, **options
    )


def largest_step(run):
    return np.abs(np.diff(run["a/command"], axis=0)).max()


def test_the_largest_step_across_a_change_shrinks_with_the_period(youbot):
    steps = [
        largest_step(fly(youbot, two_actions(youbot, dt), 1.0)) / dt for dt in (0.02, 0.01, 0.0025)
    ]
    assert steps == pytest.approx([steps[0]] * 3, rel=0.05)
    assert (
        largest_step(fly(youbot, two_actions(youbot, 0.01, transition=0), 1.0))
        > 10 * 0.01 * steps[1]
    )


def test_shared_hard_rows_hold_through_a_change(youbot):
    first = qc.Action(drifting(youbot, (0.2, 0, 0.3)), lambda now: now.elapsed >= 1)
    run = fly(
        youbot,
        qc.Mission({"first": first, "second": qc.Action(drifting(youbot, (0, 0.3, 0.5)))}),
        2.0,
    )
    assert run["a/tasks/height_limit/value"].max() == pytest.approx(0.45, abs=2e-4)


def test_branches_make_a_graph(youbot):
    started = []

    def action(name, velocity, **exits):
        return qc.Action(drifting(youbot, velocity), on_start=lambda: started.append(name), **exits)

    mission = qc.Mission(
        {
            "out": action("out", (0.2, 0, 0), until=lambda now: now.elapsed > 0.3),
            "back": action(
                "back",
                (-0.2, 0, 0),
                branches={"out": lambda now: len(started) < 4},
                until=lambda now: True,
            ),
        },
        transition=0.1,
    )
    q = youbot.home
    while not mission.finished:
        q = youbot.integrate(q, mission.step(q).velocity, 0.01)
    assert started == ["out", "back", "out", "back"]


def test_a_branch_to_no_action_is_refused(youbot):
    with pytest.raises(qc.QpcoopError, match="Did you mean 'carry'"):
        qc.Mission({"carry": qc.Action(drifting(youbot, (0, 0, 0)), branches={"cary": bool})})
