"""`drive` with an acceleration controller, on robots that take accelerations, velocities or positions."""

from dataclasses import replace

import numpy as np
import pytest

import qpcoop as qc

ARM, LIMIT, DT = qc.Robot.load("planar3r"), 5.0, 0.002
GOAL = ARM.home + np.array([1.0, -0.5, 0.5])
every_command = pytest.mark.parametrize("command", ["acceleration", "velocity", "position"])


class Bench:
    """On a virtual clock. Its servos lag by 20 ms, its accelerations are 5% short, and it reads only `q`."""

    def __init__(self, command, q=ARM.home, noise=1e-4):
        self.clock, self.command, self.time, self.noise = self, command, 0.0, noise
        self.q, self.velocity, self.sent, self.top = np.array(q), np.zeros(len(q)), [], 0.0
        self.rng, self.spoil, self.free = np.random.default_rng(0), lambda reading: reading, 1.0

    def now(self):
        return self.time

    def sleep_until(self, due):
        elapsed, before, self.time = due - self.time, self.velocity, due
        if self.sent and self.command == "acceleration":
            self.velocity = before + 0.95 * self.sent[-1] * elapsed
        elif self.sent and self.command == "velocity":
            self.velocity = before + (self.sent[-1] - before) * elapsed / 0.02
        elif self.sent:
            self.velocity = self.free * (self.sent[-1] - self.q) / 0.02
        self.q = self.q + elapsed * (before + self.velocity) / 2
        self.top = max(self.top, np.abs(self.velocity).max())

    def read(self):
        q = self.q + self.rng.normal(0, self.noise, len(self.q))
        return self.spoil(qc.Reading(q, time=self.time))

    def send(self, command):
        self.sent.append(np.array(command))

    def assert_stopped(self, speed=0.01):
        order = ["acceleration", "velocity", "position"].index(self.command)
        assert np.abs(np.diff(self.sent, order, axis=0)).max() <= LIMIT * DT**order * (1 + 1e-6)
        last = self.sent[-1] - (self.sent[-2] if order == 2 else 0)
        assert not last.any() and self.top > 0.9 and np.abs(self.velocity).max() < speed


def controller(goal=GOAL):
    posture = qc.PostureTask(goal, gain=5)
    return qc.AccelerationController(ARM, [], [posture], DT, "daqp", max_acceleration=LIMIT)


@every_command
def test_it_arrives_and_rests(command):
    bench = Bench(command)
    assert not qc.drive(controller(), bench, lambda time, _: time > 2.2).fault
    assert bench.q == pytest.approx(GOAL, abs=0.003)
    bench.assert_stopped()


@every_command
def test_an_end_at_speed_keeps_the_limit(command):
    bench = Bench(command)
    assert not qc.drive(controller(), bench, lambda time, _: time > 0.3).fault
    bench.assert_stopped()


@every_command
def test_it_stops_without_readings(command):
    bench = Bench(command)
    bench.spoil = lambda reading: reading if reading.time < 0.3 else None
    assert "stale" in qc.drive(controller(), bench).reason
    bench.assert_stopped(speed=0.1 if command == "acceleration" else 0.01)


def test_a_wild_reading_does_not_reach_the_velocity():
    speeds = []
    for size in 0.0, 0.5:
        bench = Bench("acceleration")
        bench.spoil = lambda r, size=size: replace(r, q=r.q + size * (abs(r.time - 1) < DT / 2))
        qc.drive(controller(), bench, lambda time, _: time > 1.1)
        speeds.append(np.array(bench.sent[:550]).cumsum(axis=0) * DT)
    assert speeds[1] == pytest.approx(speeds[0], abs=0.005)


def test_a_blocked_joint_ends_the_loop_before_its_set_point_runs_off():
    bench = Bench("position")
    bench.free = np.array([0.0, 1.0, 1.0])
    assert "does not follow" in qc.drive(controller(), bench, lambda time, _: time > 3).reason
    assert abs(bench.sent[-1][0] - bench.q[0]) < 0.5


@every_command
def test_a_mission_changes_controllers_at_speed(command):
    first = qc.Action(controller(), lambda now: now.elapsed > 0.3)
    mission, bench = (
        qc.Mission({"out": first, "back": qc.Action(controller(ARM.home))}, 0.1),
        Bench(command),
    )
    assert not qc.drive(mission, bench, lambda time, _: time > 2.6).fault
    assert bench.q == pytest.approx(ARM.home, abs=0.003)
    bench.assert_stopped()


@pytest.mark.long
def test_noise_in_the_pumas_positions_hardly_reaches_their_commands():
    def rms(differences):
        problem = qc.load_scene("puma-bar", solver="daqp")
        bench, read = Bench("acceleration", problem.start["cell"]), []

        def difference(reading):
            read.append(reading.q)
            return replace(reading, velocity=(read[-1] - read[-2:][0]) / 0.001)

        bench.spoil = difference if differences else bench.spoil
        qc.drive(problem.controller, bench, lambda time, _: time > 1.5)
        return np.sqrt(np.square(bench.sent[:1500]).mean(axis=0)).max()

    assert rms(differences=True) > 100 and rms(differences=False) < 1.5
