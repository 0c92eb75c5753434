"""The files in a run's folder."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from qpcoop._support._files import replacing, writable_folder, write_text
from qpcoop.errors import FileError

_FILES = ("log.npz", "summary.json", "report.html")


def write_log(folder: Path, log: Mapping[str, Any]) -> None:
    """Write `log.npz` and `summary.json`, each whole or not at all."""
    with replacing(writable_folder(folder) / "log.npz") as file:
        np.savez_compressed(file, allow_pickle=False, **log)
    # An earlier run's report would pass for this one's.
    (folder / "report.html").unlink(missing_ok=True)
    write_text(folder / "summary.json", f"{log['summary']}\n")


def part_folder(folder: Path, number: int) -> Path:
    """Return where a part of a long log lies. The first, number 1, is in the folder itself."""
    return folder if number == 1 else folder / f"part-{number:04d}"


def clear(folder: Path) -> None:
    """Remove an earlier run's files, which would pass for those of the next."""
    parts = [part for part in folder.glob("part-[0-9][0-9][0-9][0-9]*") if part.is_dir()]
    try:
        for part in folder, *parts:
            for name in _FILES:
                (part / name).unlink(missing_ok=True)
            if part != folder and not any(part.iterdir()):
                part.rmdir()
    except OSError as error:
        raise FileError(f"Cannot replace the log in {folder}: {error.strerror}.") from None
