"""Splitting of a text file into its header and rows of cells."""

import _csv
import csv
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from qpcoop._support._text import read_text
from qpcoop.errors import FileError
from qpcoop.formats.recordings._columns import QUATERNION, Column, prefix_of, recognise
from qpcoop.formats.recordings._messages import error_at, shown
from qpcoop.formats.recordings._notes import Note
from qpcoop.formats.recordings._numbers import spelling

MOST_BYTES = 64_000_000
MOST_LINES = 2_000_000
MOST_LINE_CHARACTERS = 50_000
MOST_COLUMNS = 1000
MOST_LINES_TO_HEADER = 100
MOST_CELLS_TO_HEADER = 10_000

ROSTOPIC_TIME, PLOTJUGGLER_TIME = "%time", "__time"
_TUM_HEADER = "timestamp tx ty tz qx qy qz qw"

_SEPARATORS = ",;\t| "
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\s]*', re.IGNORECASE)
# Spreadsheets write #N/A, #DIV/0! or #### in place of a number. Those rows are not comments.
_COMMENT = re.compile(r'\s*"?(?:#(?!N/A|NV\b|[A-Z/0]+[!?]|#+[,;\t|])|//|%|```)')
_INVISIBLE = re.compile("[\u200b-\u200f\u202a-\u202e\u2060\ufeff]")
_DIGITS_FIRST = re.compile(r"\s*[-+\u2212]?[.,]?\d")
_SPACE_AFTER_QUOTE = re.compile(r'"[ \xa0]+(?=[,;\t|]|$)')
# PlotJuggler has written headings such as covariance[0,1] without quotes.
_MATRIX_INDEX = re.compile(r"(?<=\w)\[(\d+),(\d+)\]")
_UNIX_TIME = re.compile(r"\d{9,}(?:\.\d*)?|\d\.\d+e\+?(?:09|18)")


class Layout(NamedTuple):
    """A file's lines, with its header found. `header_line` counts from 1.

    `remarks` are cells such as "Frequency = 1000" that end the header and head no column.
    """

    path: Path
    lines: list[str]
    separator: str
    header_line: int
    header: list[str]
    remarks: tuple[str, ...] = ()

    def notes(self) -> list[Note]:
        """Return the lines above the header, its remarks, and the comments below it."""
        above = self.lines[: max(self.header_line - 1, 0)]
        below = enumerate(self.lines[self.header_line :], self.header_line + 1)
        return [
            *(Note(number, line) for number, line in enumerate(above, 1) if line.strip()),
            *(Note(self.header_line, remark) for remark in self.remarks),
            *(Note(number, line) for number, line in below if _COMMENT.match(line)),
        ]

    def rows(self, *, labelled: bool) -> Iterator[tuple[int, list[str]]]:
        """Yield the line number and cells of each row that is neither blank nor a comment.

        `labelled` says that the first column is an extra one, whose cells may start with #.
        """
        reader = _reader(self._body(labelled), self.separator)
        width, line = len(self.header), self.header_line + 1
        try:
            for cells in reader:
                if "".join(cells).strip():
                    if len(cells) < width or "".join(cells[width:]).strip():
                        raise self._wrong_width(line, cells)
                    yield line, cells
                line = self.header_line + reader.line_num + 1
        except csv.Error:
            raise error_at(
                self.path,
                line,
                f"a quote in {shown(self.lines[line - 1])} does not close at the end of its cell. "
                "Close it, and double any quote inside the cell.",
            ) from None

    def _body(self, labelled: bool) -> Iterator[str]:
        for number, line in enumerate(self.lines[self.header_line :], self.header_line + 1):
            if not _COMMENT.match(line):
                yield _tidy(line, self.separator) + "\n"
                continue
            cells = _split(line, self.separator) if labelled else []
            if len(cells) >= len(self.header) and _is_data(cells):
                raise error_at(
                    self.path,
                    number,
                    f"{shown(cells[0])} may be a label or the start of a comment. "
                    "Remove its first character to keep the row, or delete the row.",
                )
            yield "\n"

    def _wrong_width(self, line: int, cells: list[str]) -> FileError:
        if len(cells) < len(self.header):
            mend = f"Complete the row, with {self.separator!r} between cells, or delete it."
        elif self.separator == ",":
            mend = "Name every column. If numbers have decimal commas, separate cells with ';'."
        else:
            mend = "Name every column, or remove the extra cells."
        return error_at(
            self.path,
            line,
            f"{shown(self.lines[line - 1])} has {len(cells)} cells, but the header on line "
            f"{self.header_line} has {len(self.header)}. {mend}",
        )


