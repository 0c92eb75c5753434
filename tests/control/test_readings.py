"""Readings are evidence, never commands."""

import numpy as np
import pytest

import qpcoop as qc

DT, LIMIT = 0.01, 3.0


def mover(arm, command="velocity", hard=(), way=0.8):
    hard = [qc.JointLimits(), qc.AccelerationLimit(LIMIT), *hard]
    posture = qc.PostureTask(arm.home + way, gain=3.0)
    return qc.Controller(arm, hard, [posture], DT, "daqp", command=command)


def play(controller, q, ticks, sense):
    """Run an ideal robot whose sensors give `sense(tick, q, velocity)`. Return its path and the steps."""
    path, steps, velocity = [q], [], np.zeros(len(q))
    for tick in range(ticks):
        steps.append(controller.step(*sense(tick, path[-1].copy(), velocity.copy())))
        position = steps[-1].position
        path.append(path[-1] + DT * steps[-1].velocity if position is None else position.copy())
        velocity = (path[-1] - path[-2]) / DT
    return np.array(path), steps


def honest(tick, q, velocity):
    return q, velocity


@pytest.mark.parametrize("command, wild", [("velocity", "velocity"), ("position", "q")])
def test_one_wild_sample_leaves_the_motion_as_it_was(arm, command, wild):
    def lying(tick, q, velocity):
        (q if wild == "q" else velocity)[1] += (tick == 30) * (0.6 if wild == "q" else 5.0)
        return q, velocity

    expected, _ = play(mover(arm, command), arm.home, 100, honest)
    path, _ = play(mover(arm, command), arm.home, 100, lying)
    assert path == pytest.approx(expected, abs=1e-6)
