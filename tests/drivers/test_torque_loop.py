"""`drive` with a torque controller, on an arm that falls unless it is held."""

import os
import signal
import sys
from dataclasses import replace

import fake_arm
import mujoco
import numpy as np
import pytest
from fake_arm import CHANGE, GOAL, LIMIT, START, FakeArm, controller

import qpcoop as qc

FRICTION, TOP_SPEED = 0.2, np.pi / 2
either_sensor = pytest.mark.parametrize("measures_velocity", [False, True])


@pytest.fixture(scope="module")
def robot():
    return fake_arm.robot()


def at_speed(act, until=2.0):
    """Return an `on_tick` that acts once, while the arm is at its speed limit."""
    waiting = [act]
    return lambda time, _: waiting.pop()() if waiting and time >= 0.4 else time > until


def assert_held(arm, speed=0.01, torque=FRICTION):
    assert TOP_SPEED - 0.05 < max(arm.speeds) < TOP_SPEED + 0.05
    assert arm.speeds[-1] < speed
    assert np.abs(arm.sent[-1] - arm.weight()).max() < torque
    assert np.abs(arm.sent).max() <= LIMIT
    assert np.abs(np.diff(arm.sent, axis=0)).max() <= CHANGE * 0.002 + 1e-9


def fail(*_):
    raise OSError("broken")


@either_sensor
def test_it_arrives_and_stays_up_afterwards(robot, measures_velocity):
    arm = FakeArm(measures_velocity)
    assert not qc.drive(controller(robot), arm, lambda time, _: time > 1.8).fault
    assert_held(arm)
    arm.run(0.5)
    assert arm.data.qpos == pytest.approx(GOAL, abs=0.005)


@either_sensor
def test_an_end_at_speed_brakes_and_holds(robot, measures_velocity):
    arm, driven = FakeArm(measures_velocity), controller(robot)
    assert not qc.drive(driven, arm, at_speed(lambda: True)).fault
    assert_held(arm)
    assert abs(arm.data.qpos[0] - GOAL[0]) > 0.5
    assert not qc.drive(driven, arm, lambda time, _: time > 1.2).fault
    assert arm.data.qpos == pytest.approx(GOAL, abs=0.005)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_reaches_its_handler_once_it_is_held(robot, number):
    arm, seen = FakeArm(), []
    usual = signal.signal(number, lambda *_: seen.append(len(arm.sent)))
    try:
        qc.drive(controller(robot), arm, at_speed(lambda: os.kill(os.getpid(), number)))
    finally:
        signal.signal(number, usual)
    assert seen == [len(arm.sent)]
    assert_held(arm)


@pytest.mark.parametrize(("act", "error"), [(fail, OSError), (sys.exit, SystemExit)])
def test_an_error_in_on_tick_goes_on_once_it_is_held(robot, act, error):
    arm = FakeArm()
    with pytest.raises(error):
        qc.drive(controller(robot), arm, at_speed(act))
    assert_held(arm)


@pytest.mark.parametrize("is_hard", [False, True])
def test_a_broken_task_is_left_out_of_the_stop_and_given_back(robot, is_hard):
    class Breaks(qc.Task):
        def measure(self, state):
            return qc.Quantity(1 / (state.time < 0.4), [0, 0, 0], upper=2.0)

    arm, broken = FakeArm(), controller(robot, hard=[Breaks()] * is_hard)
    broken.levels = [*broken.levels, Breaks()]
    tasks = broken.hard, broken.levels
    with pytest.raises(ZeroDivisionError):
        qc.drive(broken, arm)
    assert_held(arm)
    assert (broken.hard, broken.levels) == tasks


def test_a_torque_that_is_not_finite_is_never_sent(robot):
    arm, driven = FakeArm(True), controller(robot)
    poison = at_speed(lambda: setattr(driven._pipeline, "_torque", np.full(3, np.nan)))
    with pytest.raises(qc.InvalidInputError, match="not finite"):
        qc.drive(driven, arm, poison)
    assert arm.speeds[-1] < 0.01 and np.abs(arm.sent[-1] - arm.weight()).max() < FRICTION


FAULTS = {
    "stale": lambda last: lambda reading: last,
    "none": lambda last: lambda reading: None,
    "frozen": lambda last: lambda reading: replace(last, time=reading.time),
    "positions": lambda last: lambda reading: replace(reading, q=last.q),
}


