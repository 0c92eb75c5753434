"""Paths as users' files give them."""

import os
import re
from pathlib import Path


def as_written(path: Path) -> str:
    """Return a path for a message. A `Path` drops one slash of an address that was not found."""
    return re.sub(r"^(\w\w+:)[/\\](?![/\\])", r"\1//", str(path))


def is_file(path: Path) -> bool:
    """Return whether a path names a file."""
    return os.path.isfile(path)  # noqa: PTH113 (Path.is_file raises on a name that is too long)
