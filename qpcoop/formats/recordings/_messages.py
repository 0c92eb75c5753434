"""The form that errors about a table share."""

from pathlib import Path

from qpcoop.errors import FileError

_MOST_CHARACTERS_SHOWN = 60


def error_at(path: Path, line: int, problem: str) -> FileError:
    """Return the error for a problem on one line, counted from 1 as editors do."""
    return FileError(f"{path}, line {line}: {problem}")


def shown(cell: str) -> str:
    """Return a cell in quotes, cut short enough for a message."""
    cell = cell.strip()
    if len(cell) > _MOST_CHARACTERS_SHOWN:
        cell = cell[:_MOST_CHARACTERS_SHOWN] + "..."
    return repr(cell)