@either_sensor
@pytest.mark.parametrize("fault", FAULTS)
def test_without_readings_it_brakes_by_the_model(robot, measures_velocity, fault):
    arm = FakeArm(measures_velocity)
    spoil = at_speed(lambda: setattr(arm, "spoil", FAULTS[fault](arm.last)))
    ending = qc.drive(controller(robot), arm, spoil)
    assert ending.fault and ("stale" in ending.reason or "frozen" in ending.reason)
    # The model's mass is 8% short, and so is the momentum that it takes away.
    assert_held(arm, speed=0.08 * TOP_SPEED)


@pytest.mark.parametrize(
    ("spoil", "error"),
    [
        (fail, OSError),
        (lambda reading: replace(reading, q=reading.q * np.nan), qc.InvalidInputError),
        (lambda reading: replace(reading, velocity=np.full(3, np.inf)), qc.InvalidInputError),
        (lambda reading: reading.q, qc.InvalidInputError),
    ],
)
def test_unusable_readings_raise_after_a_stop_by_the_model(robot, spoil, error):
    arm = FakeArm()
    with pytest.raises(error):
        qc.drive(controller(robot), arm, at_speed(lambda: setattr(arm, "spoil", spoil)))
    assert_held(arm, speed=0.08 * TOP_SPEED)


@either_sensor
def test_a_sensor_that_is_dead_from_the_start_stops_it(robot, measures_velocity):
    arm = FakeArm(excess=1.0)
    arm.spoil = lambda r: qc.Reading(START, np.zeros(3) if measures_velocity else None, time=r.time)
    assert "frozen" in qc.drive(controller(robot), arm, lambda time, _: time > 2).reason
    assert max(arm.speeds) < TOP_SPEED + 0.05 and arm.speeds[-1] < 0.08 * TOP_SPEED


def test_readings_that_cease_during_a_stop_are_a_fault(robot):
    arm = FakeArm()
    arm.spoil = lambda reading: reading if reading.time < 0.43 else None
    ending = qc.drive(controller(robot), arm, at_speed(lambda: True))
    assert ending.fault and "by the model" in ending.reason
    assert_held(arm, speed=0.08 * TOP_SPEED)


def test_a_stop_uses_readings_that_come_back(robot):
    arm = FakeArm()
    arm.spoil = lambda reading: None if 0.4 < reading.time < 0.55 else reading
    assert "stale" in qc.drive(controller(robot), arm).reason
    assert_held(arm)


@pytest.mark.parametrize("since", [0.0, 0.4])
def test_a_velocity_that_sticks_is_replaced_by_an_estimate(robot, since):
    arm, stuck = FakeArm(True), [np.zeros(3)]

    def spoil(reading):
        stuck[0] = reading.velocity if reading.time < since else stuck[0]
        return replace(reading, velocity=stuck[0])

    arm.spoil = spoil
    assert not qc.drive(controller(robot), arm, lambda time, _: time > 1.8).fault
    assert_held(arm)
    assert arm.data.qpos == pytest.approx(GOAL, abs=0.005)


@either_sensor
def test_one_encoder_that_sticks_at_speed_stops_it(robot, measures_velocity):
    arm = FakeArm(measures_velocity)

    def stick():
        last, is_stuck = arm.last, np.array([True, False, False])
        arm.spoil = lambda reading: replace(
            reading,
            q=np.where(is_stuck, last.q, reading.q),
            velocity=np.where(is_stuck, last.velocity, reading.velocity)
            if measures_velocity
            else None,
        )

    assert "pan is frozen" in qc.drive(controller(robot), arm, at_speed(stick)).reason
    assert_held(arm, speed=0.08 * TOP_SPEED)


@either_sensor
def test_a_coarse_and_slow_encoder_is_no_fault(robot, measures_velocity):
    arm, held = FakeArm(measures_velocity, noise=0.0), {}
    arm.spoil = lambda reading: held.setdefault(
        round(reading.time / 0.002) // 2, replace(reading, q=(reading.q / 4e-4).round() * 4e-4)
    )
    assert not qc.drive(controller(robot), arm, lambda time, _: time > 2.5).fault
    assert arm.data.qpos == pytest.approx(GOAL, abs=0.002) and arm.speeds[-1] < 0.01


