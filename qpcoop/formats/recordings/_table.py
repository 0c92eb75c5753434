"""The one reader of tables: named columns of numbers, in SI units."""

import difflib
import os
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.errors import FileError, InvalidInputError
from qpcoop.formats.recordings._columns import (
    FRAMES,
    SEQUENCE,
    STAMP,
    TIME,
    Column,
    key,
    prefix_of,
    recognise,
    split_unit,
)
from qpcoop.formats.recordings._layout import PLOTJUGGLER_TIME, read_layout
from qpcoop.formats.recordings._messages import error_at, shown
from qpcoop.formats.recordings._notes import Figure, Note, counts_per_unit
from qpcoop.formats.recordings._numbers import plain_numbers, spelling
from qpcoop.formats.recordings._scales import noted_units
from qpcoop.formats.recordings._topics import topics

_UNIT_COLUMN = re.compile(r"(?:.*[\W_])?units?", re.IGNORECASE)
_SUMMARY = re.compile(r"(?:(?:grand |sub)?totals?|sum|summe|mean|average):?", re.IGNORECASE)


class Table:
    """A file's cells under those of `columns` that its header names. Other columns are ignored.

    With a `prefix`, only headings that start with it count, and a time column that has none. Without
    one, a ROS export's only fitting topic is the prefix.

    Attributes:
        prefix: as given, or the topic that was found.
        notes: the file's text that is neither a heading nor a sample.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        columns: Sequence[Column],
        *,
        prefix: str = "",
        encoding: str | None = None,
    ) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InvalidInputError(f"path must be a file's name, not {type(path).__name__}.")
        if not isinstance(prefix, str):
            raise InvalidInputError(f"prefix must be text such as 'left', not {prefix!r}.")
        self._layout = read_layout(Path(path), columns, prefix, encoding)
        self._measured = [column for column in columns if column is not TIME]
        self.prefix = prefix or self._only_topic()
        self.notes = self._layout.notes()
        self._places: dict[Column, int] = {}
        self._units: dict[Column, str] = {}
        self._lines: list[int] = []
        self._cells: dict[Column, list[str]] = {}
        self._locate((*columns, STAMP, SEQUENCE, *FRAMES), self.prefix)
        if self.prefix and TIME in columns and not self.has(TIME):
            self._locate([TIME], "")

    def has(self, column: Column) -> bool:
        """Return whether the header names `column`."""
        return column in self._places

    def heading(self, column: Column) -> str:
        """Return a column's heading as the file writes it."""
        return self._layout.header[self._places[column]].strip()

    def extra_headings(self) -> list[str]:
        """Return the header's cells that name no wanted column."""
        taken = set(self._places.values())
        return [cell for place, cell in enumerate(self._layout.header) if place not in taken]

    def require(self, columns: Sequence[Column]) -> None:
        """Refuse a file without `columns`, and load it. Rows and units are known only after this."""
        if missing := [column for column in columns if not self.has(column)]:
            raise self._missing(missing, columns)
        if not self._lines:
            self._load_rows()
            self._units = noted_units(self._layout.path, self.notes, self._units)
            self._require_one_frame()

    def read(self, columns: Sequence[Column]) -> Array:
        """Return `columns` in SI units, one row a sample."""
        self.require(columns)
        factors = [self.factor(column) / self._counts_per_unit(column) for column in columns]
        with np.errstate(over="ignore"):
            values: Array = self._numbers(columns) * factors
        if not np.isfinite(values).all():
            row, place = np.argwhere(~np.isfinite(values))[0]
            raise self.cell_error(row, columns[place], "is too large. Correct it.")
        return values

    def unit(self, column: Column) -> str:
        """Return a column's unit as the file writes it, or '' if it gives none."""
        return self._units[column]

    def factor(self, column: Column) -> float:
        """Return the size of a column's unit in SI."""
        unit = self.unit(column)
        factor = column.dimension.factor(unit) if unit else 1.0
        if factor is None:
            raise self.header_error(
                f"{shown(unit)} is not a known unit for {column.name}. "
                f"Use one of: {', '.join(column.dimension.factors)}."
            )
        return factor

    def cells(self, column: Column) -> list[str]:
        """Return a column's cells as the file writes them."""
        return self._cells[column]

    def cell(self, row: int, column: Column) -> str:
        """Return a cell as the file writes it."""
        return self._cells[column][row]

    def figure(self, stated: Figure | None) -> float:
        """Return the value of a factor that a note states, or 1 if none does."""
        if stated is None:
            return 1.0
        number = spelling(stated.written)
        value = float(number.plain) if number and not number.doubtful else 0.0
        if not 0 < value < np.inf:
            raise error_at(
                self._layout.path,
                stated.note.line,
                f"{shown(stated.written)} in {shown(stated.note.text)} must be a number above zero, "
                "with no mark that could separate thousands.",
            )
        return value

    def header_error(self, problem: str) -> FileError:
        """Return the error for a problem with the header."""
        return error_at(self._layout.path, max(self._layout.header_line, 1), problem)

    def row_error(self, row: int, problem: str) -> FileError:
        """Return the error for a problem with a row of `read`'s result."""
        return error_at(self._layout.path, self._lines[row], problem)

    def cell_error(self, row: int, column: Column, problem: str) -> FileError:
        """Return the error for one cell. `problem` continues a sentence about the cell."""
        return self.row_error(
            row,
            f"{shown(self.cell(row, column))} in column {shown(self.heading(column))} {problem}",
        )

    def _only_topic(self) -> str:
        header = self._layout.header
        if any(recognise(cell, self._measured) for cell in header if cell.strip()[:1] != "/"):
            return ""
        found = topics(header, self._measured)
        if len(found) > 1:
            raise self.header_error(
                f"the header has the topics {', '.join(map(shown, found))}: pick one with prefix=."
            )
        return found[0] if found else ""

    def _locate(self, columns: Sequence[Column], prefix: str) -> None:
        header = self._layout.header
        named = [(n, h) for n, cell in enumerate(header) if (h := recognise(cell, columns, prefix))]
        plainly = {heading.column for _, heading in named if not heading.spare}
        for place, (column, unit, spare) in named:
            # A set of axes is all under spare names or none: tz beside x and y is no position.
            if spare and any(
                other.dimension is column.dimension and other.spare_keys for other in plainly
            ):
                continue
            if column in self._places:
                first = self._places[column]
                raise self.header_error(
                    f"{shown(header[first])} (column {first + 1}) and {shown(header[place])} "
                    f"(column {place + 1}) both give {column.name}. Remove or rename one."
                )
            self._places[column], self._units[column] = place, unit

    def _missing(self, missing: list[Column], columns: Sequence[Column]) -> FileError:
        extras = self.extra_headings()
        measured = [column for column in columns if column is not TIME]
        prefixes = list(dict.fromkeys(filter(None, (prefix_of(c, measured) for c in extras))))
        names = ", ".join(column.name for column in missing)
        after = f" with the prefix {self.prefix!r}" if self.prefix else ""
        hint = ""
        if prefixes and not any(map(self.has, measured)):
            hint = f" The header has the prefixes {', '.join(map(shown, prefixes))}: pick one."
        else:
            by_key = {key(split_unit(c)[0]).removeprefix(key(self.prefix)): c for c in extras}
            for column in missing:
                for alias in column.keys:
                    if nearest := difflib.get_close_matches(alias, by_key, n=1, cutoff=0.5):
                        hint += f" Is {shown(by_key.pop(nearest[0]))} meant to be {column.name}?"
                        break
        return self.header_error(
            f"the header has no column {names}{after}.{hint} "
            f"It must name {', '.join(column.name for column in columns)}."
        )

    def _load_rows(self) -> None:
        header = self._layout.header
        self._cells = {column: [] for column in self._places}
        targets = [(self._places[column], cells) for column, cells in self._cells.items()]
        measured = [self._places[column] for column in self._measured if self.has(column)]
        unit_places = [n for n, cell in enumerate(header) if _UNIT_COLUMN.fullmatch(cell.strip())]
        unit_notes: dict[str, int] = {}
        labelled = 0 not in self._places.values()
        # PlotJuggler gives each message a row, in which the other topics' cells are empty.
        sparse = PLOTJUGGLER_TIME in map(str.strip, header)
        for line, row in self._layout.rows(labelled=labelled):
            if sparse and not any(row[place].strip() for place in measured):
                continue
            if not self._lines and self._take_units(line, row):
                continue
            if labelled and _SUMMARY.fullmatch(row[0].strip()):
                raise error_at(
                    self._layout.path,
                    line,
                    f"{shown(row[0])} looks like a spreadsheet's summary row. "
                    "Delete the row, or rename it if it is a sample.",
                )
            self._lines.append(line)
            for place, cells in targets:
                cells.append(row[place])
            for place in unit_places:
                unit_notes.setdefault(f"{header[place]}: {row[place]}", line)
        self.notes += [Note(line, text) for text, line in unit_notes.items()]
        if not self._lines:
            raise self.header_error("there are no rows below the header. Add the samples.")

    def _require_one_frame(self) -> None:
        for column in filter(self.has, FRAMES):
            frames = [cell.strip().lstrip("/") for cell in self.cells(column)]
            if row := next((n for n, frame in enumerate(frames) if frame != frames[0]), 0):
                raise self.cell_error(
                    row, column, f"follows {shown(frames[0])}. Keep the rows of one frame."
                )

    def _counts_per_unit(self, column: Column) -> float:
        stated = counts_per_unit(self.notes, column.dimension)
        counts = self.figure(stated)
        if stated and counts != 1:
            for row, cell in enumerate(self.cells(column)):
                if re.search(r"[.,]0*[1-9]\d*\s*$", cell):
                    raise self.cell_error(
                        row,
                        column,
                        f"is no whole count, but line {stated.note.line} gives counts per unit. "
                        "If the values are converted already, delete that line.",
                    )
        return counts

    def _take_units(self, line: int, row: list[str]) -> bool:
        """Adopt the units of a row below the header, as loggers write it, if this is one."""
        columns = [column for column in (TIME, *self._measured) if self.has(column)]
        cells = [row[self._places[column]] for column in columns]
        units = [(split_unit(cell)[1] or cell).strip().strip("-") for cell in cells]
        given = [(column, unit) for column, unit in zip(columns, units, strict=True) if unit]
        known = any(column.dimension.factor(unit) for column, unit in given)
        only_dashes = not given and any(map(str.strip, cells))
        if any(map(spelling, cells)) or not (known or only_dashes):
            return False
        for column, unit in given:
            if self.unit(column) and self.factor(column) != column.dimension.factor(unit):
                raise error_at(
                    self._layout.path,
                    line,
                    f"{column.name} is in {shown(unit)} here and in {shown(self.unit(column))} "
                    "above. Keep one unit.",
                )
            self._units[column] = unit
        return True

    def _numbers(self, columns: Sequence[Column]) -> Array:
        usual_mark = "," if self._layout.separator == ";" else "."
        plain = plain_numbers([self._cells[column] for column in columns], usual_mark)
        return self._spelt_numbers(columns, usual_mark) if plain is None else plain.T

    def _spelt_numbers(self, columns: Sequence[Column], usual_mark: str) -> Array:
        values = np.empty((len(self._lines), len(columns)))
        mark, first_row, first_column, certain = "", 0, columns[0], False
        for row in range(len(values)):
            for place, column in enumerate(columns):
                number = spelling(self.cell(row, column))
                if number is None:
                    raise self._not_a_number(row, column)
                values[row, place] = float(number.plain)
                if not number.mark:
                    continue
                if not mark:
                    mark, first_row, first_column = number.mark, row, column
                if number.mark != mark:
                    raise self.cell_error(
                        row,
                        column,
                        f"and {shown(self.cell(first_row, first_column))} on line "
                        f"{self._lines[first_row]} use '.' and ',' differently. Use one decimal "
                        "mark throughout, and no thousands separators.",
                    )
                certain = certain or not number.doubtful
        if mark and mark != usual_mark and not certain:
            raise self.cell_error(
                first_row,
                first_column,
                f"is ambiguous: {mark!r} may mark decimals or thousands. "
                f"Write decimals with {usual_mark!r}, and no thousands separators.",
            )
        return values

    def _not_a_number(self, row: int, column: Column) -> FileError:
        cell = self.cell(row, column).strip()
        if not cell:
            problem = "is empty. Fill it in or delete the row."
        elif column is TIME and re.search(r"\d[:/-]\d", cell):
            problem = "is a date or a time of day. Write times as a number of seconds."
        else:
            problem = (
                "is not a finite number. Write one such as -1.5, with any unit in the header, "
                "or delete the row."
            )
        return self.cell_error(row, column, problem)
