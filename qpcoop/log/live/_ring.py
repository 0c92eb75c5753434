"""Messages from one process to another through shared memory, so that sending takes no system call."""

import mmap
import os
import struct
import tempfile

LENGTH = struct.Struct("<I")
"""Precedes each message."""
_PUT, _TAKEN, _START = 0, 1, 16


def shared_file(size: int) -> int:
    """Return the descriptor of a nameless file for a ring, in memory if the system has such."""
    if hasattr(os, "memfd_create"):
        descriptor = os.memfd_create("qpcoop")
    else:
        with tempfile.TemporaryFile() as file:
            descriptor = os.dup(file.fileno())
    os.ftruncate(descriptor, _START + size)
    return descriptor


class Ring:
    """One side of a ring buffer. Each side advances only its own count of bytes.

    Attributes:
        size: in bytes.
    """

    def __init__(self, descriptor: int) -> None:
        flags = mmap.MAP_SHARED | getattr(mmap, "MAP_POPULATE", 0)
        memory = memoryview(mmap.mmap(descriptor, 0, flags))
        self._counts, self._data = memory[:_START].cast("Q"), memory[_START:]
        self.size, self._seen = len(self._data), 0

    def room(self) -> int:
        """Return the number of bytes that can be put."""
        return self.size - self._counts[_PUT] + self._counts[_TAKEN]

    def put(self, message: bytes) -> None:
        """Add a message, whole or not at all."""
        data, count = LENGTH.pack(len(message)) + message, self._counts[_PUT]
        if (size := len(data)) > self.room():
            raise BufferError(f"there is no room for {size} bytes")
        if (end := (start := count % self.size) + size) <= self.size:
            self._data[start:end] = data
        else:
            first = self.size - start
            self._data[start:], self._data[: size - first] = data[:first], data[first:]
        self._counts[_PUT] = count + size

    def take(self, most: int) -> bytes:
        """Return bytes that had been put by the time of the call before.

        Some processors show another core the new count sooner than the bytes that it counts.
        """
        count = self._counts[_TAKEN]
        start = count % self.size
        data = bytes(self._data[start : start + min(self._seen - count, most)])
        self._counts[_TAKEN], self._seen = count + len(data), self._counts[_PUT]
        return data
