"""A stream of set-points, as a `joint_trajectory_controller` can follow it smoothly.

That controller replaces its trajectory with each message, and goes to the first point from the
*measured* position. On a robot that lags, each message would pull the command back by the lag. So each
message is a stretch of one timeline, which begins in the past: whenever it arrives, the controller is
between two of its points, and goes on where the last message had it.
"""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.drivers.ros._connection import Connection
from qpcoop.drivers.ros._messages import time_fields

_TRANSIT = 0.008
"""In s, allowed for a message to arrive and for the controller's next cycle, at which it samples. More
delays a stream that is short of time. Less lets the controller run out of points, and then jump."""
_PAST = 0.05
"""In s, how far the timeline reaches back beyond the robot's latest stamp, which may be by another
computer's clock. Each period more is another point in every message."""
_RESTING = 0.01
"""In rad/s or m/s. Set-points this slow may be played twice as fast, to make up for a late tick."""
_SOONEST = 0.028
"""In s, for the first set-point: the reserve of two transits, and a period at 100 Hz with time to spare."""
_FIRST_STEP = 0.005
"""In rad or m, the most that a loop's first tick moves a joint. A longer step is given the whole delay."""
_INSTANT = 1e-6


class Trajectory:
    """Gives each set-point a time on the controller's clock, a steady delay after its tick.

    Args:
        delay: in s. It is at least a period and twice the transit. It grows if a set-point is too
            late for it, and shrinks again at rest.
        timeout: in s. After a longer pause the stream starts anew from the measured positions.
    """

    def __init__(
        self, connection: Connection, names: Sequence[str], delay: float, timeout: float
    ) -> None:
        self._connection, self._names = connection, list(names)
        self._delay, self._timeout = delay, timeout
        self._points: deque[tuple[float, Array]] = deque()
        self._tick, self._skew = -math.inf, 0.0

    def message(self, set_point: Array, measured: Array, measured_at: float) -> Any:
        """Return the `JointTrajectory` that ends in a new set-point."""
        clock, points = self._connection.clock, self._points
        now = clock.now()
        # Set-points are spaced as their ticks began, however long each took to compute.
        tick = clock.woken if clock.woken > max(self._tick, now - self._timeout) else now
        if not points or now - points[-1][0] > self._timeout:
            # A state from the future shows a clock that is ahead, to which every point would be past.
            self._skew = max(0.0, measured_at - now)
            self._begin(measured, set_point, min(now, measured_at), now, tick)
        else:
            self._extend(set_point, now, tick)
        self._tick = tick
        while len(points) > 2 and points[1][0] < min(now, measured_at - self._skew) - _PAST:
            points.popleft()
        return self._written()

    def _begin(
        self, measured: Array, set_point: Array, since: float, now: float, tick: float
    ) -> None:
        due = max(tick + self._delay, now + _SOONEST)
        sets_out, period = now + _TRANSIT, self._connection.clock.period
        if np.abs(set_point - measured).max() < _FIRST_STEP and period > _INSTANT:
            # Spread over more than its period, it would leave the next a double step in speed.
            sets_out = max(sets_out, due - period)
        self._points.clear()
        self._points += (since - _PAST, measured), (sets_out, measured), (due, set_point)

    def _extend(self, set_point: Array, now: float, tick: float) -> None:
        (due, last), interval = self._points[-1], max(tick - self._tick, _INSTANT)
        if due < now + _TRANSIT:
            # The controller will stand at the last point by then, and must set out from there.
            due = now + _TRANSIT
            self._points.append((due + _INSTANT, last))
            interval += _INSTANT
        elif np.abs(set_point - last).max() < _RESTING * interval:
            # Only at rest can the delay change unfelt, so a reserve for slow ticks is made here.
            wanted = max(tick + self._delay, now + interval + 2 * _TRANSIT)
            interval = max(wanted - due, interval / 2)
        self._points.append((due + interval, set_point))

    def _written(self) -> Any:
        message, clock = self._connection.message, self._connection.clock
        to_ros = clock.stamp_of(self._skew)
        # A stamp of zero would mean "on arrival", and a simulator's time starts there.
        start = max(self._points[0][0], _INSTANT - to_ros)
        # Velocities would make it splines, which overshoot, and the last point may not have one.
        points = [
            message(
                "trajectory_msgs/JointTrajectoryPoint",
                positions=positions.tolist(),
                time_from_start=message(
                    "builtin_interfaces/Duration", **time_fields(max(due - start, 0.0))
                ),
            )
            for due, positions in self._points
        ]
        stamp = message("builtin_interfaces/Time", **time_fields(start + to_ros))
        return message(
            "trajectory_msgs/JointTrajectory",
            header=message("std_msgs/Header", stamp=stamp),
            joint_names=self._names,
            points=points,
        )
