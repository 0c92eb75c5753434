"""Torques through Franka's driver, against a fake of pylibfranka that has an arm's dynamics."""

import re
import sys
from pathlib import Path

import numpy as np
import pytest
from example_robots import ROBOTS
from fake_franka import FakeTorqueFranka
from franka_referee import START, torque_shares

import qpcoop as qc
from qpcoop.drivers.franka import FrankaDriver, FrankaError, franka_limits

ADDRESS, FINGERS = "arm.invalid", ["panda_finger_joint1", "panda_finger_joint2"]
GOAL = START + np.array((0.4, 0.3, -0.3, 0.3, 0.4, 0.3, -0.4))


@pytest.fixture(scope="module")
def urdf(tmp_path_factory):
    text = (ROBOTS / "panda_description/urdf/panda.urdf").read_text()
    path = tmp_path_factory.mktemp("franka") / "bare.urdf"
    path.write_text(re.sub(r"<(visual|collision)\b.*?</\1>", "", text, flags=re.S))
    return path


@pytest.fixture(scope="module")
def robot(urdf):
    return qc.Robot.from_file(urdf, locked=FINGERS, rotor_inertia=0.1, joint_friction=0)


@pytest.fixture
def fake(monkeypatch, robot):
    monkeypatch.setitem(sys.modules, "pylibfranka", fake := FakeTorqueFranka(robot.model))
    return fake


def run(robot, on_tick, goal=GOAL, dt=0.001, hard=None):
    hard = franka_limits(robot, "fr3", command="torque") if hard is None else hard
    controller = qc.TorqueController(robot, hard, [qc.PostureTask(goal, gain=15)], dt, "daqp")
    with FrankaDriver(ADDRESS, robot, command="torque") as driver:
        return qc.drive(controller, driver, on_tick)


def assert_finished_within_limits(fake, speed=0.02):
    assert max(torque_shares(fake.commands, fake.exerted).values()) < 1
    assert fake.finished == 1 and fake.final_speed < speed


def test_gravity_is_not_counted_twice(robot, fake):
    run(robot, lambda time, _: time > 0.2, goal=fake.q.copy())
    assert np.abs(np.mean(fake.commands, axis=0)).max() < 0.1 < 10 < np.abs(fake.exerted).max()


@pytest.mark.parametrize("dt", [0.001, 0.004])
def test_it_arrives_although_packets_are_lost(robot, fake, dt):
    fake.drops = lambda period: period % 40 < 3

    def stall(time, _):
        fake.stall = 6 * (round(time / dt) % 50 == 25)
        return time > 0.9

    assert not run(robot, stall, dt=dt).fault
    assert fake.q == pytest.approx(GOAL, abs=0.01)
    assert_finished_within_limits(fake)


def test_a_controller_without_the_limits_is_refused(robot, fake):
    with pytest.raises(FrankaError, match=r"N m.*franka_limits\(command='torque'\)"):
        run(robot, None, hard=[])
    assert_finished_within_limits(fake)


@pytest.mark.parametrize("wrong", [np.nan, 200.0, 5.0])
def test_a_wrong_torque_at_speed_ends_in_the_drivers_own_stop(robot, fake, wrong):
    with FrankaDriver(ADDRESS, robot, command="torque") as driver:
        driver.read()
        fake.dq = np.array([1.0, -1.0, 1.0, 1.0, 2.0, -2.0, 2.0]) / 2
        driver.send(driver.torque)
        with pytest.raises(FrankaError, match="refused"):
            driver.send(driver.torque + wrong)
    assert_finished_within_limits(fake)


def test_the_manuals_spring_holds(robot, fake):
    page = (Path(__file__).parents[3] / "docs/franka.md").read_text()
    program = "".join(re.findall(r"```python\n(.*?)```", page, re.S))
    exec(program.replace("time > 10", "time > 0.3"), names := {})
    assert not names["spring"](ADDRESS, robot, "panda_hand").fault
    assert fake.q == pytest.approx(START, abs=0.005)
    assert_finished_within_limits(fake)


def test_fingers_have_to_be_locked(urdf, fake):
    whole = qc.Robot.from_file(urdf)
    with pytest.raises(qc.InvalidInputError, match=r"locked=.*finger"):
        FrankaDriver(ADDRESS, whole, command="torque")
