"""Writing a log as an MCAP file."""

import heapq
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from qpcoop._support._extras import require
from qpcoop._support._files import replacing
from qpcoop.log.export._messages import Messages, Stream, nanoseconds


def write_mcap(log: Mapping[str, Any], path: Path) -> None:
    """Write the file, whole or not at all."""
    bags, typesys = require("rosbags.rosbag2", "bags"), require("rosbags.typesys", "bags")
    store = typesys.get_typestore(typesys.Stores.ROS2_HUMBLE)
    with replacing(path) as file, tempfile.TemporaryDirectory(".part", ".", path.parent) as draft:
        # This writer makes only whole folders, and names their file after them.
        folder = Path(draft) / path.stem
        writer = bags.Writer(folder, version=8, storage_plugin=bags.StoragePlugin.MCAP)
        writer.set_compression(bags.CompressionMode.STORAGE, bags.CompressionFormat.ZSTD)

        def entries(stream: Stream, connection: Any) -> Iterator[tuple[Any, int, Any]]:
            for time, message in stream.messages:
                yield connection, nanoseconds(time), store.serialize_cdr(message, stream.type)

        with writer:
            topics = [
                entries(stream, writer.add_connection(stream.topic, stream.type, typestore=store))
                for stream in Messages(log, store.types).streams()
            ]
            for entry in heapq.merge(*topics, key=lambda entry: entry[1]):
                writer.write(*entry)
        with (folder / f"{folder.name}.mcap").open("rb") as written:
            shutil.copyfileobj(written, file)
