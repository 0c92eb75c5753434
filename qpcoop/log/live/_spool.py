"""Messages that arrive faster than they are dealt with."""

import os
import select
import shutil
import socket
import tempfile
import threading
import time
from collections import deque
from collections.abc import Iterator
from pathlib import Path

from qpcoop.log.live._ring import LENGTH, Ring

_CHUNK = 1 << 20
_MOST_IN_MEMORY = 8 << 20
_MOST_ON_DISK, _LEFT_FREE = 1 << 30, 128 << 20
"""In bytes. The log itself needs room on the same disk."""
_PAUSE = 0.01
_QUIET = 0.5


class Spool:
    """Empties a ring in a thread, into memory and beyond that into a nameless file.

    If the disk takes no more either, the ring fills up, which the sender sees. The sender writes
    nothing to its socket, which tells only that it has gone.

    Attributes:
        ended: whether the sender has finished or died.
    """

    def __init__(
        self, ring: Ring, sender: socket.socket, most_in_memory: int = _MOST_IN_MEMORY
    ) -> None:
        self._ring, self._sender, self._most = ring, sender, most_in_memory
        self._chunks: deque[bytes | tuple[int, int]] = deque()
        self._news = threading.Condition()
        self._in_memory = self._on_disk = 0
        self._folder: Path | None = None
        self.ended = False
        threading.Thread(target=self._drain, daemon=True).start()

    def overflow_into(self, folder: Path) -> None:
        """Name the folder for what does not fit in memory."""
        self._file = tempfile.TemporaryFile(dir=folder, buffering=0)  # noqa: SIM115
        self._folder = folder

    def messages(self) -> Iterator[bytes | None]:
        """Yield each whole message, and None now and then while none comes."""
        data = bytearray()
        while (chunk := self._take()) is not None:
            if not chunk:
                yield None
            data += chunk
            while len(data) >= LENGTH.size:
                if len(data) < (end := LENGTH.size + LENGTH.unpack_from(data)[0]):
                    break
                yield bytes(data[LENGTH.size : end])
                del data[:end]

    def _take(self) -> bytes | None:
        with self._news:
            if not self._news.wait_for(lambda: self._chunks or self.ended, _QUIET):
                return b""
            if not self._chunks:
                return None
            chunk = self._chunks.popleft()
            if isinstance(chunk, bytes):
                self._in_memory -= len(chunk)
                return chunk
        data = os.pread(self._file.fileno(), *chunk)
        with self._news:
            self._on_disk -= len(data)
        return data

    def _drain(self) -> None:
        try:
            gone = False
            while not gone or self._ring.room() < self._ring.size:
                if chunk := self._ring.take(_CHUNK):
                    while not self._keep(chunk):
                        time.sleep(_PAUSE)
                gone = bool(select.select([self._sender], [], [], _PAUSE)[0])
        finally:
            with self._news:
                self.ended = True
                self._news.notify()

    def _keep(self, chunk: bytes) -> bool:
        fits = self._in_memory < self._most
        kept = chunk if fits else self._written(chunk)
        if kept is None:
            return False
        with self._news:
            self._chunks.append(kept)
            self._in_memory += len(chunk) * fits
            self._on_disk += len(chunk) * (not fits)
            self._news.notify()
        return True

    def _written(self, chunk: bytes) -> tuple[int, int] | None:
        """Return the size and the place of a chunk in the file, unless the disk refuses it."""
        if self._folder is None:
            return None
        try:
            start = self._file.tell() if self._on_disk else 0
            if not start:
                self._file.truncate(0)
            if start > _MOST_ON_DISK or shutil.disk_usage(self._folder).free < _LEFT_FREE:
                return None
            if os.pwrite(self._file.fileno(), chunk, start) < len(chunk):
                return None
            self._file.seek(start + len(chunk))
        except OSError:
            return None
        return len(chunk), start