def read_layout(path: Path, columns: Sequence[Column], prefix: str, encoding: str | None) -> Layout:
    """Read a file and take as its header the line above the data that names most `columns`."""
    lines = _read_lines(path, encoding)
    declared = _SEPARATOR_LINE.fullmatch(lines[0])
    separators = declared[1] if declared and declared[1] != '"' else _SEPARATORS
    best, best_score, searched = None, 1, 0
    for number, line in enumerate(lines[:MOST_LINES_TO_HEADER], 1):
        if searched > MOST_CELLS_TO_HEADER:
            break
        if best and best_score >= 3 and _is_data(_split(line, best.separator)):
            break
        # NumPy and Octave write the header as a comment.
        bare = re.sub(r"^ *(?:#+ *(?![ #,;\t|])|// *|%+ +)", "", line)
        bare = _MATRIX_INDEX.sub(r"[\1:\2]", bare)
        # A tie goes to the later line, as a title may list the columns, and to the usual separator.
        for separator in reversed(separators):
            cells = _split(bare, separator)
            if len(cells) > MOST_COLUMNS and separator != " ":
                raise error_at(
                    path,
                    number,
                    f"there are {len(cells):,} columns, and the limit is {MOST_COLUMNS:,}. "
                    "Keep one sample a row, and only the columns that are needed.",
                )
            searched += len(cells)
            score = _score(cells[:MOST_COLUMNS], columns, prefix)
            if score >= best_score:
                best, best_score = Layout(path, lines, separator, number, cells), score
    if best is not None:
        return _without_remarks(best)
    mend = (
        "Above the numbers, add a line that names the columns, "
        f"from: {', '.join(column.name for column in columns)}."
    )
    if QUATERNION[0] in columns and (stamp := _first_of_eight(lines)):
        # Eight numbers alone do not say where the quaternion's w is.
        if _UNIX_TIME.fullmatch(stamp) or "tum" in re.split(r"[\W_]", path.name.lower()):
            return Layout(path, lines, " ", 0, _TUM_HEADER.split())
        mend = f"If it is a TUM trajectory, name it *.tum or start it with '# {_TUM_HEADER}'."
    number, first = next(((n, s) for n, s in enumerate(lines, 1) if s.strip()), (1, ""))
    raise error_at(
        path,
        number,
        f"the file starts with {shown(first)} and has no header in its first "
        f"{MOST_LINES_TO_HEADER} lines or {MOST_CELLS_TO_HEADER:,} cells. {mend}",
    )


def _without_remarks(layout: Layout) -> Layout:
    """Split off the settings that ATI's DAQ program appends to the header."""
    first = next((n for n, cell in enumerate(layout.header) if re.search(r"\w = ", cell)), 0)
    below = layout.lines[layout.header_line : layout.header_line + MOST_LINES_TO_HEADER]
    rows = (_split(line, layout.separator) for line in below)
    if first and len(next(filter(_is_data, rows), [])) == first:
        return layout._replace(header=layout.header[:first], remarks=tuple(layout.header[first:]))
    return layout


def _first_of_eight(lines: list[str]) -> str | None:
    """Return the first row's first cell, if that row is eight numbers between spaces."""
    cells = next((line.split() for line in lines if line.strip() and not _COMMENT.match(line)), [])
    return cells[0] if len(cells) == 8 and all(map(spelling, cells)) else None


def _read_lines(path: Path, encoding: str | None) -> list[str]:
    text = read_text(path, most_bytes=MOST_BYTES, encoding=encoding)
    if text.count("\n") > MOST_LINES:
        raise FileError(f"{path} has more than {MOST_LINES:,} lines. Shorten or resample it.")
    lines = (text if text.isascii() else _INVISIBLE.sub("", text)).split("\n")
    longest = max(lines, key=len)
    if len(longest) > MOST_LINE_CHARACTERS:
        raise error_at(
            path,
            lines.index(longest) + 1,
            f"the line has {len(longest):,} characters, and the limit is "
            f"{MOST_LINE_CHARACTERS:,}. Keep one sample a row.",
        )
    return lines


def _score(cells: list[str], columns: Sequence[Column], prefix: str) -> int:
    """Count the columns that `cells` name. Another sensor's count too, so errors can list it."""
    named = set()
    for cell in set(cells):
        if heading := recognise(cell, columns) or (prefix and recognise(cell, columns, prefix)):
            named.add(heading.column.name)
        elif len(cell.split()) <= 4 and (other := prefix_of(cell, columns)):
            heading = recognise(cell, columns, other)
            named.update([heading.column.name] if heading else [])
    return len(named)


def _is_data(cells: list[str]) -> bool:
    return sum(bool(_DIGITS_FIRST.match(cell)) for cell in cells) >= 3


def _reader(lines: Iterator[str], separator: str) -> "_csv.Reader":
    # Without `strict`, a quote left open swallows every later row in silence.
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)


def _tidy(line: str, separator: str) -> str:
    if separator == " ":
        return re.sub(r" (?=[\[(])", "", " ".join(line.split()))
    return _SPACE_AFTER_QUOTE.sub('"', line) if '"' in line else line


def _split(line: str, separator: str) -> list[str]:
    """Return one line's cells without trailing empty ones, or none if its quotes do not fit."""
    try:
        cells = next(_reader(iter([_tidy(line, separator)]), separator))
    except csv.Error:
        return []
    while cells and not cells[-1].strip():
        cells.pop()
    return cells
