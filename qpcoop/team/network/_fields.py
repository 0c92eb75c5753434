"""The fields of varying size in a datagram: texts, lists of numbers, and wrenches by frame."""

import struct
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array

_COUNT = struct.Struct("<H")


def pack_count(count: int) -> bytes:
    """Return the bytes of a count."""
    return _COUNT.pack(count)


def pack_text(text: str) -> bytes:
    """Return a text's length and its UTF-8."""
    encoded = str(text).encode(errors="replace")
    return pack_count(len(encoded)) + encoded


def pack_numbers(values: ArrayLike | None) -> bytes:
    """Return a count and as many float64."""
    array = np.asarray(() if values is None else values, "<f8")
    return pack_count(array.size) + array.tobytes()


def pack_wrenches(wrenches: Mapping[str, ArrayLike]) -> bytes:
    """Return a count, and each wrench after its frame."""
    entries = (pack_text(frame) + pack_numbers(wrench) for frame, wrench in wrenches.items())
    return pack_count(len(wrenches)) + b"".join(entries)


class Cursor:
    """Reads one field after another, and raises `ValueError` for one that is cut short.

    Attributes:
        left: the bytes that have not been read.
    """

    def __init__(self, packed: bytes) -> None:
        self.left = packed

    def _take(self, size: int) -> bytes:
        taken, self.left = self.left[:size], self.left[size:]
        if len(taken) < size:
            raise ValueError("too short")
        return taken

    def fields(self, layout: struct.Struct) -> tuple[Any, ...]:
        """Read fields of fixed size."""
        return layout.unpack(self._take(layout.size))

    def count(self) -> int:
        """Read a count."""
        return int(self.fields(_COUNT)[0])

    def text(self) -> str:
        """Read a text."""
        return self._take(self.count()).decode()

    def numbers(self) -> Array:
        """Read a list of numbers."""
        return np.frombuffer(self._take(8 * self.count()), "<f8").astype(float)

    def wrenches(self) -> dict[str, Array]:
        """Read wrenches by frame."""
        return {self.text(): self.numbers() for _ in range(self.count())}
