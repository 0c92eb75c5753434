"""The spellings of a number: decimal points or commas, grouped digits, typographic signs."""

import re
import unicodedata
from typing import NamedTuple

import numpy as np

from qpcoop._support._arrays import Array

_MINUS_SIGNS = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2212", "-") | {"\u2019": "'"})
_UNGROUPED = re.compile(r"[-+]?(?:[0-9]+(?:([.,])[0-9]*)?|([.,])[0-9]+)(?:[eE][-+]?[0-9]+)?")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}([ '.,])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)([.,])[0-9]+)?")
_OTHER_MARK = {".": ",", ",": "."}


class Spelling(NamedTuple):
    """A number as `float` reads it, with the decimal mark that its cell implies, if any.

    `doubtful` says that the mark could as well separate thousands, as in 1,234.
    """

    plain: str
    mark: str
    doubtful: bool


def spelling(cell: str) -> Spelling | None:
    """Return how a cell spells a number, or None if it does not."""
    cell = cell.strip()
    if not cell.isascii():
        # NFKC alone would read 10² as 102.
        if any(unicodedata.category(character) == "No" for character in cell):
            return None
        cell = unicodedata.normalize("NFKC", cell).translate(_MINUS_SIGNS)
    if match := _UNGROUPED.fullmatch(cell):
        mark = match[1] or match[2] or ""
        return Spelling(cell.replace(",", "."), mark, bool(mark and _GROUPED.fullmatch(cell)))
    if match := _GROUPED.fullmatch(cell):
        mark = match[2] or _OTHER_MARK.get(match[1], "")
        return Spelling(cell.replace(match[1], "").replace(",", "."), mark, False)
    return None


def plain_numbers(columns: list[list[str]], mark: str) -> Array | None:
    """Convert all cells at once, or return None if any is more than digits and the decimal `mark`.

    Long files come from loggers, whose numbers need no study cell by cell.
    """
    if any(re.search(f"[^-+0-9eE {mark}]", "".join(cells)) for cells in columns):
        return None
    if mark != ".":
        columns = [[cell.replace(mark, ".") for cell in cells] for cells in columns]
    try:
        return np.array(columns, dtype=float)
    except ValueError:
        return None