def test_a_push_that_a_sensor_feels_is_not_in_the_last_torque(robot):
    arm, force = FakeArm(True), np.array([0.0, 0.0, -25.0])
    spring = qc.ImpedanceTask("tool", robot.pose("tool", START), axes="xyz")
    driven = qc.TorqueController(robot, [], [spring], 0.002, "daqp", sensors=["tool"])

    def push(reading):
        site, arm.data.qfrc_applied = arm.data.site("tool"), 0.0
        mujoco.mj_applyFT(
            arm.model, arm.data, force, 0 * force, site.xpos, 2, arm.data.qfrc_applied
        )
        return replace(reading, wrenches={"tool": np.r_[force @ site.xmat.reshape(3, 3), 0, 0, 0]})

    arm.spoil = push
    qc.drive(driven, arm, lambda time, _: time > 1.5)
    assert np.abs(arm.sent[700] - arm.weight()).max() > 10
    assert np.abs(arm.sent[-1] - arm.weight()).max() < 1.5 * FRICTION


@pytest.mark.parametrize("once", [False, True])
def test_late_ticks_end_in_a_hold(robot, once):
    arm = FakeArm()
    delay = (lambda: arm.run(0.1)) if once else (lambda: setattr(arm, "lateness", 0.008))
    assert "overr" in qc.drive(controller(robot), arm, at_speed(delay)).reason
    assert_held(arm)


def test_a_stop_that_is_cut_short_leaves_no_large_torque(robot):
    arm = FakeArm()

    def break_the_clock(time, decision):
        if np.abs(decision.commands["robot"] - arm.weight()).max() > 8:
            arm.sleep_until = fail

    with pytest.raises(OSError, match="broken"):
        qc.drive(controller(robot), arm, break_the_clock)
    assert np.abs(arm.sent[-1] - arm.weight()).max() < 0.1 * np.abs(arm.weight()).max()


@pytest.mark.long
def test_a_robot_that_will_not_rest_is_reported(robot):
    arm = FakeArm()

    def turn(reading):
        arm.data.qvel[0] = 0.2
        return reading

    arm.spoil = turn
    ending = qc.drive(controller(robot), arm, lambda time, _: time > 0.1)
    assert ending.fault and "may not be at rest" in ending.reason


@pytest.mark.parametrize("tells", [False, True])
def test_the_first_command_starts_from_the_torque_that_acts(robot, tells):
    arm = FakeArm(excess=1.5 if tells else 1.0)
    arm.period = 0.001
    if tells:
        arm.torque = arm.before
    qc.drive(controller(robot, dt=0.004), arm, lambda time, _: time > 0.05)
    steps = np.abs(np.diff([arm.before, *arm.sent], axis=0)).max(axis=1)
    assert steps[0] == pytest.approx(CHANGE * 0.001, abs=1e-3) and steps.max() < 1.001
    assert np.diff(arm.times) == pytest.approx(0.001)


def test_a_mission_of_one_controller_is_driven(robot):
    arm, driven = FakeArm(), controller(robot, START + 0.2)
    posture = driven.levels[0][0]
    mission = qc.Mission(
        {
            "out": qc.Action(driven, lambda now: now.error(posture) < 0.01),
            "back": qc.Action(
                driven,
                lambda now: now.elapsed > 0.8,
                on_start=lambda: setattr(posture, "target", START),
            ),
        }
    )
    assert not qc.drive(mission, arm, lambda *_: mission.finished).fault
    assert max(arm.speeds) > 0.5 and arm.data.qpos == pytest.approx(START, abs=0.005)


def test_what_does_not_fit_is_refused_before_anything_is_sent(robot):
    torques, by_velocity = controller(robot), qc.Controller(robot, dt=0.002)
    for policy, command, cause in [
        (torques, None, "command='torque'"),
        (torques, "velocity", "command='velocity'"),
        (torques, "position", "command='position'"),
        (torques, "acceleration", "AccelerationController"),
        (torques, "effort", "Unknown command"),
        (qc.Mission({"only": qc.Action(torques)}), "velocity", "command='velocity'"),
        (by_velocity, "torque", "TorqueController"),
        (qc.AccelerationController(robot), "torque", "TorqueController"),
    ]:
        arm = FakeArm()
        arm.command = command
        with pytest.raises(qc.QpcoopError, match=cause):
            qc.drive(policy, arm)
        assert not arm.sent
    for other, cause in (by_velocity, "same kind"), (controller(robot), "same controller"):
        with pytest.raises(qc.InvalidInputError, match=cause):
            qc.Mission({"first": qc.Action(torques), "second": qc.Action(other)})


@pytest.mark.long
def test_the_log_has_every_torque(robot, tmp_path):
    arm = FakeArm()
    qc.drive(controller(robot), arm, at_speed(lambda: True), log=tmp_path)
    with np.load(tmp_path / "log.npz") as log:
        assert log["robot/effort"] == pytest.approx(np.array(arm.sent))
        assert np.abs(log["robot/command"]).max() == pytest.approx(TOP_SPEED, abs=0.05)
