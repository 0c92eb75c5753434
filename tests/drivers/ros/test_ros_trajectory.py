"""The stream of set-points, through a model of the trajectory controller to a robot that lags."""

from collections import deque

import numpy as np
import pytest
from fake_ros import Fields, Graph
from trajectory_controller import TrajectoryController, seconds

import qpcoop as qc

ARM = qc.Robot.load("youbot", base="fixed")
GOAL = ARM.home + np.array([-1.5, -0.3, 0.4, 0.0, 0.2])
SPEED, ACCELERATION, LAG, STEP = 0.5 * ARM.model.velocityLimit, 4.0, 0.04, 0.001


class Cell(Graph):
    """Time passes in ms. A tick takes up to 3 ms, and a message up to 3 ms more.

    Args:
        cycle: the controller's, in ms.
        skew: in s, how far the robot's clock is ahead.
        stall: in s, how long the tick takes that comes a second into the move.
    """

    def __init__(self, cycle=2, looks_ahead=True, skew=0.0, stall=0.0, start=100.0):
        super().__init__()
        self.time, self.cycle, self.skew, self.stall, self.start = start, cycle, skew, stall, start
        self.controller = TrajectoryController(ARM.joint_names, ARM.home, cycle * STEP, looks_ahead)
        self.is_connected = lambda: True
        self.q, self.commands, self.steps = ARM.home, [], 0
        self.rng, self.on_the_way, self.rewrite = np.random.default_rng(0), deque(), lambda m: m

    def publisher(self, topic, kind):
        def publish(message):
            self.sent[topic].append(message)
            self.on_the_way.append((self.time + self.rng.uniform(0, 0.003), self.rewrite(message)))

        return publish

    def spin(self, seconds=0.0):
        if seconds:
            self.advance()
        elif self.stall and self.time > self.start + 1:
            self.advance(round(self.stall / STEP))
            self.stall = 0.0
        else:
            self.advance(self.rng.integers(4))

    def advance(self, count=1):
        for _ in range(count):
            self.steps += 1
            self.time = self.start + self.steps * STEP
            while self.on_the_way and self.on_the_way[0][0] <= self.time:
                self.controller.receive(self.on_the_way.popleft()[1], self.time + self.skew)
            self.q = self.q - np.expm1(-STEP / LAG) * (self.controller.command - self.q)
            if self.steps % self.cycle == 0:
                self.commands.append(self.controller.update(self.time + self.skew, self.q))
                if self.is_connected():
                    self.joints(ARM.positions(self.q), age=-self.skew)

    def move(self, delay):
        """Return the hardware command's velocities, on a straight move in the joints."""
        hard = [qc.JointLimits(speed_scale=0.5), qc.AccelerationLimit(ACCELERATION)]
        levels = [qc.PostureTask(GOAL, gain=5.0)]
        controller = qc.Controller(ARM, hard, levels, command="position", solver="daqp")
        driver = self.driver(ARM, "position", trajectory=delay)
        self.is_connected = lambda: self.time > self.start + 0.02
        assert not qc.drive(controller, driver, lambda time, _: time > 5).fault
        return np.diff(self.commands, axis=0) / self.controller.period


def way_back(positions):
    """Return the furthest that any joint ever retreats on its way to the goal, in rad."""
    progress = np.array(positions) * np.sign(GOAL - ARM.home)
    return (np.maximum.accumulate(progress) - progress).max()


@pytest.mark.parametrize("looks_ahead", [True, False])
@pytest.mark.parametrize(("cycle", "delay"), [(2, 0.01), (2, 0.02), (2, 0.03), (1, 0.03)])
def test_the_hardware_command_keeps_the_limits_and_never_reverses(cycle, delay, looks_ahead):
    cell = Cell(cycle, looks_ahead)
    velocities = cell.move(delay)
    assert 0.99 < np.abs(velocities / SPEED).max() < 1 + 1e-6
    assert way_back(cell.commands) < 1e-6
    assert cell.q == pytest.approx(GOAL, abs=1e-3)
    apart = round(0.01 / cell.controller.period)
    assert np.abs(velocities[apart:] - velocities[:-apart]).max() <= ACCELERATION * 0.01 + 1e-6


@pytest.mark.parametrize(
    ("trouble", "delay"),
    [
        ({"cycle": 7}, 0.03),
        ({"cycle": 8, "looks_ahead": False}, 0.03),
        ({"stall": 0.015}, 0.03),
        ({"stall": 0.1}, 0.03),
        ({"skew": 0.1}, 0.03),
        ({"skew": -0.1}, 0.03),
        ({"start": 0.0}, 0.03),
        ({}, 0.2),
    ],
    ids=str,
)
def test_a_slow_cycle_a_late_tick_or_a_clock_that_is_off_adds_no_jump(trouble, delay):
    """Each adds lag, and with enough of that the set-points themselves overshoot."""
    cell = Cell(**trouble)
    assert 0.99 < np.abs(cell.move(delay) / SPEED).max() < 1 + 1e-6
    set_points = [message.points[-1].positions for message in cell.sent["joint_trajectory"]]
    print(f"{way_back(cell.commands):.6f} rad of overshoot with {trouble}, {delay} s")
    assert way_back(cell.commands) <= way_back(set_points) + 1e-9
    assert cell.controller.command == pytest.approx(set_points[-1], abs=0.005)


def test_the_delay_of_a_late_tick_is_made_up_at_rest():
    cell = Cell(stall=0.1)
    cell.move(0.03)
    last = cell.sent["joint_trajectory"][-1]
    due = seconds(last.header.stamp) + seconds(last.points[-1].time_from_start)
    assert due - cell.time == pytest.approx(0.03, abs=0.004)
    assert len(last.points) < 12


def test_the_model_swings_if_it_is_sent_each_set_point_alone():
    def alone(message):
        due, never = Fields(sec=0, nanosec=20_000_000), Fields(sec=0, nanosec=0)
        point = Fields(positions=message.points[-1].positions, time_from_start=due)
        return Fields(header=Fields(stamp=never), joint_names=message.joint_names, points=[point])

    cell = Cell()
    cell.rewrite = alone
    velocities = cell.move(0.02)[:, 0]
    print(f"{velocities.min():.1f} to {velocities.max():.1f} rad/s, limit {SPEED[0]:.2f}")
    assert velocities.min() < -2 * SPEED[0] < 2 * SPEED[0] < velocities.max()


def test_a_single_set_point_is_reached_from_the_measured_positions_in_the_given_time():
    cell = Cell()
    driver = cell.driver(ARM, "position", trajectory=2.0)
    cell.advance(10)
    driver.read()
    driver.send(GOAL)
    cell.advance(1000)
    assert cell.controller.command == pytest.approx((ARM.home + GOAL) / 2, abs=0.01)
    cell.advance(1005)
    assert cell.controller.command == pytest.approx(GOAL)
