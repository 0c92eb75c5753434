"""The three kinds of file in which bags keep their messages.

None of them parses a message definition or a quality of service. Only standard types are decoded, so
whatever other topics say of themselves cannot be in the way.
"""

import contextlib
import io
import os
import sqlite3
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

from qpcoop._support._extras import require
from qpcoop.errors import FileError

_ROS1, _MCAP, _SQLITE = b"#ROSBAG V", b"\x89MCAP0\r\n", b"SQLite format 3\0"


class Channel(NamedTuple):
    """A topic, its type as `package/Name`, and how its messages are encoded, such as `cdr`."""

    topic: str
    type: str
    encoding: str


Contents = Counter[Channel]
"""The number of messages of each channel."""
Messages = Iterator[tuple[int, bytes]]
"""Times of arrival in ns, and encoded messages."""


class Storage(NamedTuple):
    """How a kind of file is read. Both functions raise if it is damaged."""

    contents: Callable[[Path], Contents]
    messages: Callable[[Path, Channel], Messages]


def channel(topic: str, kind: str, encoding: str) -> Channel:
    """Return a channel, from its type's name in either ROS."""
    return Channel(topic, kind.replace("/msg/", "/"), encoding or "cdr")


def storage_of(file: Path) -> Storage | None:
    """Tell the kind of a file by its first bytes."""
    start = first_bytes(file)
    return next((storage for magic, storage in _STORAGES.items() if start.startswith(magic)), None)


def first_bytes(path: Path) -> bytes:
    """Return a file's first bytes. Those of a pipe would be gone for the next reader."""
    with contextlib.suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(32)
    return b""


@contextlib.contextmanager
def _database(file: Path) -> Iterator[tuple[sqlite3.Connection, dict[int, Channel]]]:
    start = first_bytes(file)
    page, pages = int.from_bytes(start[16:18]), int.from_bytes(start[28:32])
    # SQLite would read the missing bytes as zeros.
    if (size := file.stat().st_size) < (whole := pages * (65536 if page == 1 else page)):
        raise ValueError(f"{file.name} has {size} of its {whole} bytes")
    address = f"{file.absolute().as_uri()}?immutable=1"
    with contextlib.closing(sqlite3.connect(address, uri=True)) as database:
        topics = database.execute("SELECT id, name, type, serialization_format FROM topics")
        yield database, {key: channel(*names) for key, *names in topics}


def _sqlite_contents(file: Path) -> Contents:
    contents = Contents()
    with _database(file) as (database, channels):
        counts = dict(database.execute("SELECT topic_id, count(*) FROM messages GROUP BY topic_id"))
    for key, own in channels.items():
        contents[own] += counts.get(key, 0)
    return contents


def _sqlite_messages(file: Path, wanted: Channel) -> Messages:
    query = "SELECT timestamp, data FROM messages WHERE topic_id = ? ORDER BY id"
    with _database(file) as (database, channels):
        for key, own in channels.items():
            if own == wanted:
                yield from database.execute(query, (key,))


def _mcap_channel(schema: Any, record: Any) -> Channel:
    return channel(record.topic, schema.name if schema else "no type", record.message_encoding)


def _mcap_reader(stream: IO[bytes]) -> tuple[Any, Any]:
    """Return a reader, and the file's summary if that describes every channel. All of it is optional."""
    readers = require("mcap.reader", "bags")
    stream.seek(-len(_MCAP), os.SEEK_END)
    if stream.read() != _MCAP:
        raise ValueError("it does not end as an MCAP file does")
    stream.seek(0)
    reader = readers.SeekingReader(stream, validate_crcs=True)
    summary = reader.get_summary()
    if summary and summary.statistics and summary.chunk_indexes:
        counts = summary.statistics.channel_message_counts
        schemas = {record.schema_id for record in summary.channels.values()} - {0}
        if counts and set(counts) <= set(summary.channels) and schemas <= set(summary.schemas):
            return reader, summary
    stream.seek(0)
    return readers.NonSeekingReader(stream, validate_crcs=True), None


def _mcap_contents(file: Path) -> Contents:
    contents = Contents()
    with file.open("rb") as stream:
        reader, summary = _mcap_reader(stream)
        if summary is None:
            found = reader.iter_messages(log_time_order=False)
            return Contents(_mcap_channel(schema, record) for schema, record, _ in found)
    for key, record in summary.channels.items():
        own = _mcap_channel(summary.schemas.get(record.schema_id), record)
        contents[own] += summary.statistics.channel_message_counts.get(key, 0)
    return contents


def _mcap_messages(file: Path, wanted: Channel) -> Messages:
    with file.open("rb") as stream:
        found = _mcap_reader(stream)[0].iter_messages([wanted.topic], log_time_order=False)
        for schema, record, message in found:
            if _mcap_channel(schema, record) == wanted:
                yield message.log_time, message.data


@contextlib.contextmanager
def _ros1_reader(file: Path) -> Iterator[Any]:
    library = require("rosbags.rosbag1", "bags")
    reader = library.Reader(file)
    read_connection = reader.read_connection

    def read_without_definition() -> Any:
        """Hide a connection's definition, of which rosbags refuses one with a Latin-1 comment."""
        stream = reader.bio
        head, fields = _take(stream), io.BytesIO(_take(stream))
        kept = [f for f in iter(lambda: _take(fields), b"") if f.startswith((b"type=", b"md5sum="))]
        record = b"".join(map(_sized, (*kept, b"message_definition=")))
        reader.bio = io.BytesIO(_sized(head) + _sized(record))
        try:
            return read_connection()
        finally:
            reader.bio = stream

    reader.read_connection = read_without_definition
    try:
        with reader:
            yield reader
    except library.ReaderError as error:
        if str(error).endswith("is not supported."):
            raise FileError(f"{file}: {error} Convert it with ROS 1's rosbag.") from None
        raise


def _take(stream: IO[bytes]) -> bytes:
    return stream.read(int.from_bytes(stream.read(4), "little"))


def _sized(data: bytes) -> bytes:
    return len(data).to_bytes(4, "little") + data


def _ros1_contents(file: Path) -> Contents:
    contents = Contents()
    with _ros1_reader(file) as reader:
        for connection in reader.connections:
            contents[channel(connection.topic, connection.msgtype, "ros1")] += connection.msgcount
    return contents


def _ros1_messages(file: Path, wanted: Channel) -> Messages:
    with _ros1_reader(file) as reader:
        # To rosbags, no connections means all of them.
        if own := [c for c in reader.connections if channel(c.topic, c.msgtype, "ros1") == wanted]:
            yield from ((time, data) for _, time, data in reader.messages(own))


_STORAGES = {
    _ROS1: Storage(_ros1_contents, _ros1_messages),
    _MCAP: Storage(_mcap_contents, _mcap_messages),
    _SQLITE: Storage(_sqlite_contents, _sqlite_messages),
}
