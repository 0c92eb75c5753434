"""Reading one topic of a ROS 1 or ROS 2 bag."""

import contextlib
import errno
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from qpcoop._support._extras import require
from qpcoop.errors import FileError, InvalidInputError, QpcoopError
from qpcoop.formats.recordings._bag_files import (
    announced_for,
    find_bag,
    unpacked_file,
    unpacked_message,
)
from qpcoop.formats.recordings._bag_storage import Channel, Contents, Storage, storage_of

_TYPE_STORES = {"cdr": "ROS2_HUMBLE", "ros1": "ROS1_NOETIC"}
"""For each encoding that is read, rosbags' definitions of the standard types."""
_MOST_TOPICS_LISTED = 40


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
    contents = Contents()
    with _blamed(path, contents), contextlib.ExitStack() as stack:
        bag = find_bag(path)
        files = [_opened(file, stack) for file in bag.files]
        found = Contents()
        for file, storage in files:
            found.update(storage.contents(file))
        # The metadata knows of topics that stayed silent, and of messages that have been lost.
        contents.update(
            {own: max(found[own], bag.announced[own]) for own in (*found, *bag.announced)}
        )
        chosen = _choose(path, contents, topic, types, what)
        rows = [row for file, storage in files for row in storage.messages(file, chosen)]
        if len(rows) < contents[chosen]:
            raise ValueError(f"{chosen.topic} has {len(rows)} of its {contents[chosen]} messages")
        if chosen.encoding == "cdr":
            rows = [(time, unpacked_message(data)) for time, data in rows]
    rows.sort(key=lambda row: row[0])
    read = Topic(path, contents, chosen.topic, chosen.type, [time for time, _ in rows], [])
    typesys = require("rosbags.typesys", "bags")
    store = typesys.get_typestore(typesys.Stores[_TYPE_STORES[chosen.encoding]])
    decode = store.deserialize_cdr if chosen.encoding == "cdr" else store.deserialize_ros1
    for index, (_, data) in enumerate(rows):
        try:
            read.messages.append(decode(data, chosen.type.replace("/", "/msg/")))
        except Exception as error:
            raise read.error(
                index, f"its {len(data)} bytes are no standard {chosen.type}."
            ) from error
    return read


def _opened(file: Path, stack: contextlib.ExitStack) -> tuple[Path, Storage]:
    # A file that may not be read would pass for one of no known kind.
    file.open("rb").close()
    plain = unpacked_file(file, stack)
    if (storage := storage_of(plain)) is None:
        fault = "does not begin as a bag does" if file.stat().st_size else "is empty"
        raise ValueError(f"{file.name} {fault}")
    return plain, storage


def _choose(
    path: Path, contents: Contents, topic: str, types: Collection[str], what: str
) -> Channel:
    named = [own for own in contents if own.topic == topic] or [
        own for own in contents if not topic or own.topic.strip("/") == topic.strip("/")
    ]
    typed = [own for own in named if own.type in types]
    fitting = [own for own in typed if own.encoding in _TYPE_STORES]
    filled = [own for own in fitting if contents[own]]
    wanted = f"{what.capitalize()} are read from {', '.join(types)}."
    if len(filled) == 1:
        return filled[0]
    if filled:
        names = ", ".join(own.topic for own in filled)
        problem = f"several topics hold {what}: {names}. Pick one with topic=."
    elif fitting:
        problem = f"{fitting[0].topic} has no messages."
    elif typed:
        problem = (
            f"{typed[0].topic} is encoded as {typed[0].encoding}, and only cdr and ros1 are read."
        )
    elif not topic:
        problem = f"no topic holds {what}. {wanted}"
    elif named:
        problem = f"{named[0].topic} has the type {named[0].type}, which holds no {what}. {wanted}"
    else:
        problem = f"there is no topic {topic!r}."
    raise FileError(f"{path}: {problem} {_listed(contents)}")


@contextlib.contextmanager
def _blamed(path: Path, contents: Contents) -> Iterator[None]:
    """Turn the many errors of a damaged file, from as many libraries, into one."""
    try:
        yield
    except QpcoopError:
        raise
    except Exception as error:
        # Of the system's errors, only a seek to an impossible place comes from a file's content.
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise FileError(f"Cannot read {path}: {error.strerror}.") from None
        known = contents or announced_for(path)
        raise FileError(
            f"{path} is truncated, damaged or no ROS bag: {str(error).rstrip('.') or repr(error)}. "
            "If its recording was cut off, try rosbag reindex, ros2 bag reindex or mcap recover. "
            + (_listed(known) if known else "Its topics cannot be listed.")
        ) from error


def _listed(contents: Contents) -> str:
    topics = [f"{own.topic} ({count} of {own.type})" for own, count in sorted(contents.items())]
    more = len(topics) - _MOST_TOPICS_LISTED
    listed = ", ".join(topics[:_MOST_TOPICS_LISTED]) + f" and {more} more" * (more > 0)
    return f"The bag holds {listed or 'no topics'}."
