import numpy as np
import pinocchio as pin
import pytest

from qpcoop.team._agreement import Agreement
from qpcoop.team._messages import Objection, Proposal
from qpcoop.team._pace import Pace


def proposal(twist, difficulty=0.0, motion_space=None):
    space = np.eye(6) if motion_space is None else motion_space
    return Proposal(np.array(twist, float), difficulty, space, pin.SE3.Identity())


def test_the_agent_in_difficulty_leads():
    agreement = Agreement([proposal(np.eye(6)[0]), proposal(np.eye(6)[1], difficulty=0.099)])
    assert agreement.twist[:2] == pytest.approx([1 / 101, 100 / 101])


def test_the_projection_is_equation_18_of_simetti_et_al(rng):
    first, second = (
        j @ np.linalg.pinv(j) for j in (rng.normal(size=(6, 5)), rng.normal(size=(6, 4)))
    )
    twist, constraint = rng.normal(size=6), np.hstack([first, -second])
    compliant = (np.eye(12) - np.linalg.pinv(constraint, 1e-9) @ constraint) @ np.tile(twist, 2)
    agreed = Agreement([proposal(twist, 0, first), proposal(twist, 0, second)]).twist
    assert agreed == pytest.approx(first @ compliant[:6])


def test_an_objection_moves_the_twist_to_the_nearest_point_of_its_half_space():
    agreement = Agreement([proposal([1, 1, 0, 0, 0, 0])])
    agreement.heed([Objection(np.eye(6)[0], 0.25)])
    assert agreement.twist == pytest.approx([0.25, 1, 0, 0, 0, 0])


def test_objections_that_nearly_contradict_do_not_fling_the_twist():
    """The two planes meet at y = -20."""
    cuts = [Objection(np.array([side, 1e-4, 0, 0, 0, 0]), -2e-3) for side in (1.0, -1.0)]
    twist = Pace().toward(np.eye(6)[2], 0.01, Agreement([proposal(np.eye(6)[2])]), lambda _: cuts)
    assert twist == pytest.approx([0, 0, 0.01, 0, 0, 0], abs=2e-3)
