"""The unit of each column, from all the places in which a file may state one."""

import re
from collections.abc import Sequence
from pathlib import Path

from qpcoop.errors import FileError
from qpcoop.formats.recordings import _units
from qpcoop.formats.recordings._columns import Column
from qpcoop.formats.recordings._messages import error_at, shown
from qpcoop.formats.recordings._notes import Mention, Note, mentions


def noted_units(path: Path, notes: Sequence[Note], headed: dict[Column, str]) -> dict[Column, str]:
    """Return the units of `headed`, which are empty where the header has none, with the notes'.

    Raises:
        FileError: A note gives a unit that may be a column's and cannot be used.
    """
    columns = [column for column in headed if column.dimension is not _units.PURE_NUMBER]
    # A logger may write the same comment on every other line, with other numbers.
    distinct = {re.sub(r"\d+", "0", note.text): note for note in reversed(notes)}
    stated = [mention for note in sorted(distinct.values()) for mention in mentions(note, columns)]
    units, doubts = dict(headed), []
    for mention in stated:
        for column in mention.columns:
            factor = column.dimension.factor(mention.unit)
            if mention.certain and factor is not None:
                units[column] = units[column] or mention.unit
                if column.dimension.factor(units[column]) != factor:
                    raise error_at(
                        path,
                        mention.note.line,
                        f"{column.name} is in {shown(mention.unit)} here and in "
                        f"{shown(units[column])} elsewhere. Keep one unit.",
                    )
            if factor != 1:
                doubts += [(mention, other) for other in columns if _goes_with(other, column)]
    for mention, column in doubts:
        if not units[column]:
            raise _unusable(path, mention, column)
    return units


def _goes_with(other: Column, column: Column) -> bool:
    """Tell whether `other` is unlikely to be in SI units if `column` is not."""
    pair = column.dimension, other.dimension
    return pair[0] is pair[1] or pair == (_units.FORCE, _units.TORQUE)


def _unusable(path: Path, mention: Mention, column: Column) -> FileError:
    return error_at(
        path,
        mention.note.line,
        f"{shown(mention.note.text)} names the unit {shown(mention.unit)}, which leaves that of "
        f"{column.name} in doubt. Head the column with its unit, as in "
        f"'{column.name} [{next(iter(column.dimension.factors))}]'. "
        f"Use one of: {', '.join(column.dimension.factors)}.",
    )
