"""What a newcomer's first task gets wrong."""

import warnings

import numpy as np
import pinocchio as pin
import planar_arm as arm
import pytest

import qpcoop as qc


class Returning(qc.Task):
    def __init__(self, make):
        super().__init__()
        self.make = make

    def measure(self, state):
        return self.make(state)


@pytest.mark.parametrize("limits", [[], [qc.AccelerationLimit(5.0)]])
def test_a_task_that_moves_pinocchios_data_blinds_no_other(tmp_path, limits):
    robot, pillars = arm.load(tmp_path), [arm.pillar()]

    def meddle(state):
        pin.computeJointJacobians(robot.model, state.data, arm.START)
        return qc.Quantity(0.0, np.zeros(robot.nv), upper=1.0)

    controller, q, least = arm.controller(robot, pillars, arm.BEHIND, *limits), arm.START, np.inf
    controller.hard = [Returning(meddle), *controller.hard]
    for _ in range(300):
        q = robot.integrate(q, controller.step(q).velocity, 0.01)
        least = min(least, arm.spare(robot, q, pillars))
    assert -1e-3 < least < 5e-3


def test_a_quantity_without_bounds_warns():
    with pytest.warns(UserWarning, match="no bound.*lower=0, upper=0") as caught:
        qc.Quantity(np.ones(3), np.eye(3))
    assert caught[0].filename == __file__


def test_one_value_for_a_whole_jacobian_warns():
    with pytest.warns(UserWarning, match="one value for the 6 rows"):
        qc.Quantity(0.4, np.ones((6, 3)), upper=0.65)


def test_bounds_that_are_given_as_absent_are_infinite_and_raise_no_doubt():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for lower, upper in (None, None), (-np.inf, np.inf):
            quantity = qc.Quantity(0.0, np.ones((2, 3)), lower, upper)
            assert (*quantity.lower, *quantity.upper) == (-np.inf, -np.inf, np.inf, np.inf)


def test_a_value_and_a_jacobian_alone_are_named_as_a_tuple(youbot):
    task = Returning(lambda state: (state.position("tool")[2], state.jacobian("tool")[2]))
    with pytest.raises(qc.InvalidInputError, match="must return a Quantity, not tuple"):
        qc.Controller(youbot, [task]).step(youbot.home)
