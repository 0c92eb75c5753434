"""A sampled signal that can be read at any time."""

import os
from bisect import bisect_right
from collections.abc import Sequence
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array, as_array, as_number, require_finite
from qpcoop.errors import InvalidInputError
from qpcoop.formats.recordings._bag import chosen_topic
from qpcoop.formats.recordings._bag_files import is_bag
from qpcoop.formats.recordings._bag_samples import TWISTS, WRENCHES, Kind, bag_samples
from qpcoop.formats.recordings._columns import TIME, TWIST, WRENCH, Column
from qpcoop.formats.recordings._table import Table
from qpcoop.formats.recordings._times import timed_samples


class Recording:
    """A vector signal: linear between its samples, and zero before the first and after the last.

    The zeros make a robot that follows the recording stop when it ends.

        push = Recording.wrenches("push.csv")
        wrench = push(0.25)

    Args:
        times: At least two increasing times, in seconds.
        values: One row for each time. A flat list is a signal of size one.
    """

    def __init__(self, times: ArrayLike, values: ArrayLike) -> None:
        times, values = as_array(times, "times"), as_array(values, "values")
        if times.ndim != 1 or times.size < 2:
            raise InvalidInputError(f"times must list at least 2 times, not shape {times.shape}.")
        if values.ndim not in (1, 2) or len(values) != len(times) or not values.size:
            raise InvalidInputError(
                f"values must have one row per time ({len(times)}), not shape {values.shape}."
            )
        require_finite(times, "times")
        require_finite(values, "values")
        stalls = np.flatnonzero(np.diff(times) <= 0)
        if stalls.size:
            at = int(stalls[0]) + 1
            raise InvalidInputError(
                f"times must increase, but {times[at]} at index {at} follows {times[at - 1]}."
            )
        self._times: Array = times
        self._values: Array = np.ascontiguousarray(values.reshape(len(times), -1))
        self._times.flags.writeable = self._values.flags.writeable = False
        # Bisecting a list avoids NumPy's overhead for one scalar on every control tick.
        self._knots: list[float] = times.tolist()

    @classmethod
    def wrenches(
        cls,
        path: str | os.PathLike[str],
        *,
        topic: str = "",
        prefix: str = "",
        start_at_zero: bool | None = None,
        encoding: str | None = None,
    ) -> Self:
        """Read a ROS bag, or a CSV file with the columns t, fx, fy, fz, tx, ty, tz, into s, N and N m.

        Args:
            path: The file, or a bag's folder. docs/recordings.md lists the accepted forms.
            topic: Picks one topic, where several fit.
            prefix: The same, as one would say of a table: "left" reads left_fx to left_tz.
            start_at_zero: Whether to subtract the first time from all. By default Unix and ROS times
                are shifted, a start within 60 s of zero is kept, and any other start is refused.
            encoding: The file's code page, if it is neither Unicode nor Windows-1252.

        Raises:
            FileError: The file is unreadable, ambiguous or wrong.
        """
        return cls._read(
            path, WRENCH, WRENCHES, chosen_topic(topic, prefix), start_at_zero, encoding
        )

    @classmethod
    def twists(
        cls,
        path: str | os.PathLike[str],
        *,
        topic: str = "",
        prefix: str = "",
        start_at_zero: bool | None = None,
        encoding: str | None = None,
    ) -> Self:
        """Read a ROS bag, or a CSV file with the columns t, vx, vy, vz, wx, wy, wz, into s, m/s and rad/s.

        The arguments and errors are those of `wrenches`.
        """
        return cls._read(path, TWIST, TWISTS, chosen_topic(topic, prefix), start_at_zero, encoding)

    @classmethod
    def _read(
        cls,
        path: str | os.PathLike[str],
        signal: Sequence[Column],
        kind: Kind,
        prefix: str,
        start_at_zero: bool | None,
        encoding: str | None,
    ) -> Self:
        if is_bag(path):
            return cls(*bag_samples(Path(path), prefix, kind, start_at_zero))
        table = Table(path, (TIME, *signal), prefix=prefix, encoding=encoding)
        return cls(*timed_samples(table, signal, start_at_zero))

    @property
    def times(self) -> Array:
        """The samples' times in seconds, read-only."""
        return self._times

    @property
    def values(self) -> Array:
        """The samples, one row for each time, read-only."""
        return self._values

    @property
    def duration(self) -> float:
        """How long playback from time zero lasts: the last sample's time, in seconds."""
        return max(self._knots[-1], 0.0)

    def __call__(self, time: float) -> Array:
        """Return the signal at `time` seconds, as a new array."""
        time, knots = as_number(time, "time"), self._knots
        if not knots[0] <= time <= knots[-1]:
            return np.zeros(self._values.shape[1])
        end = min(bisect_right(knots, time), len(knots) - 1)
        share = (time - knots[end - 1]) / (knots[end] - knots[end - 1])
        value: Array = np.dot((1 - share, share), self._values[end - 1 : end + 1])
        return value

    def __repr__(self) -> str:
        samples, size = self._values.shape
        start, end = self._knots[0], self._knots[-1]
        return f"<Recording of {samples} samples of size {size}, {start:g} s to {end:g} s>"
