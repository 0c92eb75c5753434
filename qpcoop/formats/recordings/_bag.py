"""Opening a ROS 1 or ROS 2 bag, and reading one topic of it."""

import contextlib
import os
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from qpcoop._support._extras import require
from qpcoop.errors import FileError, InvalidInputError, QpcoopError

_ROS1, _MCAP, _SQLITE = b"#ROSBAG V", b"\x89MCAP0\r\n", b"SQLite format 3\0"
_SUFFIXES = {_MCAP: ".mcap", _SQLITE: ".db3"}
_METADATA = "metadata.yaml"
_MOST_TOPICS_LISTED = 40

Contents = Counter[tuple[str, str]]
"""The number of messages, by topic and type."""


class Topic(NamedTuple):
    """The messages of one topic, in the order of their arrival, with its time in ns."""

    path: Path
    contents: Contents
    name: str
    type: str
    arrivals: list[int]
    messages: list[Any]

    def error(self, index: int, problem: str) -> FileError:
        """Return the error for a problem with a message, which is counted from 1 in it."""
        where = f"{self.path}, message {index + 1} of {self.name}"
        return FileError(f"{where}: {problem} {_listed(self.contents)}")


def is_bag(path: object) -> bool:
    """Tell by its name, its first bytes or its files whether a path is meant to be a bag."""
    if not isinstance(path, str | os.PathLike):
        return False
    path = Path(path)
    if os.path.isdir(path):  # noqa: PTH112
        return (path / _METADATA).is_file() or bool(_files_in(path))
    named = path.name.removesuffix(".zstd").lower().endswith((".bag", *_SUFFIXES.values()))
    return named or path.name == _METADATA or _start(path).startswith((_ROS1, _MCAP, _SQLITE))


def chosen_topic(topic: object, prefix: object) -> str:
    """Return what picks a part of a file. A reader takes it under either name."""
    for name, given in ("topic", topic), ("prefix", prefix):
        if not isinstance(given, str):
            raise InvalidInputError(f"{name} must be text such as 'left', not {given!r}.")
    if topic and prefix:
        raise InvalidInputError("Give either topic or prefix, which mean the same.")
    return str(topic or prefix)


def read_topic(path: Path, topic: str, types: Collection[str], what: str) -> Topic:
    """Read the named topic or else the only one that has one of `types`, which hold `what`."""
    contents: Contents = Counter()
    with _blamed(path, contents), _reader(path) as reader:
        for connection in reader.connections:
            contents[connection.topic, _short(connection.msgtype)] += connection.msgcount
        name, kind = _choose(path, contents, topic, types, what)
        chosen = [c for c in reader.connections if (c.topic, _short(c.msgtype)) == (name, kind)]
        typesys, old = require("rosbags.typesys", "bags"), "rosbag1" in type(reader).__module__
        # Only standard types are read, so no other topic's definition can be in the way.
        store = typesys.get_typestore(typesys.Stores["ROS1_NOETIC" if old else "ROS2_HUMBLE"])
        decode = store.deserialize_ros1 if old else store.deserialize_cdr
        rows = [(time, decode(data, c.msgtype)) for c, time, data in reader.messages(chosen)]
        if len(rows) < contents[name, kind]:
            raise ValueError(f"{name} has {len(rows)} of its {contents[name, kind]} messages")
    rows.sort(key=lambda row: row[0])
    return Topic(path, contents, name, kind, [row[0] for row in rows], [row[1] for row in rows])


def _choose(
    path: Path, contents: Contents, topic: str, types: Collection[str], what: str
) -> tuple[str, str]:
    named = [key for key in contents if key[0] == topic] or [
        key for key in contents if not topic or key[0].strip("/") == topic.strip("/")
    ]
    fitting = [key for key in named if key[1] in types]
    filled = [key for key in fitting if contents[key]]
    wanted = f"{what.capitalize()} are read from {', '.join(types)}."
    if len(filled) == 1:
        return filled[0]
    if filled:
        names = ", ".join(name for name, _ in filled)
        problem = f"several topics hold {what}: {names}. Pick one with topic=."
    elif fitting:
        problem = f"{fitting[0][0]} has no messages."
    elif not topic:
        problem = f"no topic holds {what}. {wanted}"
    elif named:
        problem = f"{named[0][0]} has the type {named[0][1]}, which holds no {what}. {wanted}"
    else:
        problem = f"there is no topic {topic!r}."
    raise FileError(f"{path}: {problem} {_listed(contents)}")


