"""Attributes that check what they are given."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class Setting(Generic[T]):
    """An attribute that is checked whenever it is set, so that a running loop never has to."""

    def __init__(self, convert: Callable[[Any, str], T]) -> None:
        self._convert = convert

    def __set_name__(self, owner: type, name: str) -> None:
        self._name, self._slot = name, f"_{name}"
        self._labels: dict[type, str] = {}

    def __get__(self, holder: object, owner: type | None = None) -> T:
        value: T = self if holder is None else getattr(holder, self._slot)  # type: ignore[assignment]
        return value

    def __set__(self, holder: object, value: Any) -> None:
        kind = type(holder)
        if kind not in self._labels:
            self._labels[kind] = f"The {self._name} of {kind.__name__}"
        store = setattr if isinstance(holder, type) else object.__setattr__
        store(holder, self._slot, self._convert(value, self._labels[kind]))
