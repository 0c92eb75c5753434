"""A limit on jerk, as a moving average of commands that keep a limit on acceleration.

An average keeps every convex limit that its parts keep: speeds, accelerations and joint ranges. The
acceleration can swing by twice its limit, so a window of `2 * acceleration / jerk` bounds the jerk.
"""

import numpy as np

from qpcoop._kernel import twinned
from qpcoop._support._arrays import Array
from qpcoop.control.tick._history import CommandHistory

_CORNER = 1e-3
"""In rad or m, how far the average may cut a corner: `acceleration * window**2 / 24`."""


def window_for(acceleration: Array, jerk: Array) -> float:
    """Return the window in s that keeps the jerk, at the acceleration that `usable` leaves."""
    limited = jerk < np.inf
    acceleration, jerk = acceleration[limited], jerk[limited]
    windows = np.minimum(2 * acceleration / jerk, np.cbrt(48 * _CORNER / jerk))
    return float(windows.max(initial=0.0))


def usable(acceleration: Array, jerk: Array, window: float) -> Array:
    """Return the acceleration limit under which this window keeps the jerk and the corners."""
    if not window:
        return acceleration
    least: Array = np.minimum(np.minimum(acceleration, jerk * window / 2), 24 * _CORNER / window**2)
    return least


@twinned
def send_averaged(
    history: CommandHistory,
    command: Array,
    period: float,
    window: float,
    acceleration: Array | None,
    jerk: Array | None,
) -> None:
    """Enter a command in the history, with the average that is sent in its place.

    The backlog has a row for each change of the command that the average has not passed on in full,
    newest first: its period, then the change. The average keeps the limits by itself, unless the period
    or the window has just changed.
    """
    newest = np.r_[period, command - history.decided]
    backlog = np.vstack((newest, history.backlog.reshape(-1, len(newest))))
    periods, changes = backlog[:, 0], backlog[:, 1:]
    left = np.maximum(1 - np.r_[0.0, periods.cumsum()] / window, 0.0)
    # Each change is spread evenly over its period, and then over the window.
    held_back = (np.diff(left**2) / periods).dot(changes) * (-window / 2)
    unspent = (np.diff(left**3) / periods).dot(changes) * (-(window**2) / 6)
    wanted = reached = (command - held_back - history.sent) / period
    if acceleration is not None and jerk is not None:
        before = history.acceleration
        reached = np.clip(wanted, before - jerk * period, before + jerk * period)
        reached = np.clip(reached, -acceleration, acceleration)
    history.backlog = backlog[: max(1, np.count_nonzero(left[1:]))]
    history.decided, history.acceleration = command, reached
    history.sent = command - held_back + (reached - wanted) * period
    history.unsent = command * (window / 2) - unspent + held_back * (period / 2)
