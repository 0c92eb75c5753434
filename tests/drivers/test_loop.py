import os
import signal
from dataclasses import replace

import numpy as np
import planar_arm as arm
import pytest

import qpcoop as qc

LIMIT, JERK, TARGET = 4.0, 200.0, (0.3, -1.0, 0.0)


@pytest.fixture(scope="module")
def planar(tmp_path_factory):
    return arm.load(tmp_path_factory.mktemp("planar"))


class Bench:
    """A lagging, noisy robot on a virtual clock, which keeps what it was sent."""

    def __init__(self, command="velocity", period=None, every=0.0, stamped=True):
        self.clock, self.command, self.period = self, command, period
        self.time, self.q, self.speed = 100.0, arm.START + np.array([1.5, 0.3, 0.3]), np.zeros(3)
        self.sent, self.times, self.path = [], [], [self.q]
        self.rng, self.every, self.stamped = np.random.default_rng(0), every, stamped
        self.reading, self.read_at, self.frozen, self.lateness = None, -np.inf, False, lambda: 0.0

    def now(self):
        return self.time

    def sleep_until(self, due):
        elapsed = max(due - self.time, 0.0) + self.lateness()
        self.time, share = self.time + elapsed, 1 - np.exp(-elapsed / 0.02)
        if self.sent and self.command == "position":
            self.q = self.q + share * (self.sent[-1] - self.q)
        elif self.sent:
            self.speed = self.speed + share * (self.sent[-1] - self.speed)
            self.q = self.q + elapsed * self.speed
        self.path.append(self.q)

    def read(self):
        if not self.frozen and self.time >= self.read_at + self.every:
            stamp = self.time + 5e4 if self.stamped else None
            self.reading = qc.Reading(self.q + self.rng.normal(0, 1e-5, 3), time=stamp)
            self.read_at = self.time
        return self.reading

    def send(self, command):
        self.sent.append(np.array(command)), self.times.append(self.time)

    def assert_smooth_to_rest(self, jerk=np.inf):
        periods, speeds = np.diff(self.times)[:, None], np.array(self.sent)
        if self.command == "position":
            speeds, periods = np.diff(speeds, axis=0) / periods, periods[1:]
        accelerations = np.diff(speeds, axis=0) / periods
        assert np.abs(speeds).max() > 0.3 and np.abs(speeds[-1]).max() < 1e-9
        assert np.abs(speeds).max() <= 2 + 1e-6 and np.abs(accelerations).max() <= LIMIT + 1e-4
        assert np.abs(np.diff(accelerations, axis=0) / periods[1:]).max() <= 1.001 * jerk


def controller(robot, command="velocity", jerk=None, pillars=(), target=TARGET):
    limit, lag = qc.AccelerationLimit(LIMIT, jerk=jerk), 0.02 * (command == "velocity")
    return arm.controller(robot, list(pillars), target, limit, command=command, lag=lag)


def after(seconds, act):
    return lambda time, _: time >= seconds - 1e-9 and act()


@pytest.mark.parametrize("period", [None, 0.001])
@pytest.mark.parametrize("command", ["velocity", "position"])
def test_it_arrives_within_the_limits_at_the_drives_rate(planar, command, period):
    bench = Bench(command, period)
    ending = qc.drive(controller(planar, command, JERK), bench, after(6.0, lambda: True))
    assert not ending.fault and arm.miss(planar, bench.q, TARGET) < 1e-3
    assert np.diff(bench.times) == pytest.approx(period or 0.01)
    bench.assert_smooth_to_rest(JERK)


@pytest.mark.parametrize("command", ["velocity", "position"])
def test_the_limits_hold_over_the_true_periods(planar, command):
    bench = Bench(command)
    bench.lateness = lambda: bench.rng.uniform(0, 0.008)
    qc.drive(controller(planar, command), bench, after(0.6, lambda: True))
    assert np.ptp(np.diff(bench.times)) > 0.008
    bench.assert_smooth_to_rest()


@pytest.mark.parametrize("period", [None, 0.002])
@pytest.mark.parametrize(
    ("command", "stamped"), [("velocity", 1), ("velocity", 0), ("position", 1)]
)
def test_frozen_readings_ramp_it_to_rest(planar, command, stamped, period, caplog):
    bench = Bench(command, period, stamped=stamped)
    freeze = after(0.3, lambda: setattr(bench, "frozen", True))
    ending = qc.drive(controller(planar, command, JERK), bench, freeze)
    assert ending.fault and "stale" in ending.reason and "stale" in caplog.text
    assert bench.time < 100 + 0.3 + 0.27 + 2 / LIMIT + 0.1
    bench.assert_smooth_to_rest(JERK)


