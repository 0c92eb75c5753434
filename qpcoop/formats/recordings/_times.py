"""Which column times a file's samples, and how it becomes seconds since the start of playback."""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.formats.recordings import _notes
from qpcoop.formats.recordings._columns import SEQUENCE, STAMP, TIME, Column
from qpcoop.formats.recordings._layout import PLOTJUGGLER_TIME, ROSTOPIC_TIME
from qpcoop.formats.recordings._messages import shown
from qpcoop.formats.recordings._numbers import spelling
from qpcoop.formats.recordings._table import Table

_LONGEST_DELAY = 60.0
# In Unix time these are the years 1973 and 5138. Dates in milliseconds lie above them.
_EARLIEST_DATE, _LATEST_DATE = 1e8, 1e11
_NANOSECOND = 1e-9
# In seconds this is hours between samples, and in nanoseconds it is 100 kHz.
_LONGEST_STEP = 1e4
_UNIT_MEND = "Give its unit in the header: t [s], t [ms], t [us], t [ns]."


def timed_samples(
    table: Table, signal: Sequence[Column], start_at_zero: bool | None
) -> tuple[Array, Array]:
    """Return increasing times in seconds, and the signal's value at each."""
    counted = _notes.sample_rate(table.notes) is not None and not _has_seconds(table, signal)
    clock = [TIME] if not counted else [SEQUENCE] if table.has(SEQUENCE) else []
    samples = table.read((*clock, *signal))
    if len(samples) < 2:
        raise table.row_error(0, "this is the only sample. Add one for when the signal ends.")
    if counted:
        times = _counted(table, samples[:, 0] if clock else np.arange(float(len(samples))))
    else:
        times = _stamped(table, samples[:, 0], start_at_zero)
    return times, samples[:, len(clock) :]


def _has_seconds(table: Table, signal: Sequence[Column]) -> bool:
    """Tell whether there is a time column, other than the date that ATI's Net F/T writes."""
    if not table.has(TIME):
        return False
    table.require(signal)
    return not table.has(SEQUENCE) or spelling(table.cell(0, TIME)) is not None


def _counted(table: Table, numbers: Array) -> Array:
    """Return the times of numbered samples. A gap in the numbers is a lost packet."""
    _require_increasing(table, SEQUENCE, numbers)
    rate = table.figure(_notes.sample_rate(table.notes))
    times: Array = (numbers - numbers[0]) * table.figure(_notes.averaging(table.notes)) / rate
    return times


def _stamped(table: Table, stamps: Array, start_at_zero: bool | None) -> Array:
    from_ros = table.heading(TIME) in (ROSTOPIC_TIME, PLOTJUGGLER_TIME)
    unit = table.factor(TIME)
    if not table.unit(TIME):
        unit = _unstated_unit(table, stamps)
        stamps = stamps * unit
    first = stamps[0]
    if first >= _LATEST_DATE:
        raise table.cell_error(0, TIME, f"is too large for a date. {_UNIT_MEND}")
    if start_at_zero is None:
        # ROS logs the reading of a clock, which in a simulation starts near zero.
        clocked = unit == _NANOSECOND or table.heading(TIME) == PLOTJUGGLER_TIME
        start_at_zero = bool(first >= _EARLIEST_DATE) or (from_ros and clocked)
        if abs(first) > _LONGEST_DELAY and not start_at_zero:
            raise table.cell_error(
                0,
                TIME,
                f"starts the recording at {first:g} s, which may be a delay or a clock's reading. "
                "Pass start_at_zero=True to play it at once, or False to keep its times.",
            )
    times = _since_first(table, TIME, unit) if start_at_zero else stamps
    if from_ros and table.has(STAMP):
        times = _as_measured(table, times, unit)
    _require_increasing(table, TIME, times)
    return times


def _unstated_unit(table: Table, stamps: Array) -> float:
    """Return a second or a nanosecond, for a time column whose file gives no unit."""
    if _EARLIEST_DATE <= stamps[0] * _NANOSECOND < _LATEST_DATE:
        return _NANOSECOND
    steps = np.diff(stamps)
    if not (steps > 0).any() or np.median(steps[steps > 0]) < _LONGEST_STEP:
        return 1.0
    if table.heading(TIME) == ROSTOPIC_TIME:
        return _NANOSECOND
    # Two rows from zero are a way to hold one value for good.
    if len(stamps) == 2 and stamps[0] == 0:
        return 1.0
    row = int(np.argmax(steps >= _LONGEST_STEP))
    raise table.cell_error(
        row + 1, TIME, f"would in seconds be hours after the row before. {_UNIT_MEND}"
    )


def _as_measured(table: Table, arrivals: Array, unit: float) -> Array:
    """Return the times by the messages' own stamps if those are sound, or else by their arrival.

    Messages arrive in bunches. But many publishers leave the stamp at zero, or fill it wrongly.
    """
    stamps = _since_first(table, STAMP, unit)
    if len(stamps) != len(arrivals) or not (np.diff(stamps) > 0).all():
        return arrivals
    span = arrivals[-1] - arrivals[0]
    return arrivals[0] + stamps if span / 10 <= stamps[-1] <= span * 10 else arrivals


def _require_increasing(table: Table, column: Column, times: Array) -> None:
    stalls = np.flatnonzero(np.diff(times) <= 0)
    if stalls.size:
        row = int(stalls[0])
        raise table.cell_error(
            row + 1,
            column,
            f"is not later than {shown(table.cell(row, column))} in the row before. "
            "Sort the rows by time and remove repeats, or save times with more digits.",
        )


def _since_first(table: Table, column: Column, unit: float) -> Array:
    # A float resolves today's Unix time to only 0.2 microseconds, so subtract before rounding.
    spellings = map(spelling, table.cells(column))
    stamps = [Decimal(number.plain) for number in spellings if number]
    size = Decimal(str(unit))
    return np.array([float((stamp - stamps[0]) * size) for stamp in stamps])
