"""The one reader of tables: named columns of numbers, in SI units."""

import difflib
import os
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from qpcoop._arrays import Array
from qpcoop.errors import FileError, InvalidInputError
from qpcoop.recordings._columns import TIME, Column, key, prefix_of, recognise, split_unit
from qpcoop.recordings._layout import read_layout
from qpcoop.recordings._messages import error_at, shown
from qpcoop.recordings._numbers import plain_numbers, spelling

_SUMMARY = re.compile(r"(?:(?:grand |sub)?totals?|sum|summe|mean|average):?", re.IGNORECASE)


class Table:
    """A file's cells under those of `columns` that its header names. Other columns are ignored.

    With a `prefix`, only headings that start with it count, and a time column that has none.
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
        self._prefix = prefix
        self._places: dict[str, int] = {}
        self._units: dict[str, str] = {}
        self._lines: list[int] = []
        self._cells: dict[str, list[str]] = {}
        self._locate(columns, prefix)
        if prefix and TIME in columns and not self.has(TIME):
            self._locate([TIME], "")

    def has(self, column: Column) -> bool:
        """Return whether the header names `column`."""
        return column.name in self._places

    def extra_headings(self) -> list[str]:
        """Return the header's cells that name no wanted column."""
        taken = set(self._places.values())
        return [cell for place, cell in enumerate(self._layout.header) if place not in taken]

    def read(self, columns: Sequence[Column]) -> Array:
        """Return `columns` in SI units, one row a sample. Methods that take a row need this first."""
        if missing := [column for column in columns if not self.has(column)]:
            raise self._missing(missing, columns)
        self._read_cells(columns)
        factors = [self.factor(column) for column in columns]
        with np.errstate(over="ignore"):
            values: Array = self._numbers(columns) * factors
        if not np.isfinite(values).all():
            row, place = np.argwhere(~np.isfinite(values))[0]
            raise self.cell_error(row, columns[place], "is too large. Correct it.")
        return values

    def unit(self, column: Column) -> str:
        """Return a column's unit as the file writes it, or '' if it gives none."""
        return self._units[column.name]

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

    def cell(self, row: int, column: Column) -> str:
        """Return a cell as the file writes it."""
        return self._cells[column.name][row]

    def header_error(self, problem: str) -> FileError:
        """Return the error for a problem with the header."""
        return error_at(self._layout.path, self._layout.header_line, problem)

    def row_error(self, row: int, problem: str) -> FileError:
        """Return the error for a problem with a row of `read`'s result."""
        return error_at(self._layout.path, self._lines[row], problem)

    def cell_error(self, row: int, column: Column, problem: str) -> FileError:
        """Return the error for one cell. `problem` continues a sentence about the cell."""
        heading = self._layout.header[self._places[column.name]]
        return self.row_error(
            row, f"{shown(self.cell(row, column))} in column {shown(heading)} {problem}"
        )

    def _locate(self, columns: Sequence[Column], prefix: str) -> None:
        header = self._layout.header
        for place, cell in enumerate(header):
            if heading := recognise(cell, columns, prefix):
                name = heading.column.name
                if name in self._places:
                    first = self._places[name]
                    raise self.header_error(
                        f"{shown(header[first])} (column {first + 1}) and {shown(cell)} (column "
                        f"{place + 1}) both give {name}. Remove or rename one."
                    )
                self._places[name], self._units[name] = place, heading.unit

    def _missing(self, missing: list[Column], columns: Sequence[Column]) -> FileError:
        extras = self.extra_headings()
        measured = [column for column in columns if column is not TIME]
        prefixes = list(dict.fromkeys(filter(None, (prefix_of(c, measured) for c in extras))))
        names = ", ".join(column.name for column in missing)
        after = f" with the prefix {self._prefix!r}" if self._prefix else ""
        hint = ""
        if prefixes and TIME in columns and not any(map(self.has, measured)):
            hint = f" The header has the prefixes {', '.join(map(shown, prefixes))}: pick one."
        else:
            by_key = {key(split_unit(c)[0]).removeprefix(key(self._prefix)): c for c in extras}
            for column in missing:
                for alias in column.keys:
                    if nearest := difflib.get_close_matches(alias, by_key, n=1, cutoff=0.5):
                        hint += f" Is {shown(by_key.pop(nearest[0]))} meant to be {column.name}?"
                        break
        return self.header_error(
            f"the header has no column {names}{after}.{hint} "
            f"It must name {', '.join(column.name for column in columns)}."
        )

    def _read_cells(self, columns: Sequence[Column]) -> None:
        self._cells = {column.name: [] for column in columns}
        targets = [(self._places[name], cells) for name, cells in self._cells.items()]
        self._lines = []
        labelled = 0 not in self._places.values()
        for line, row in self._layout.rows(labelled=labelled):
            if not self._lines and self._take_units(line, row, columns):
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
        if not self._lines:
            raise self.header_error("there are no rows below the header. Add the samples.")

    def _take_units(self, line: int, row: list[str], columns: Sequence[Column]) -> bool:
        """Adopt the units of a row below the header, as loggers write it, if this is one."""
        cells = [row[self._places[column.name]] for column in columns]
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
            self._units[column.name] = unit
        return True

    def _numbers(self, columns: Sequence[Column]) -> Array:
        usual_mark = "," if self._layout.separator == ";" else "."
        plain = plain_numbers([self._cells[column.name] for column in columns], usual_mark)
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
