"""A log as streams of standard ROS 2 messages."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.log._columns import series_of
from qpcoop.log._summary import by_source

_WORLD, _SECOND = "world", 10**9
_LEVELS = {"ok": 0, "degraded": 1, "recovering": 2}
_INFO = 20
_PACKAGES = (
    "builtin_interfaces",
    "diagnostic_msgs",
    "geometry_msgs",
    "nav_msgs",
    "rcl_interfaces",
    "sensor_msgs",
    "std_msgs",
    "tf2_msgs",
)
_LABELS = ("joint_names", "rows", "names")


class Stream(NamedTuple):
    """A topic, with its messages in order and the time of each in s."""

    topic: str
    type: str
    messages: Iterable[tuple[float, Any]]


def nanoseconds(time: float) -> int:
    """Return a time of the log as a ROS time."""
    return round(time * _SECOND)


class Messages:
    """Makes a log's messages from the classes of a `rosbags` type store."""

    def __init__(self, log: Mapping[str, Any], types: Mapping[str, Any]) -> None:
        self._log, self._t = log, log["t"].tolist()
        self._types = {k.rpartition("/")[2]: v for k, v in types.items() if k.startswith(_PACKAGES)}

    def streams(self) -> list[Stream]:
        """Return every topic, under a name that ROS accepts."""
        streams = list(self._streams())
        topics = _distinct(stream.topic for stream in streams)
        return [s._replace(topic=f"/{topic}") for s, topic in zip(streams, topics, strict=True)]

    def _streams(self) -> Iterator[Stream]:
        log, series = self._log, series_of(self._log)
        start = min(series.pop("t").tolist(), default=0.0)
        yield self._stream("summary", "String", [(start, [str(log["summary"])])])
        yield self._stream("rosout", "Log", self._events())
        yield self._stream("diagnostics", "DiagnosticArray", self._diagnostics())
        if "scene/poses" in log:
            yield self._stream("tf", "TFMessage", self._transforms())
        for robot in by_source(log, "joints"):
            joints, velocity = series.pop(f"{robot}/joints"), series[f"{robot}/velocity"]
            # A floating or differential base has fewer velocities than positions.
            velocity = series.pop(f"{robot}/velocity") if velocity.shape == joints.shape else None
            states = self._joint_states(log[f"{robot}/joint_names"].tolist(), joints, velocity)
            yield self._stream(f"{robot}/joint_states", "JointState", states)
        if (poses := series.pop("object/pose", None)) is not None:
            stamped = ((t, [self._header(t), self._pose(p)]) for t, p in self._given(poses))
            yield self._stream("object/pose", "PoseStamped", stamped)
        for key in log:
            if key.endswith("/route/points"):
                route = key.removesuffix("/points")
                yield self._stream(route, "Path", self._routes(route))
            elif key.rpartition("/")[2] in _LABELS:
                yield self._stream(key, "String", [(start, [json.dumps(log[key].tolist())])])
        for key, values in series.items():
            if values.dtype.kind in "fiub" and values.ndim == 1:
                numbers = ((t, [float(value)]) for t, value in self._given(values))
                yield self._stream(key, "Float64", numbers)
            elif values.dtype.kind in "fiub" and values.size:
                yield self._stream(key, "Float64MultiArray", self._arrays(values))

    def _stream(self, topic: str, kind: str, fields: Iterable[tuple[float, list[Any]]]) -> Stream:
        make = self._types[kind]
        return Stream(topic, make.__msgtype__, ((time, make(*own)) for time, own in fields))

    def _make(self, kind: str, *fields: object) -> Any:
        return self._types[kind](*fields)

    def _given(self, values: Array) -> Iterator[tuple[float, Array]]:
        """Yield the time and the value of each tick that produced any."""
        values = np.ascontiguousarray(values, float)
        for tick in np.flatnonzero(~np.isnan(values).all(axis=tuple(range(1, values.ndim)))):
            yield self._t[tick], values[tick]

    def _stamp(self, time: float) -> Any:
        return self._make("Time", *divmod(nanoseconds(time), _SECOND))

    def _header(self, time: float, frame: str = _WORLD) -> Any:
        return self._make("Header", self._stamp(time), frame)

    def _pose(self, pose: Array, kind: str = "Pose", position: str = "Point") -> Any:
        numbers = pose.tolist()
        turn = self._make("Quaternion", *(numbers[3:] or (0.0, 0.0, 0.0, 1.0)))
        return self._make(kind, self._make(position, *numbers[:3]), turn)

    def _arrays(self, values: Array) -> Iterator[tuple[float, list[Any]]]:
        shape = values.shape[1:]
        axes = [
            self._make("MultiArrayDimension", "", size, int(np.prod(shape[axis:])))
            for axis, size in enumerate(shape)
        ]
        layout = self._make("MultiArrayLayout", axes, 0)
        return ((time, [layout, row.ravel()]) for time, row in self._given(values))

    def _joint_states(
        self, names: list[str], joints: Array, velocity: Array | None
    ) -> Iterator[tuple[float, list[Any]]]:
        none = np.empty(0)
        for tick, time in enumerate(self._t):
            if not np.isnan(joints[tick]).any():
                known = velocity is not None and not np.isnan(velocity[tick]).any()
                speeds = velocity[tick].copy() if known and velocity is not None else none
                yield time, [self._header(time, ""), names, joints[tick].copy(), speeds, none]

    def _events(self) -> Iterator[tuple[float, list[Any]]]:
        events = json.loads(str(self._log["summary"])).get("events", [])
        for event in sorted(events, key=lambda event: event["t"]):
            stamp = self._stamp(event["t"])
            yield event["t"], [stamp, _INFO, event["source"], event["message"], "", "", 0]

    def _diagnostics(self) -> Iterator[tuple[float, list[Any]]]:
        statuses, seconds = by_source(self._log, "status"), by_source(self._log, "tick_time")
        for tick, time in enumerate(self._t):
            entries = []
            for source, own in statuses.items():
                if status := str(own[tick]):
                    took = [repr(float(seconds[source][tick]))] if source in seconds else []
                    values = [self._make("KeyValue", "tick_time", text) for text in took]
                    level = _LEVELS[status]
                    entries.append(
                        self._make("DiagnosticStatus", level, source, status, "", values)
                    )
            if entries:
                yield time, [self._header(time, ""), entries]

    def _transforms(self) -> Iterator[tuple[float, list[Any]]]:
        names = [_WORLD]
        for body in json.loads(str(self._log["scene/bodies"])):
            owner = body["owner"] or body["role"]
            name = body["name"].removeprefix(f"{owner}/")
            names.append(name if name == owner and not body["owner"] else f"{owner}/{name}")
        frames = _distinct(names)[1:]
        for time, poses in zip(
            self._log["scene/t"].tolist(), self._log["scene/poses"], strict=True
        ):
            header = self._header(time)
            transforms = [
                self._make("TransformStamped", header, frame, self._pose(p, "Transform", "Vector3"))
                for frame, p in zip(frames, poses, strict=True)
                if not np.isnan(p).any()
            ]
            yield time, [transforms]

    def _routes(self, route: str) -> Iterator[tuple[float, list[Any]]]:
        starts, counts, points = (self._log[f"{route}/{k}"] for k in ("start", "count", "points"))
        for time, own in zip(starts.tolist(), np.split(points, np.cumsum(counts)), strict=False):
            header = self._header(time)
            yield time, [header, [self._make("PoseStamped", header, self._pose(p)) for p in own]]


def _distinct(names: Iterable[str]) -> list[str]:
    """Return names in the characters that ROS allows, numbered where two would be the same."""
    taken: dict[str, None] = {}
    for name in names:
        parts = (re.sub(r"\W+", "_", part, flags=re.ASCII) for part in name.split("/") if part)
        plain = unique = "/".join("_" * part[0].isdigit() + part for part in parts)
        count = 1
        while unique in taken:
            unique = f"{plain}_{(count := count + 1)}"
        taken[unique] = None
    return list(taken)
