"""Poses and positions from a table or a bag of waypoints."""

import difflib
import math
import os
import re
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from qpcoop._support._arrays import Array
from qpcoop.formats.recordings._bag import chosen_topic
from qpcoop.formats.recordings._bag_files import is_bag
from qpcoop.formats.recordings._bag_samples import RowError, bag_waypoints
from qpcoop.formats.recordings._columns import POSITION, QUATERNION, ROLL_PITCH_YAW, key, split_unit
from qpcoop.formats.recordings._messages import shown
from qpcoop.formats.recordings._table import Table

# Wide enough for components rounded to two decimals.
_NORM_TOLERANCE = 0.01
# A full turn, with room for its rounding to 6.3.
_LARGEST_UNLABELLED_ANGLE = 2 * math.pi + 0.02
# Each of these stands for different rotations in different makers' files.
_OTHER_ATTITUDES = (
    "rx ry rz",
    "rotx roty rotz",
    "a b c",
    "w p r",
    "q1 q2 q3",
    "quat1 quat2 quat3",
    "ox oy oz",
    "phi theta psi",
    "alpha beta gamma",
)
# An angle about an axis that its name does not fix, or one that lacks the other two.
_LONE_ANGLE = re.compile(
    r"(?:theta|th|θ|phi|φ|psi|ψ|heading|bearing|azimuth|angle|rot|rotation|orientation|attitude"
    r"|r[xyz]|r[0-3][0-3]|euler|(?:roll|pitch|yaw)angle)[xyz]?(?:deg|degrees|rad|radians)?"
)
_ATTITUDE_MEND = "Give either roll, pitch, yaw or qx, qy, qz, qw, or x, y, z alone."


def read_waypoints(
    path: str | os.PathLike[str], *, topic: str = "", prefix: str = "", encoding: str | None = None
) -> list[Array]:
    """Read a ROS bag or a CSV file of waypoints as 4x4 poses, or as 3-vectors if it gives no attitudes.

    The columns are x, y, z in metres, with either qx, qy, qz, qw or roll, pitch, yaw in radians.
    Angles follow URDF: R = Rz(yaw) Ry(pitch) Rx(roll). docs/recordings.md lists the accepted forms.
    `topic`, `prefix` and `encoding` are as for `Recording.wrenches`.

    Args:
        path: the file, or a bag's folder.
        topic, prefix, encoding: as for `Recording.wrenches`.

    Raises:
        FileError: The file is unreadable, ambiguous or wrong.
    """
    prefix = chosen_topic(topic, prefix)
    if is_bag(path):
        rows, error = bag_waypoints(Path(path), prefix)
        if rows.shape[1] == len(POSITION):
            return [position.copy() for position in rows]
        return _poses(rows[:, :3], _from_quaternions(error, rows[:, 3:]))
    table = Table(path, (*POSITION, *ROLL_PITCH_YAW, *QUATERNION), prefix=prefix, encoding=encoding)
    has_angles = any(map(table.has, ROLL_PITCH_YAW))
    has_quaternion = any(map(table.has, QUATERNION))
    _refuse_torques(table, has_angles or has_quaternion)
    if has_angles and has_quaternion:
        raise table.header_error(f"the header has both angles and a quaternion. {_ATTITUDE_MEND}")
    if not has_angles and not has_quaternion:
        _refuse_unread_attitude(table)
        return [position.copy() for position in table.read(POSITION)]
    rows = table.read((*POSITION, *(ROLL_PITCH_YAW if has_angles else QUATERNION)))
    if has_angles:
        return _poses(rows[:, :3], _from_angles(table, rows[:, 3:]))
    return _poses(rows[:, :3], _from_quaternions(table.row_error, rows[:, 3:]))


def _poses(positions: Array, rotations: Array) -> list[Array]:
    poses = np.tile(np.eye(4), (len(positions), 1, 1))
    poses[:, :3, :3], poses[:, :3, 3] = rotations, positions
    return list(poses)


def _extras(table: Table) -> dict[str, str]:
    """Return the unread headings that have the table's prefix, by the key of what follows it."""
    start = key(table.prefix)
    names = {key(split_unit(cell)[0]): cell for cell in table.extra_headings()}
    return {
        name.removeprefix(start): cell for name, cell in names.items() if name.startswith(start)
    }


def _refuse_torques(table: Table, has_attitude: bool) -> None:
    """Keep a file of wrenches from passing as one of positions, which TUM calls tx, ty, tz."""
    x = POSITION[0]
    name = key(table.heading(x)).removeprefix(key(table.prefix)) if table.has(x) else ""
    if name.startswith("tx") and (not has_attitude or "fx" in _extras(table)):
        raise table.header_error(
            f"{shown(table.heading(x))} may be a torque. Head positions x, y, z."
        )


def _refuse_unread_attitude(table: Table) -> None:
    """Keep a file of poses from passing as positions because its attitude has other names."""
    extras = _extras(table)
    for names in map(str.split, _OTHER_ATTITUDES):
        if all(name in extras for name in names):
            raise table.header_error(
                f"{', '.join(shown(extras[name]) for name in names)} look like an attitude, "
                f"in a convention that their names do not fix. {_ATTITUDE_MEND}"
            )
    if lone := next(filter(_LONE_ANGLE.fullmatch, extras), None):
        raise table.header_error(
            f"{shown(extras[lone])} looks like part of an attitude. If it turns about z, head it "
            f"yaw and add roll and pitch as zeros. {_ATTITUDE_MEND}"
        )
    guesses = {}
    for column in (*ROLL_PITCH_YAW, *QUATERNION):
        containing = [name for name in extras if any(alias in name for alias in column.keys)]
        for name in containing[:1] or difflib.get_close_matches(column.name, extras, n=1):
            guesses[name] = f"Is {shown(extras[name])} meant to be {column.name}?"
    # One near miss is no evidence: an extra column may well be called role.
    if len(guesses) > 1:
        raise table.header_error(
            f"no column names an attitude. {' '.join(guesses.values())} {_ATTITUDE_MEND}"
        )


def _from_angles(table: Table, angles: Array) -> Array:
    labelled = next((column for column in ROLL_PITCH_YAW if table.factor(column) != 1), None)
    for column, values in zip(ROLL_PITCH_YAW, angles.T, strict=True):
        if table.unit(column):
            continue
        mend = f"Head the column '{column.name} [deg]' or '{column.name} [rad]'."
        if labelled and values.any():
            raise table.header_error(
                f"{labelled.name} is in {shown(table.unit(labelled))}, "
                f"but {column.name} has no unit. {mend}"
            )
        large = np.flatnonzero(np.abs(values) > _LARGEST_UNLABELLED_ANGLE)
        if large.size:
            raise table.cell_error(int(large[0]), column, f"is over a turn in radians. {mend}")
    return np.asarray(Rotation.from_euler("xyz", angles).as_matrix())


def _from_quaternions(error: RowError, quaternions: Array) -> Array:
    norms = np.hypot.reduce(quaternions, axis=1)
    wrong = np.flatnonzero(np.abs(norms - 1) > _NORM_TOLERANCE)
    if wrong.size:
        row = int(wrong[0])
        written = ", ".join(f"{component:g}" for component in quaternions[row])
        raise error(
            row,
            f"the quaternion ({written}) has length {norms[row]:.4g}, not 1. Correct or "
            "normalise it. For no rotation, qw is 1 and the others are 0.",
        )
    return np.asarray(Rotation.from_quat(quaternions).as_matrix())