@pytest.mark.parametrize("period", [None, 0.002])
@pytest.mark.parametrize("command", ["velocity", "position"])
def test_positions_that_freeze_under_fresh_stamps_ramp_it_to_rest(planar, command, period):
    class Stuck(Bench):
        def read(self):
            return replace(super().read(), time=self.time)

    bench = Stuck(command, period)

    def freeze(time, _):
        bench.frozen = time >= 0.3
        return time > 3.0

    ending = qc.drive(controller(planar, command, JERK), bench, freeze)
    assert ending.fault and "positions are frozen" in ending.reason
    assert bench.time < 100 + 0.3 + 0.27 + 2 / LIMIT + 0.1
    bench.assert_smooth_to_rest(JERK)


def test_positions_that_stand_with_the_robot_are_no_fault(planar):
    class Exact(Bench):
        def read(self):
            return qc.Reading(self.q.round(4), time=self.time)

    bench = Exact()
    assert not qc.drive(controller(planar), bench, after(8.0, lambda: True)).fault
    assert np.ptp(bench.path[-50:], axis=0).max() < 1e-4
    assert arm.miss(planar, bench.q, TARGET) < 1e-3


@pytest.mark.parametrize("when", np.arange(0.3, 1.3, 0.15))
def test_it_keeps_clear_although_the_readings_freeze_near_an_obstacle(planar, when):
    bench, pillars = Bench(), [arm.pillar()]
    freeze = after(when, lambda: setattr(bench, "frozen", True))
    assert qc.drive(controller(planar, pillars=pillars), bench, freeze).fault
    assert min(arm.spare(planar, q, pillars) for q in bench.path) > -1e-3


def test_a_slow_sensor_is_no_fault(planar):
    bench = Bench(every=0.1)
    assert not qc.drive(controller(planar), bench, after(6.0, lambda: True)).fault
    assert arm.miss(planar, bench.q, TARGET) < 1e-3


def test_nothing_is_sent_before_the_first_reading(planar):
    bench = Bench()
    bench.frozen = True
    qc.drive(
        controller(planar), bench, after(1.0, lambda: setattr(bench, "frozen", False) or bench.sent)
    )
    assert bench.times[0] > 101


@pytest.mark.parametrize(("late", "reason"), [(0.3, "overran"), (0.04, "overrun")])
def test_late_ticks_stop_it(planar, late, reason):
    bench = Bench()
    ending = qc.drive(
        controller(planar), bench, after(0.2, lambda: setattr(bench, "lateness", lambda: late))
    )
    assert ending.fault and reason in ending.reason and not bench.sent[-1].any()


def test_an_error_in_a_task_goes_on_after_the_ramp(planar):
    class Breaks(qc.Task):
        def measure(self, state):
            return qc.Quantity(1 / (state.time < 0.5), [0, 0, 0], upper=2.0)

    bench, broken = Bench(), controller(planar)
    broken.levels = [*broken.levels, Breaks()]
    with pytest.raises(ZeroDivisionError):
        qc.drive(broken, bench)
    bench.assert_smooth_to_rest()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_reaches_its_handler_only_at_rest(planar, number):
    bench, seen = Bench(), []
    usual = signal.signal(number, handler := lambda *_: seen.append(len(bench.sent)))
    try:
        ending = qc.drive(
            controller(planar), bench, after(0.4, lambda: os.kill(os.getpid(), number))
        )
        assert signal.getsignal(number) is handler
    finally:
        signal.signal(number, usual)
    assert seen == [len(bench.sent)] and ending.reason in ("Ctrl-C", "SIGTERM")
    bench.assert_smooth_to_rest()


def test_without_a_limit_the_stop_is_still_a_ramp(planar):
    bench = Bench()
    qc.drive(arm.controller(planar, [], TARGET), bench, after(0.2, lambda: True))
    assert np.array(bench.sent[20:31]) == pytest.approx(
        np.outer(np.linspace(1, 0, 11), bench.sent[20]), abs=1e-6
    )


@pytest.mark.long
def test_a_mission_of_navigators_is_driven_and_stopped(planar):
    bench, pillars = Bench(), [arm.pillar()]
    bench.q = arm.START
    there = qc.Navigator(controller(planar, pillars=pillars, target=arm.BEHIND), wait=True)
    reach, back = there.levels[0][0], controller(planar, pillars=pillars, target=(0.0, 1.0, 0.0))
    actions = {
        "there": qc.Action(there, lambda now: now.error(reach) < 1e-3),
        "on": qc.Action(back),
    }
    mission = qc.Mission(actions)
    qc.drive(
        mission, bench, lambda *_: mission.current == "on" and np.abs(bench.sent[-1]).max() > 0.4
    )
    assert min(arm.miss(planar, q, arm.BEHIND) for q in bench.path) < 2e-3
    bench.assert_smooth_to_rest()


def test_what_does_not_fit_is_refused_before_anything_is_sent(planar):
    for policy, bench, cause in [
        (controller(planar), Bench("position"), "command='position'"),
        (controller(planar), Bench(period=0.003), "multiple"),
        (controller(planar), Bench("torque"), "needs a TorqueController"),
        (controller(planar), Bench("acceleration"), "needs an AccelerationController"),
        (controller(planar), None, "needs a driver"),
    ]:
        with pytest.raises(qc.InvalidInputError, match=cause):
            qc.drive(policy, bench)
