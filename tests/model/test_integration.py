import pinocchio as pin
import pytest


def test_integrating_plain_joints_gives_pinocchios_answer(youbot, rng):
    q, velocity = rng.normal(size=(2, youbot.nv))
    expected = pin.integrate(youbot.model, q, velocity * 0.3)
    assert youbot.integrate(q, velocity, 0.3) == pytest.approx(expected, abs=1e-15)
