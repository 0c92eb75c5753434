"""A stage as the bytes of the third version of the datagram. See docs/network.md."""

import math
import struct

import numpy as np

from qpcoop.control._policy import Reading
from qpcoop.team.network._fields import Cursor, pack_count, pack_numbers, pack_text, pack_wrenches
from qpcoop.team.network.missions._stage import Report, Stage, View

_HEAD = struct.Struct("<8sIHhBdd")
_LONGEST_FAULT = 300
"""In characters."""


def pack_stage(stage: Stage) -> bytes:
    """Return a stage's bytes."""
    exit_, leaving = (-1 if value is None else value for value in (stage.exit, stage.leaving))
    elapsed, reports = stage.view
    parts = [
        _HEAD.pack(stage.mission, stage.turn, stage.action, exit_, stage.resting, leaving, elapsed),
        pack_text(stage.fault[:_LONGEST_FAULT]),
        pack_count(len(reports)),
    ]
    for robot, (reading, errors) in reports.items():
        lists = map(pack_numbers, (reading.q, reading.velocity, reading.time, errors))
        parts += pack_text(robot), *lists, pack_wrenches(reading.wrenches)
    return b"".join(parts)


def unpack_stage(packed: bytes) -> Stage:
    """Return the stage that some bytes hold, or raise `ValueError`."""
    cursor = Cursor(packed)
    mission, turn, action, exit_, resting, leaving, elapsed = cursor.fields(_HEAD)
    fault = "".join(c if c.isprintable() else " " for c in cursor.text())
    reports = {cursor.text(): _report(cursor) for _ in range(cursor.count())}
    if cursor.left or not (math.isfinite(leaving) and math.isfinite(elapsed)):
        raise ValueError("not a stage")
    leaving, exit_ = (None if value < 0 else value for value in (leaving, exit_))
    view = View(elapsed, reports)
    return Stage(mission, turn, action, leaving, exit_, bool(resting), view, fault)


def _report(cursor: Cursor) -> Report:
    q, velocity, stamp, errors = (cursor.numbers() for _ in range(4))
    wrenches = cursor.wrenches()
    if not np.isfinite([*q, *velocity, *stamp]).all():
        raise ValueError("not a reading")
    time = stamp.item() if len(stamp) else None
    return Report(Reading(q, velocity if len(velocity) else None, wrenches, time), errors)
