"""Closed loops and finite differences, as a user would write them."""

from typing import NamedTuple

import numpy as np


class Trace(NamedTuple):
    q: np.ndarray
    velocity: np.ndarray
    steps: list

    @property
    def statuses(self):
        return [str(step.status) for step in self.steps]


def drive(controller, q, ticks):
    """Return the configurations, one more than the commands, of an ideal robot."""
    path, steps = [q], []
    for _ in range(ticks):
        steps.append(controller.step(path[-1]))
        path.append(controller.robot.integrate(path[-1], steps[-1].velocity, controller.dt))
    return Trace(np.array(path), np.array([step.velocity for step in steps]), steps)


def numerical_jacobian(robot, q, function, step=1e-6):
    """Return the derivative of `function(state)` with respect to the velocity."""
    columns = [
        np.subtract(*(function(robot.state(robot.integrate(q, axis, h))) for h in (step, -step)))
        for axis in np.eye(robot.nv)
    ]
    return np.array(columns).T / (2 * step)


def near_home(robot, rng, spread=0.5):
    return robot.integrate(robot.home, rng.uniform(-spread, spread, robot.nv), 1.0)


def assert_jacobian_matches(task, robot, q):
    def first(state):
        measured = task.measure(state)
        return measured[0] if isinstance(measured, tuple) else measured

    expected = numerical_jacobian(robot, q, lambda state: first(state).value)
    assert np.abs(expected).max() > 1e-4
    np.testing.assert_allclose(first(robot.state(q)).jacobian, expected, atol=1e-6)
