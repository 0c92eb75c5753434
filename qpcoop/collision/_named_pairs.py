"""Pairs of shapes that a user picks by name."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qpcoop._support._arrays import non_negative
from qpcoop.errors import InvalidInputError, unknown_name

NamedPair = tuple[str, str]


def _as_pair(pair: Any, what: str) -> NamedPair:
    names = tuple(pair) if isinstance(pair, Iterable) and not isinstance(pair, str) else ()
    # A set of one name stands for the pairs among the shapes that share it.
    counts = (1, 2) if isinstance(pair, set | frozenset) else (2,)
    if len(names) not in counts or not all(isinstance(name, str) for name in names):
        raise InvalidInputError(f"{what} must be made of pairs of names, but holds {pair!r}.")
    return names[0], names[-1]


def as_pairs(pairs: Any, what: str) -> tuple[NamedPair, ...]:
    """Return pairs of names, or say which entry is none."""
    return tuple(_as_pair(p, what) for p in (pairs if isinstance(pairs, Iterable) else [pairs]))


class Distances(Mapping[NamedPair, float]):
    """Distances by pair of names. They are read-only, since no task would notice an edit."""

    def __init__(self, given: Any, what: str) -> None:
        if not isinstance(given, Mapping):
            raise InvalidInputError(
                f"{what} must be a dictionary from pairs of names to metres, not {given!r}."
            )
        self._given = {
            _as_pair(pair, what): non_negative(distance, f"The distance of {pair!r}")
            for pair, distance in given.items()
        }

    def __getitem__(self, pair: NamedPair) -> float:
        return self._given[pair]

    def __setitem__(self, pair: NamedPair, distance: float) -> None:
        raise InvalidInputError("A task's distances cannot be edited. Assign a new dictionary.")

    def __iter__(self) -> Iterator[NamedPair]:
        return iter(self._given)

    def __len__(self) -> int:
        return len(self._given)

    def __repr__(self) -> str:
        return repr(self._given)


class Roster:
    """Finds pairs of shapes by name.

    Args:
        names: per shape, all that it answers to.
        idle: names that are no error, though no shape answers to them.
    """

    def __init__(self, names: Sequence[Iterable[str]], idle: Iterable[str]) -> None:
        self._count, self._bearers = len(names), dict[str, list[int]]()
        for index, own in enumerate(names):
            for name in own:
                self._bearers.setdefault(name, []).append(index)
        for name in idle:
            self._bearers.setdefault(name, [])

    def checked(self, named: Iterable[NamedPair]) -> set[str]:
        """Return the names in some pairs, unless one is unknown."""
        names = [name for pair in named for name in pair]
        for name in (name for name in names if name not in self._bearers):
            raise unknown_name("shape or link", name, self._bearers)
        return set(names)

    def picks(self, named: Iterable[NamedPair], pairs: NDArray[np.intp]) -> NDArray[np.bool_]:
        """Return which pairs of indices are among those named, in either order."""
        picked = np.zeros(len(pairs), bool)
        for one, other in (map(self._answers, pair) for pair in named):
            picked |= (one[pairs] & other[pairs[:, ::-1]]).any(axis=1)
        return picked

    def _answers(self, name: str) -> NDArray[np.bool_]:
        return np.isin(np.arange(self._count), self._bearers[name])
