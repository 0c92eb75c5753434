"""What the real-time loop needs of a robot, and of a clock."""

import time
from typing import Protocol

from qpcoop._support._arrays import Array
from qpcoop.control._policy import Reading

_MOST_TICKS_BEHIND = 5


class Driver(Protocol):
    """One robot's hardware. Have it stop by itself when commands cease: a process can die.

    A driver may also have these attributes:

    - `period`: in s, if it takes commands more often than the controller makes them.
    - `clock`: a `Clock`, if the robot or a simulator keeps the time.
    - `command`: `velocity`, `position`, `acceleration` or `torque`, so that a controller of another kind
      is refused. Only a driver that says so is sent accelerations or torques.
    - `torque`: in N m or N, what its motors exert before the first command, with gravity; or None.
    - `assume(q)`: is told before each torque whose configuration's gravity it includes.
    - `finish()`: is called after the last command, if the robot must be told that none will follow.
    """

    def read(self) -> Reading | None:
        """Return the latest state, in the order of `robot.model`; None while there is none.

        Give it a `time`, by which a state that has gone stale is told at once.
        """

    def send(self, velocity: Array) -> None:
        """Command a velocity, or whatever else the driver's `command` names.

        A planar base's velocity is in world axes.

        Args:
            velocity: in rad/s or m/s; or a configuration; or an acceleration; or for each joint with a
                motor a torque in N m or N, which includes gravity.
        """


class Clock(Protocol):
    """The time of a real-time loop."""

    def now(self) -> float:
        """Return the time in s, which never falls."""

    def sleep_until(self, due: float) -> None:
        """Return at that time, or at once if it has passed."""


class WallClock:
    """The computer's steady clock."""

    def now(self) -> float:
        return time.monotonic()

    def sleep_until(self, due: float) -> None:
        time.sleep(max(0.0, due - time.monotonic()))


class Pacer:
    """Wakes once per period, and does not race to make up for a long stall."""

    def __init__(self, dt: float, clock: Clock | None = None) -> None:
        self._dt, self._clock = dt, clock or WallClock()
        self._due: float | None = None

    def wait(self) -> None:
        """Sleep until the next tick is due."""
        now = self._clock.now()
        self._due = (
            now
            if self._due is None
            else max(self._due + self._dt, now - _MOST_TICKS_BEHIND * self._dt)
        )
        self._clock.sleep_until(self._due)
