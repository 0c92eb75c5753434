"""What lies between a command and a kinematic robot's motion: a delay, and a position servo."""

import math
from collections import deque
from typing import Generic, TypeVar

import numpy as np
import pinocchio as pin

from qpcoop._support._arrays import Array
from qpcoop.model._robot import Robot

T = TypeVar("T")
_ROUNDING = 1e-6
"""Of a tick: times are sums of periods, and a delay of whole ticks must not spill into the next."""


def kept_share(dt: float, lag: float) -> float:
    """Return the share of its error that a first-order lag keeps after `dt`."""
    return math.exp(-dt / lag) if lag else 0.0


class Delay(Generic[T]):
    """Each command takes effect `seconds` after it is sent, and holds until the next one does."""

    def __init__(self, seconds: float, resting: T) -> None:
        self._seconds, self._in_force, self._now = seconds, resting, 0.0
        self._sent: deque[tuple[float, T]] = deque()

    def step(self, command: T, dt: float) -> list[tuple[float, T]]:
        """Send a command. Return those in force during the next `dt`, each with its share of it."""
        self._sent.append((self._now + self._seconds, command))
        shares, spent = [], 0.0
        while self._sent and (arrival := (self._sent[0][0] - self._now) / dt) < 1 - _ROUNDING:
            if arrival > spent + _ROUNDING:
                shares.append((arrival - spent, self._in_force))
                spent = arrival
            self._in_force = self._sent.popleft()[1]
        self._now += dt
        return [*shares, (1.0 - spent, self._in_force)]


class VelocityDrive:
    """Asks a robot for the velocity that was commanded `delay` ago."""

    def __init__(self, robot: Robot, delay: float) -> None:
        self._delay = Delay(delay, np.zeros(robot.nv))

    def demand(self, q: Array, command: Array, set_point: Array | None, dt: float) -> Array:
        """Return the mean velocity for the next `dt`."""
        return np.asarray(sum(share * sent for share, sent in self._delay.step(command, dt)))


class PositionServo:
    """Draws a robot toward the set-point of `delay` ago plus `sag`, with the time constant `lag`.

    It starts with the set-point that holds the robot at `start`.
    """

    def __init__(self, robot: Robot, delay: float, start: Array, lag: float, sag: Array) -> None:
        self._robot, self._lag, self._sag = robot, lag, sag
        self._set_point = robot.integrate(start, -sag, 1.0)
        self._delay = Delay(delay, start.copy())
        self._continuous = [
            joint.idx_v for joint in robot.model.joints if (joint.nq, joint.nv) == (2, 1)
        ]
        self._behind = np.zeros(len(self._continuous))

    def demand(self, q: Array, command: Array, set_point: Array | None, dt: float) -> Array:
        """Return the mean velocity for the next `dt`. With no set-point, integrate the command."""
        robot = self._robot
        if set_point is None:
            set_point = robot.integrate(self._set_point, command, dt)
        self._set_point = robot.as_configuration(set_point)
        targets = self._delay.step(robot.integrate(set_point, self._sag, 1.0), dt)
        error = np.asarray(sum(share * self._error(q, target) for share, target in targets))
        step: Array = (1 - kept_share(dt, self._lag)) * error
        self._behind = (error - step)[self._continuous]
        return step / dt

    def _error(self, q: Array, target: Array) -> Array:
        """Return the way to a target. A joint that trails by over half a turn does not turn back."""
        error: Array = pin.difference(self._robot.model, q, target)
        turns = np.round((self._behind - error[self._continuous]) / math.tau)
        error[self._continuous] += math.tau * turns
        return error
