"""From seeds, a grid and fixed settings to the runs of a sweep."""

import hashlib
import itertools
import json
from collections.abc import Callable, Iterable, Mapping
from numbers import Integral
from os import PathLike, fspath
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from qpcoop.errors import InvalidInputError
from qpcoop.log._summary import versions
from qpcoop.sim._scenes import call_from_file, chosen_settings, find_scene
from qpcoop.sweep._sources import Sources, gather, named_files


class Case(NamedTuple):
    """One run, with all that a worker on another machine needs for it."""

    key: str
    """A hash of the sources, the settings and the libraries' versions."""
    scene: str
    sources: Sources
    arguments: dict[str, Any]
    """The settings as given."""
    settings: dict[str, Any]
    """The same, converted to the types of their defaults and then to JSON's."""


def plan(
    scene: str | PathLike[str],
    seeds: int | Iterable[int] | None,
    grid: Mapping[str, Iterable[Any]],
    settings: Mapping[str, Any],
    include: Iterable[Path],
    out: Path,
) -> list[Case]:
    """Return every combination once. The seed varies fastest."""
    axes = {key: _values(values, f"The grid's {key!r}") for key, values in grid.items()}
    if seeds is not None:
        if "seed" in axes:
            raise InvalidInputError("The seed is given both by seeds and by the grid.")
        axes["seed"] = _seeds(seeds)
    for key in axes.keys() & settings.keys():
        raise InvalidInputError(f"The setting {key!r} is both fixed and swept.")
    points = [
        {**settings, **dict(zip(axes, values, strict=True))}
        for values in itertools.product(*axes.values())
    ]

    def convert(build: Callable[..., object]) -> list[dict[str, Any]]:
        return [chosen_settings(build, point) for point in points]

    name, path = find_scene(scene)
    converted = call_from_file(path, "build", convert)
    common, libraries = gather(path, include, out), versions()
    by_files: dict[tuple[Path, ...], tuple[Sources, str]] = {}
    cases: dict[str, Case] = {}
    for point, chosen in zip(points, converted, strict=True):
        plain = {key: _plain(key, chosen[key]) for key in point}
        folder = common.scene.parent
        files = tuple(file for value in plain.values() for file in named_files(value, folder, out))
        if files not in by_files:
            sources = common.with_files(files)
            by_files[files] = sources, sources.digest()
        sources, digest = by_files[files]
        identity = json.dumps([digest, plain, libraries], sort_keys=True)
        key = hashlib.sha256(identity.encode()).hexdigest()[:16]
        cases.setdefault(key, Case(key, name, sources, point, plain))
    return list(cases.values())


def one_per_value(cases: Iterable[Case]) -> list[Case]:
    """Return a few cases that between them use every value of every setting but the seed."""
    first: dict[tuple[str, str], Case] = {}
    for case in cases:
        for key, value in case.settings.items():
            first.setdefault((key, "" if key == "seed" else repr(value)), case)
    return list({case.key: case for case in first.values()}.values())


def _values(values: Iterable[Any], what: str) -> list[Any]:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise InvalidInputError(f"{what} must be a list of values, not {values!r}.")
    if not (listed := list(values)):
        raise InvalidInputError(f"{what} must have at least one value.")
    return listed


def _seeds(seeds: int | Iterable[int]) -> list[int]:
    listed = _values(range(seeds) if isinstance(seeds, int | np.integer) else seeds, "The seeds")
    for seed in listed:
        if not isinstance(seed, Integral) or int(seed) < 0:
            raise InvalidInputError(f"A seed must be a whole number from 0 up, not {seed!r}.")
    return [int(seed) for seed in listed]


def _plain(key: str, value: object) -> Any:
    def encode(part: object) -> object:
        if isinstance(part, np.ndarray | np.generic):
            return part.tolist()
        if isinstance(part, PathLike):
            return fspath(part)
        raise TypeError

    try:
        return json.loads(json.dumps(value, default=encode))
    except (TypeError, ValueError):
        raise InvalidInputError(
            f"The setting {key!r} must be made of numbers, text, lists and dictionaries, so that a "
            f"sweep can recognise its runs. It is {value!r}."
        ) from None
