"""From a bag's messages to wrenches, twists and waypoints."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.errors import FileError
from qpcoop.formats.recordings._bag import Topic, read_topic

_SECOND = 10**9


class Kind(NamedTuple):
    """What a reader wants, and for each type of message the fields that hold it."""

    name: str
    fields: Mapping[str, Sequence[str]]


def _under(prefix: str, fields: Sequence[str]) -> list[str]:
    return [f"{prefix}.{field}" for field in fields]


def _family(name: str, fields: Sequence[str], covariance: bool = False) -> dict[str, Sequence[str]]:
    """Return a type of `geometry_msgs`, and those that wrap it."""
    kind, once = f"geometry_msgs/{name}", _under(name.lower(), fields)
    family = {kind: fields, f"{kind}Stamped": once}
    if covariance:
        twice = _under(name.lower(), once)
        family |= {f"{kind}WithCovariance": once, f"{kind}WithCovarianceStamped": twice}
        family["nav_msgs/Odometry"] = twice
    return family


_POSE = _under("position", "xyz") + _under("orientation", "xyzw")
_LISTS = {"nav_msgs/Path": _under("pose", _POSE), "geometry_msgs/PoseArray": _POSE}
WRENCHES = Kind("wrenches", _family("Wrench", _under("force", "xyz") + _under("torque", "xyz")))
TWISTS = Kind("twists", _family("Twist", _under("linear", "xyz") + _under("angular", "xyz"), True))
_WAYPOINTS = Kind(
    "waypoints",
    _LISTS
    | _family("Pose", _POSE, True)
    | _family("Transform", _under("translation", "xyz") + _under("rotation", "xyzw"))
    | _family("Point", "xyz"),
)
RowError = Callable[[int, str], FileError]


def bag_samples(
    path: Path, name: str, kind: Kind, start_at_zero: bool | None
) -> tuple[Array, Array]:
    """Return increasing times in seconds, and the signal's value at each."""
    topic = read_topic(path, name, kind.fields, kind.name)
    values = _numbers(topic.messages, kind.fields[topic.type], topic.error)
    if len(values) < 2:
        raise topic.error(0, "this is the only sample, and a recording needs two.")
    times = _times(topic)
    first = times[0] if start_at_zero is None or start_at_zero else 0
    return np.array([(time - first) / _SECOND for time in times]), values


def bag_waypoints(path: Path, name: str) -> tuple[Array, RowError]:
    """Return rows of a position with or without a quaternion, and what makes the error for a row."""
    topic = read_topic(path, name, _WAYPOINTS.fields, _WAYPOINTS.name)
    fields = _WAYPOINTS.fields[topic.type]
    if topic.type not in _LISTS:
        return _numbers(topic.messages, fields, topic.error), topic.error
    lists = [index for index, message in enumerate(topic.messages) if message.poses]
    if not lists:
        raise topic.error(0, "neither this nor any later message has a pose.")
    last, read = topic.messages[lists[-1]], attrgetter(*fields)

    def error(row: int, problem: str) -> FileError:
        return topic.error(lists[-1], f"in pose {row + 1}, {problem}")

    rows = _numbers(last.poses, fields, error, _frame(last.header.frame_id))
    earlier = ([*map(read, topic.messages[index].poses)] for index in lists[:-1])
    if any(not np.array_equal(poses, rows[: len(poses)]) for poses in earlier):
        _warn(topic, f"has {len(lists)} lists of poses that differ. Only the last is read.")
    return rows, error


def _numbers(
    messages: Sequence[Any], fields: Sequence[str], error: RowError, frame: str = ""
) -> Array:
    """Return a row for each message. Those that name a frame must all name the same."""
    values = np.array([*map(attrgetter(*fields), messages)], float)
    for row, column in np.argwhere(~np.isfinite(values))[:1].tolist():
        value = "NaN" if math.isnan(values[row, column]) else "infinite"
        raise error(row, f"{fields[column]} is {value}.")
    for field, first in ("header.frame_id", frame), ("child_frame_id", ""):
        if hasattr(messages[0], field.partition(".")[0]):
            for row, own in enumerate(map(_frame, map(attrgetter(field), messages))):
                if own and own != (first := first or own):
                    raise error(row, f"{field} is {own!r}, after {first!r}. Keep to one frame.")
    return values


def _frame(name: str) -> str:
    return name.lstrip("/")


def _times(topic: Topic) -> list[int]:
    """Return the headers' stamps in ns if they are set and increase, or else the arrivals."""
    arrivals, headed = topic.arrivals, hasattr(topic.messages[0], "header")
    headers = [message.header for message in topic.messages] if headed else []
    stamps = [header.stamp.sec * _SECOND + header.stamp.nanosec for header in headers]
    if any(stamps):
        span, recorded = stamps[-1] - stamps[0], arrivals[-1] - arrivals[0]
        # A simulation's clock starts at zero, but a date never follows that.
        unset = not stamps[0] and stamps[1] > 10 * max(recorded, _SECOND)
        if (stall := 0 if unset else _first_stall(stamps)) is None:
            if recorded and not recorded / 10 <= span <= recorded * 10:
                _warn(
                    topic,
                    f"is timed by its stamps, which span {span / _SECOND:g} s, though it was "
                    f"recorded in {recorded / _SECOND:g} s.",
                )
            return stamps
        _warn(
            topic, f"is timed by arrival: the stamp of message {stall + 1} is unset or not later."
        )
    if (stall := _first_stall(arrivals)) is not None:
        raise topic.error(stall, "it arrived with the one before, and no stamps tell them apart.")
    return arrivals


def _first_stall(times: Sequence[int]) -> int | None:
    return next((k for k in range(1, len(times)) if times[k] <= times[k - 1]), None)


def _warn(topic: Topic, doubt: str) -> None:
    warnings.warn(f"{topic.path}: {topic.name} {doubt}", stacklevel=2)
