"""From ROS messages to checked numbers. Anything with a message's fields will do."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pinocchio as pin

from qpcoop._support._arrays import Array
from qpcoop.geometry._spatial import Pose

_LARGEST = 1e6
_FLOATS = {7: "f4", 8: "f8"}
"""By the `datatype` of a `PointField`."""


class UnusableError(Exception):
    """A message must be dropped. `kind` is one of a few words, by which drops are counted."""

    def __init__(self, kind: str, detail: str) -> None:
        super().__init__(detail)
        self.kind = kind


def numbers(values: Iterable[float], what: str) -> Array:
    """Return numbers that are finite, and small enough to compute with."""
    array = np.array(list(values), dtype=float)
    if not (np.abs(array) < _LARGEST).all():
        raise UnusableError("not finite", f"{what} holds NaN, infinity or a huge number")
    return array


def stamp_of(message: Any) -> float:
    """Return a message's stamp in s, which is zero if its sender set none."""
    return float(message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec)


def time_fields(seconds: float) -> dict[str, int]:
    """Return the fields of a `Time` or a `Duration`."""
    whole, part = divmod(round(seconds * 1e9), 10**9)
    return {"sec": whole, "nanosec": part}


def _xyz(vector: Any) -> tuple[float, float, float]:
    return vector.x, vector.y, vector.z


def pose_of(pose: Any) -> Pose:
    """Return a `geometry_msgs/Pose`."""
    return _placement(pose.position, pose.orientation)


def transform_of(transform: Any) -> Pose:
    """Return a `geometry_msgs/Transform`."""
    return _placement(transform.translation, transform.rotation)


def _placement(position: Any, quaternion: Any) -> Pose:
    values = numbers((*_xyz(position), *_xyz(quaternion), quaternion.w), "the pose")
    length = float(np.linalg.norm(values[3:]))
    if abs(length - 1) > 0.1:
        raise UnusableError("bad quaternion", f"the quaternion has length {length:.3g}, not 1")
    values[3:] /= length
    return pin.XYZQUATToSE3(values)


def twist_of(twist: Any) -> Array:
    """Return a `geometry_msgs/Twist`."""
    return numbers((*_xyz(twist.linear), *_xyz(twist.angular)), "the twist")


def wrench_of(wrench: Any) -> Array:
    """Return a `geometry_msgs/Wrench`."""
    return numbers((*_xyz(wrench.force), *_xyz(wrench.torque)), "the wrench")


def joint_state_of(message: Any, names: Sequence[str]) -> tuple[Array, Array] | None:
    """Return positions and velocities from a `JointState`; None if it is all about other joints.

    Both are NaN for a joint that it lacks. Velocities are optional, and ros2_control gives NaN for
    those that the hardware does not measure.
    """
    places = {name: place for place, name in enumerate(message.name)}
    given = [joint for joint, name in enumerate(names) if name in places]
    if not given:
        return None
    count, order = len(message.name), [places[names[joint]] for joint in given]
    if len(message.position) != count or any(message.name.count(name) > 1 for name in names):
        raise UnusableError("malformed", "it does not have one position for each name")
    positions, velocities = np.full((2, len(names)), np.nan)
    positions[given] = numbers((message.position[place] for place in order), "a position")
    if len(message.velocity) == count:
        velocities[given] = [message.velocity[place] for place in order]
        velocities[np.abs(velocities) >= _LARGEST] = np.nan
    return positions, velocities


def points_of(message: Any) -> Array:
    """Return the finite points of a `PointCloud2` as rows, in its own frame."""
    fields, shape = {field.name: field for field in message.fields}, (message.height, message.width)
    if 0 in shape:
        return np.empty((0, 3))
    if not all(axis in fields and fields[axis].datatype in _FLOATS for axis in "xyz"):
        raise UnusableError("malformed", "it needs the fields x, y and z as floats")
    steps, columns = (message.row_step, message.point_step), []
    for axis in "xyz":
        kind = np.dtype("<>"[message.is_bigendian] + _FLOATS[fields[axis].datatype])
        offset, size = fields[axis].offset, len(message.data)
        row = message.width * message.point_step
        if (
            offset + kind.itemsize > message.point_step
            or (message.height > 1 and message.row_step < row)
            or (message.height - 1) * message.row_step + row > size
        ):
            raise UnusableError("malformed", f"its layout does not fit its {size} bytes")
        columns.append(np.ndarray(shape, kind, message.data, offset, steps).ravel())
    points: Array = np.column_stack(columns).astype(float)
    return points[(np.abs(points) < _LARGEST).all(axis=1)]
