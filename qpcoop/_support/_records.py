"""Arrays whose columns have names, which Python and the kernel read and write alike."""

from typing import Any

from qpcoop._support._arrays import Array


class Column:
    """A view of one column of its owner's `numbers`, numbered in the order of declaration.

    The kernel sees each row as a struct with the same fields in the same order.
    """

    def __set_name__(self, owner: Any, name: str) -> None:
        self.index: int = owner.WIDTH
        owner.WIDTH += 1

    def __get__(self, holder: Any, owner: type | None = None) -> Array:
        column: Array = self if holder is None else holder.numbers[:, self.index]  # type: ignore[assignment]
        return column

    def __set__(self, holder: Any, values: object) -> None:
        holder.numbers[:, self.index] = values
