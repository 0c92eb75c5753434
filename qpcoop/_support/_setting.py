"""Attributes that check what they are given, or refuse it."""

from collections.abc import Callable
from operator import attrgetter
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from qpcoop.errors import InvalidInputError

T = TypeVar("T")
_ABSENT = object()


# A property of an `attrgetter` is read without a call into Python.
_Readable = object if TYPE_CHECKING else property


class Setting(_Readable, Generic[T]):  # type: ignore[misc, valid-type]
    """An attribute that is checked whenever it is set, so that a running loop never has to."""

    def __init__(self, convert: Callable[[Any, str], T]) -> None:
        self._convert = convert

    def __set_name__(self, owner: type, name: str) -> None:
        self._name, self._slot = name, slot_of(name)
        self._by_kind: dict[type, tuple[str, Callable[[Any, str, T], None]]] = {}
        super().__init__(attrgetter(self._slot), doc="")

    if TYPE_CHECKING:

        def __get__(self, holder: object, owner: type | None = None) -> T: ...

    def __set__(self, holder: object, value: Any) -> None:
        kind = type(holder)
        if (known := self._by_kind.get(kind)) is None:
            store = setattr if isinstance(holder, type) else object.__setattr__
            known = self._by_kind[kind] = self.recipe(kind)[2], store
        known[1](holder, self._slot, self._convert(value, known[0]))

    def recipe(self, kind: type) -> tuple[str, Callable[[Any, str], Any], str]:
        """Return the slot that is set, the function that converts, and its name for errors."""
        return self._slot, self._convert, f"The {self._name} of {kind.__name__}"


def slot_of(setting: str) -> str:
    """Return the plain attribute in which a `Setting` keeps its value."""
    return f"_{setting}"


def quick_reader(*settings: str) -> Callable[[object], Any]:
    """Return an `attrgetter` for `Setting`s, which makes no call into Python."""
    return attrgetter(*map(slot_of, settings))


def fixed(*names: str) -> Callable[[type[T]], type[T]]:
    """Make a class refuse assignments to names that only its constructor can give an effect.

    Python would accept them, and leave a robot running on the old value. A user's subclass may use
    the names as it likes. No other attribute is slowed, as it would be by a `__setattr__`.
    """

    def guard(owner: type[T]) -> type[T]:
        for name in names:
            setattr(owner, name, _Fixed(owner, name))
        return owner

    return guard


class _Fixed:
    """A name that is read as if this were not there. Its class may store a value through `vars`."""

    def __init__(self, owner: type[Any], name: str) -> None:
        self._owner, self._name, self._default = owner, name, vars(owner).get(name, _ABSENT)

    def __get__(self, holder: object, kind: type) -> Any:
        value = self._default if holder is None else vars(holder).get(self._name, self._default)
        if value is _ABSENT:
            inherited = super(self._owner, kind if holder is None else holder)
            value = getattr(inherited, self._name, _ABSENT)
        if value is _ABSENT:
            raise AttributeError(f"{kind.__name__!r} object has no attribute {self._name!r}")
        return value

    def __set__(self, holder: object, value: object) -> None:
        kind = type(holder)
        if kind.__module__.startswith("qpcoop."):
            raise InvalidInputError(
                f"{kind.__name__}.{self._name} cannot be set, since it would have no effect. "
                f"Make a new {kind.__name__}."
            )
        vars(holder)[self._name] = value

    def __delete__(self, holder: object) -> None:
        if vars(holder).pop(self._name, _ABSENT) is _ABSENT:
            raise AttributeError(self._name)
