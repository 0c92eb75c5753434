"""Columns that grow by a row each tick."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array


class Series:
    """One key of the log. Ticks that give no value are NaN."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._values = np.full((256, *shape), np.nan)

    @property
    def size(self) -> int:
        """The memory that is held, in bytes."""
        return self._values.nbytes

    def put(self, tick: int, value: ArrayLike) -> None:
        """Store one tick's value."""
        self._grow(tick + 1)
        self._values[tick] = value

    def first(self, ticks: int) -> Array:
        """Return the values of the first ticks."""
        self._grow(ticks)
        return self._values[:ticks].copy()

    def _grow(self, ticks: int) -> None:
        while len(self._values) < ticks:
            self._values = np.concatenate((self._values, np.full_like(self._values, np.nan)))


class RowSeries(Series):
    """Several figures for each row of a task whose rows come and go. A row keeps its column."""

    def __init__(self, figures: int) -> None:
        super().__init__((figures, 0))
        self._columns: dict[tuple[str, int], int] = {}
        self._last: tuple[Sequence[str], list[int]] = ([], [])

    @property
    def names(self) -> list[str]:
        """The name of each column."""
        return [name for name, _ in self._columns]

    def put_rows(self, tick: int, names: Sequence[str], figures: Sequence[Array]) -> None:
        """Store one tick's figures, each with one entry per name."""
        if names != self._last[0]:
            self._last = names, self._columns_for(names)
        self._grow(tick + 1)
        self._values[tick][:, self._last[1]] = figures

    def first(self, ticks: int) -> Array:
        return super().first(ticks)[:, :, : len(self._columns)]

    def _columns_for(self, names: Sequence[str]) -> list[int]:
        seen: dict[str, int] = {}
        columns = []
        for name in names:
            seen[name] = seen.get(name, 0) + 1
            columns.append(self._columns.setdefault((name, seen[name]), len(self._columns)))
        if len(self._columns) > (width := self._values.shape[2]):
            padding = (0, 0), (0, 0), (0, max(width, len(self._columns) - width))
            self._values = np.pad(self._values, padding, constant_values=np.nan)
        return columns
