"""A `JointTrajectory` as a target."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.interpolate import CubicHermiteSpline, PchipInterpolator

from qpcoop._support._arrays import Array
from qpcoop.drivers.ros._messages import UnusableError, numbers
from qpcoop.drivers.ros._track import nearest_turn
from qpcoop.model._robot import Robot
from qpcoop.model._robot_model import joints_of
from qpcoop.trajectories._curve import Curve
from qpcoop.trajectories._points import Kind
from qpcoop.trajectories._trajectory import Course, Trajectory

_MOST_POINTS = 2000
"""A message is converted between two ticks, which more would hold up."""
_TURN = 0.25
"""In rad, the most that a continuous joint turns between two knots, since a configuration has only its
cosine and sine."""
_ROUNDING = 1.01
"""A planner runs at the very limit."""
_INSTANT = 1e-6


def waypoints_of(message: Any) -> tuple[Array, Array]:
    """Return the times of a `JointTrajectory` that has points, and a row of positions for each."""
    names, points = list(message.joint_names), message.points
    _check_count(len(points))
    if not names or len(set(names)) < len(names):
        raise UnusableError("malformed", "it must name its joints, and each only once")
    if any(len(point.positions) != len(names) for point in points):
        raise UnusableError("malformed", "a point does not have one position for each name")
    times = np.array([p.time_from_start.sec + 1e-9 * p.time_from_start.nanosec for p in points])
    if times[0] < 0 or (np.diff(times) <= 0).any():
        raise UnusableError("bad times", "time_from_start must increase, from zero or later")
    positions = numbers((value for point in points for value in point.positions), "a position")
    return times, positions.reshape(len(points), -1)


def _check_count(count: float) -> None:
    if count > _MOST_POINTS:
        raise UnusableError("too long", f"it needs {count:.0f} points, of {_MOST_POINTS} at most")


class JointPath(Trajectory):
    """Passes through waypoints at their times, and keeps each joint between one and the next.

    A planner has checked only that range, which a spline leaves where waypoints are few or uneven.

    Args:
        names: the joints of `positions`. The others stay as in `start`.
        start, velocity: the configuration that it takes over from, and how fast that moves.
        speed_scale: the share of the joints' speed limits that may be used.
    """

    def __init__(
        self,
        robot: Robot,
        names: Sequence[str],
        times: Array,
        positions: Array,
        *,
        start: Array,
        velocity: Array,
        speed_scale: float,
    ) -> None:
        joints = joints_of(robot)
        columns = np.concatenate([joints.columns([name]) for name in names])
        here, turning = joints.positions(start)[columns], joints.continuous[columns]
        positions = positions + nearest_turn(positions[0], here, turning) - positions[0]
        if times[0] > 0:
            times, positions = np.append(0.0, times), np.vstack((here, positions))
        elif len(times) == 1:
            times, positions = np.array([0.0, _INSTANT]), positions.repeat(2, axis=0)
        chords = np.diff(positions, axis=0) / np.diff(times)[:, None]
        _check_speeds(names, np.abs(chords).max(axis=0), speed_scale * joints.speed[columns])
        slopes = PchipInterpolator(times, positions)(times, 1)
        # Up to three times its chord's slope, a cubic does not overshoot.
        slopes[0] = np.clip(velocity[columns], *np.sort((0 * chords[0], 3 * chords[0]), axis=0))
        slopes[-1] = 0.0
        shape = CubicHermiteSpline(times, positions, slopes)
        knots = _subdivided(times, positions[:, turning])
        pairs = np.stack((shape(knots), shape(knots) + _INSTANT * shape(knots, 1)), axis=1)
        points = _configurations(robot, names, start, pairs.reshape(-1, len(names)))
        self._make(points, partial(_course, knots))


def _course(knots: Array, pairs: Array) -> Course:
    """Return the course through every other point. Those between them lie an instant later."""
    points, tangents = pairs[::2], (pairs[1::2] - pairs[::2]) / _INSTANT
    return Course(Kind.VECTOR, Curve.hermite(knots, points, tangents[:-1], tangents[1:]))


def _configurations(robot: Robot, names: Sequence[str], start: Array, rows: Array) -> Array:
    """Return `start` with each row of positions."""

    def one_by_one(rows: Array) -> Array:
        named = (dict(zip(names, row, strict=True)) for row in rows.tolist())
        return np.array([robot.configuration(each, start) for each in named])

    if robot.nq != robot.nv:
        return one_by_one(rows)
    # Without continuous joints this is affine, and a long trajectory need not cost several ticks.
    corners = one_by_one(np.eye(len(names) + 1, len(names)))
    return np.asarray(corners[-1] + rows @ (corners[:-1] - corners[-1]))


def _check_speeds(names: Sequence[str], speeds: Array, limits: Array) -> None:
    """Times do not wait for the robot, so one that is held to its limits would leave the path."""
    for joint in np.flatnonzero(speeds > _ROUNDING * limits).tolist():
        raise UnusableError(
            "too fast",
            f"{names[joint]} would need a speed of {speeds[joint]:.3g}, and may use "
            f"{limits[joint]:.3g}",
        )


def _subdivided(times: Array, angles: Array) -> Array:
    """Return the times, with enough between them for the angles of continuous joints."""
    pieces = 1 + np.abs(np.diff(angles, axis=0)).max(axis=1, initial=0.0) // _TURN
    ends = np.append(0.0, pieces.cumsum())
    _check_count(ends[-1])
    return np.interp(np.arange(ends[-1] + 1), ends, times)