def _reader(path: Path) -> Any:
    if not path.exists():
        raise FileError(f"{path} does not exist.")
    if path.name == _METADATA or (path.suffix == ".zstd" and (path.parent / _METADATA).exists()):
        path = path.parent
    files = _files_in(path) if path.is_dir() else [path]
    if path.is_dir() and not (path / _METADATA).exists():
        if len(files) > 1:
            names = ", ".join(file.name for file in files)
            raise FileError(f"{path} has no {_METADATA}. Name one of its files: {names}.")
        path = files[0]
    for file in files:
        _require_whole(file)
    if not path.is_dir():
        path.open("rb").close()
        start = _start(path)
        if start.startswith(_ROS1):
            return require("rosbags.rosbag1", "bags").Reader(path)
        suffix = next((end for magic, end in _SUFFIXES.items() if start.startswith(magic)), None)
        if suffix is None:
            raise ValueError("it does not begin as a bag does" if start else "it is empty")
        if suffix != path.suffix:
            raise FileError(f"{path} is a ROS 2 bag, whose name must end in {suffix}. Rename it.")
    return require("rosbags.rosbag2", "bags").Reader(path)


def _require_whole(file: Path) -> None:
    """Refuse a database that is shorter than it says. SQLite would read the missing bytes as zeros."""
    start = _start(file)
    if start.startswith(_SQLITE):
        page, pages = int.from_bytes(start[16:18]), int.from_bytes(start[28:32])
        if (size := file.stat().st_size) < (whole := pages * (65536 if page == 1 else page)):
            raise ValueError(f"{file.name} has {size} of its {whole} bytes")


@contextlib.contextmanager
def _blamed(path: Path, contents: Contents) -> Iterator[None]:
    """Turn the many errors of a damaged file, from as many libraries, into one."""
    try:
        yield
    except QpcoopError:
        raise
    except PermissionError as error:
        raise FileError(f"Cannot read {path}: {error.strerror}.") from None
    except Exception as error:
        known = contents or _announced(path if path.is_dir() else path.parent, path)
        raise FileError(
            f"{path} is truncated, damaged or no ROS bag: {str(error).rstrip('.') or repr(error)}. "
            "If its recording was cut off, try rosbag reindex, ros2 bag reindex or mcap recover. "
            + (_listed(known) if known else "Its topics cannot be listed.")
        ) from error


def _announced(folder: Path, path: Path) -> Contents:
    """Return what a ROS 2 bag's metadata says that it holds, if anything."""
    with contextlib.suppress(Exception):
        yaml = require("ruamel.yaml", "bags").YAML(typ="safe")
        about = yaml.load((folder / _METADATA).read_text())["rosbag2_bagfile_information"]
        if path == folder or path.name in (_METADATA, *about["relative_file_paths"]):
            topics = [(t["topic_metadata"], t) for t in about["topics_with_message_count"]]
            return Counter({(t["name"], _short(t["type"])): n["message_count"] for t, n in topics})
    return Counter()


def _listed(contents: Contents) -> str:
    topics = [f"{name} ({count} of {kind})" for (name, kind), count in sorted(contents.items())]
    more = len(topics) - _MOST_TOPICS_LISTED
    listed = ", ".join(topics[:_MOST_TOPICS_LISTED]) + f" and {more} more" * (more > 0)
    return f"The bag holds {listed or 'no topics'}."


def _short(kind: str) -> str:
    return kind.replace("/msg/", "/")


def _files_in(folder: Path) -> list[Path]:
    suffixes = ".bag", *_SUFFIXES.values()
    return sorted(file for suffix in suffixes for file in folder.glob(f"[!.]*{suffix}"))


def _start(path: Path) -> bytes:
    """Return a file's first bytes. Those of a pipe would be gone for the next reader."""
    with contextlib.suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(32)
    return b""
