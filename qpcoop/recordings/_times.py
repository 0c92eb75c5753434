"""The rule that turns a file's time stamps into seconds since the start of playback."""

from decimal import Decimal

import numpy as np

from qpcoop._arrays import Array
from qpcoop.recordings._columns import TIME
from qpcoop.recordings._messages import shown
from qpcoop.recordings._numbers import spelling
from qpcoop.recordings._table import Table

_LONGEST_DELAY = 60.0
# In Unix time these are the years 1973 and 5138. Dates in milliseconds lie above them.
_EARLIEST_DATE, _LATEST_DATE = 1e8, 1e11


def playback_times(table: Table, stamps: Array, start_at_zero: bool | None) -> Array:
    """Return increasing times in seconds from `stamps`, the table's time column in seconds."""
    first = stamps[0]
    if first >= _LATEST_DATE:
        raise table.cell_error(
            0, TIME, "is too large for a date. Give its unit in the header: t [ms], t [us], t [ns]."
        )
    if start_at_zero is None:
        start_at_zero = bool(first >= _EARLIEST_DATE)
        if abs(first) > _LONGEST_DELAY and not start_at_zero:
            raise table.cell_error(
                0,
                TIME,
                f"starts the recording at {first:g} s, which may be a delay or a clock's reading. "
                "Pass start_at_zero=True to play it at once, or False to keep its times.",
            )
    times = _since_first(table, len(stamps)) if start_at_zero else stamps
    stalls = np.flatnonzero(np.diff(times) <= 0)
    if stalls.size:
        row = int(stalls[0])
        raise table.cell_error(
            row + 1,
            TIME,
            f"is not later than {shown(table.cell(row, TIME))} in the row before. "
            "Sort the rows by time and remove repeats, or save times with more digits.",
        )
    return times


def _since_first(table: Table, rows: int) -> Array:
    # A float resolves today's Unix time to only 0.2 microseconds, so subtract before rounding.
    spellings = (spelling(table.cell(row, TIME)) for row in range(rows))
    stamps = [Decimal(number.plain) for number in spellings if number]
    unit = Decimal(str(table.factor(TIME)))
    return np.array([float((stamp - stamps[0]) * unit) for stamp in stamps])
