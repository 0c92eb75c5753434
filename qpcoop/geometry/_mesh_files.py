"""Reading mesh files, and telling when one has been rewritten."""

import hashlib
import io
import math
import os
import time
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError, iterparse

import coal
import numpy as np

from qpcoop._support._paths import as_written
from qpcoop.errors import FileError

_FRESH_NS = 100_000_000

Stamp = tuple[int, ...]


def stamp_of(path: Path) -> Stamp | None:
    """Return what changes whenever a file is written, or None if there is no such file."""
    try:
        status = os.stat(path)  # noqa: PTH116 - every tick pays for this call
    except (OSError, ValueError):
        return None
    stamp = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
    # A file system's clock is coarse, so a fresh file may be written again under the same time.
    now = time.time_ns()
    return (*stamp, now) if abs(now - status.st_mtime_ns) < _FRESH_NS else stamp


def digest_of(path: Path) -> bytes:
    """Return a fingerprint of a mesh file's content."""
    return hashlib.sha256(_content(path)).digest()


def read_surface(path: Path, digest: bytes, scale: tuple[float, ...]) -> Any:
    """Return the triangles of the file with this digest, in m, as a coal model."""
    unit = _collada_unit(path) if path.suffix.lower() == ".dae" else 1.0
    try:
        surface = coal.MeshLoader().load(str(path), unit * np.array(scale))
    except (ValueError, RuntimeError) as error:
        cause = next((line for line in str(error).splitlines() if "message" in line), str(error))
        raise FileError(f"Cannot read the mesh {path}: {cause.strip()}") from None
    if digest_of(path) != digest:
        raise FileError(
            f"The mesh {path} changed while it was read. Write it under another name, then rename it."
        )
    if not surface.num_tris:
        raise FileError(f"The mesh {path} has no triangles.")
    if not np.isfinite(surface.vertices()).all():
        raise FileError(f"The mesh {path} has a vertex that is NaN or infinite.")
    return surface


def _content(path: Path) -> bytes:
    try:
        if path.is_file():
            return path.read_bytes()
    except OSError as error:
        raise FileError(f"Cannot read the mesh {path}: {error.strerror}.") from None
    raise FileError(
        f"The mesh {as_written(path)} is missing. Pass its package's folder to Robot.from_file as "
        "packages=, or leave its link out of the collision task."
    )


def _collada_unit(path: Path) -> float:
    """Return a COLLADA file's unit in m.

    coal drops the transform of the scene's root, which holds the unit and the up axis. The axis
    stays dropped: robots' files are made for ROS, where it does not turn a mesh.
    """
    inside: list[str] = []
    try:
        for event, element in iterparse(io.BytesIO(_content(path).lstrip()), ("start", "end")):
            if event == "start":
                inside.append(element.tag.rpartition("}")[2])
            elif inside[1:] == ["asset", "unit"]:
                return _as_unit(element.get("meter", "1"), path)
            elif inside.pop() == "asset" and len(inside) == 1:
                break
    except (ParseError, ValueError, LookupError) as error:
        raise FileError(f"Cannot read the unit of the mesh {path}: {error}.") from None
    return 1.0


def _as_unit(text: str, path: Path) -> float:
    try:
        # Some exporters write the decimal comma of their locale.
        unit = float(text.replace(",", "."))
    except ValueError:
        unit = math.nan
    if not 0 < unit < math.inf:
        raise FileError(f"The unit of the mesh {path} must be a positive number, not {text!r}.")
    return unit
