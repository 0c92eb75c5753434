"""Finding the files of a bag, and undoing rosbag2's compression."""

import contextlib
import os
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from qpcoop._support._extras import require
from qpcoop._support._text import read_text
from qpcoop.errors import FileError
from qpcoop.formats.recordings._bag_storage import Contents, channel, first_bytes, storage_of

_METADATA, _SUFFIXES = "metadata.yaml", (".bag", ".mcap", ".db3")
_MOST_METADATA_BYTES = 64_000_000
_ZSTD = b"\x28\xb5\x2f\xfd"
"""Begins what zstd has compressed. A message in CDR begins with a zero."""


class Bag(NamedTuple):
    """A bag's files, and what its metadata says that they hold together, if it has any."""

    files: list[Path]
    announced: Contents


def is_bag(path: object) -> bool:
    """Tell by its name, its first bytes or its files whether a path is meant to be a bag."""
    if not isinstance(path, str | os.PathLike):
        return False
    path = Path(path)
    if os.path.isdir(path):  # noqa: PTH112
        return (path / _METADATA).is_file() or bool(_files_in(path))
    named = path.name.removesuffix(".zstd").lower().endswith(_SUFFIXES)
    return named or path.name == _METADATA or storage_of(path) is not None


def find_bag(path: Path) -> Bag:
    """Return the bag that a folder, its metadata or a single file stands for."""
    if not path.exists():
        raise FileError(f"{path} does not exist.")
    if path.name == _METADATA or (path.suffix == ".zstd" and (path.parent / _METADATA).exists()):
        path = path.parent
    if (path / _METADATA).exists():
        return _described(path)
    files = _files_in(path) if path.is_dir() else [path]
    if len(files) > 1:
        names = ", ".join(file.name for file in files)
        raise FileError(f"{path} has no {_METADATA}. Name one of its files: {names}.")
    return Bag(files, Contents())


def announced_for(path: Path) -> Contents:
    """Return what any metadata says of the bag to which a path belongs."""
    with contextlib.suppress(Exception):
        bag = _described(path if path.is_dir() else path.parent)
        if path.is_dir() or path.name == _METADATA or path in bag.files:
            return bag.announced
    return Contents()


def _described(folder: Path) -> Bag:
    metadata, yaml = folder / _METADATA, require("ruamel.yaml", "bags").YAML(typ="safe")
    text = read_text(metadata, most_bytes=_MOST_METADATA_BYTES)
    try:
        about = yaml.load(text)["rosbag2_bagfile_information"]
        # Before version 4, these paths begin with the folder's name.
        files = [folder / Path(name).name for name in about["relative_file_paths"]]
        announced = Contents()
        for entry in about["topics_with_message_count"] or ():
            names = (entry["topic_metadata"][k] for k in ("name", "type", "serialization_format"))
            announced[channel(*names)] += entry["message_count"]
    except Exception as error:
        raise FileError(
            f"{metadata} does not describe a bag ({type(error).__name__}: {error}). Write it anew "
            "with ros2 bag reindex, or name one of the bag's files."
        ) from None
    for key, known in ("storage_identifier", "sqlite3, mcap"), ("compression_format", "zstd"):
        if (used := about.get(key)) and str(used).lower() not in (*known.split(", "), "none"):
            raise FileError(
                f"{metadata}: its {key} is {used!r}, and only these are read: {known}. "
                "Use ros2 bag convert."
            )
    if missing := [file.name for file in files if not file.exists()]:
        raise FileError(f"{folder} lacks {', '.join(missing)}, which its {_METADATA} lists.")
    return Bag(files, announced)


def _files_in(folder: Path) -> list[Path]:
    plain, packed = (
        sorted(file for suffix in _SUFFIXES for file in folder.glob(f"[!.]*{suffix}{end}"))
        for end in ("", ".zstd")
    )
    return plain or packed


def unpacked_file(file: Path, stack: contextlib.ExitStack) -> Path:
    """Return a file itself or, if it is compressed whole, a plain copy that lasts as long as `stack`."""
    if not first_bytes(file).startswith(_ZSTD):
        return file
    copy = Path(stack.enter_context(TemporaryDirectory()), file.stem)
    with file.open("rb") as source, copy.open("wb") as target:
        unpacker = require("zstandard", "bags").ZstdDecompressor()
        unpacker.copy_stream(source, target)
    return copy


def unpacked_message(data: bytes) -> bytes:
    """Return a ROS 2 message uncompressed. A file that is read alone does not say whether it is."""
    if not data.startswith(_ZSTD):
        return data
    return bytes(require("zstandard", "bags").ZstdDecompressor().decompressobj().decompress(data))
