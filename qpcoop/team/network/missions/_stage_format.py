"""A stage as the bytes of the third version of the datagram. See docs/network.md."""

import math
import struct
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array
from qpcoop.control._policy import Reading
from qpcoop.team.network.missions._stage import Report, Stage, View

_HEAD = struct.Struct("<8sIHhBdd")
_COUNT = struct.Struct("<H")
_LONGEST_FAULT = 300
"""In characters."""


def pack_stage(stage: Stage) -> bytes:
    """Return a stage's bytes."""
    exit_, leaving = (-1 if value is None else value for value in (stage.exit, stage.leaving))
    elapsed, reports = stage.view
    parts = [
        _HEAD.pack(stage.mission, stage.turn, stage.action, exit_, stage.resting, leaving, elapsed),
        _text(stage.fault[:_LONGEST_FAULT]),
        _COUNT.pack(len(reports)),
    ]
    for robot, (reading, errors) in reports.items():
        parts += _text(robot), *map(_numbers, (reading.q, reading.velocity, reading.time, errors))
        parts.append(_COUNT.pack(len(reading.wrenches)))
        parts += (_text(frame) + _numbers(wrench) for frame, wrench in reading.wrenches.items())
    return b"".join(parts)


def unpack_stage(packed: bytes) -> Stage:
    """Return the stage that some bytes hold, or raise `ValueError`."""
    cursor = _Cursor(packed)
    mission, turn, action, exit_, resting, leaving, elapsed = cursor.fields(_HEAD)
    fault = "".join(c if c.isprintable() else " " for c in cursor.text())
    reports = {cursor.text(): cursor.report() for _ in range(cursor.count())}
    if cursor.left or not (math.isfinite(leaving) and math.isfinite(elapsed)):
        raise ValueError("not a stage")
    leaving, exit_ = (None if value < 0 else value for value in (leaving, exit_))
    view = View(elapsed, reports)
    return Stage(mission, turn, action, leaving, exit_, bool(resting), view, fault)


def _text(text: str) -> bytes:
    encoded = str(text).encode(errors="replace")
    return _COUNT.pack(len(encoded)) + encoded


def _numbers(values: ArrayLike | None) -> bytes:
    array = np.asarray(() if values is None else values, "<f8")
    return _COUNT.pack(array.size) + array.tobytes()


class _Cursor:
    def __init__(self, packed: bytes) -> None:
        self.left = packed

    def _take(self, size: int) -> bytes:
        taken, self.left = self.left[:size], self.left[size:]
        if len(taken) < size:
            raise ValueError("too short")
        return taken

    def fields(self, layout: struct.Struct) -> tuple[Any, ...]:
        return layout.unpack(self._take(layout.size))

    def count(self) -> int:
        return int(self.fields(_COUNT)[0])

    def text(self) -> str:
        return self._take(self.count()).decode()

    def numbers(self) -> Array:
        return np.frombuffer(self._take(8 * self.count()), "<f8").astype(float)

    def report(self) -> Report:
        q, velocity, stamp, errors = (self.numbers() for _ in range(4))
        wrenches = {self.text(): self.numbers() for _ in range(self.count())}
        if not np.isfinite([*q, *velocity, *stamp]).all():
            raise ValueError("not a reading")
        time = stamp.item() if len(stamp) else None
        return Report(Reading(q, velocity if len(velocity) else None, wrenches, time), errors)
