"""Finding the packages and meshes that a robot file names, without ROS."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TypeAlias
from urllib.parse import unquote

from qpcoop._support._paths import is_file
from qpcoop._support._text import read_text
from qpcoop.errors import FileError, InvalidInputError
from qpcoop.formats.robots._xml import MOST_BYTES

Folder: TypeAlias = str | os.PathLike[str]
Packages: TypeAlias = Folder | Iterable[Folder] | Mapping[str, Folder]

_PACKAGE_NAME = re.compile(r"<name>\s*([^<\s]+)\s*</name>")
_WORKSPACE_DEPTH = 3


class Finder:
    """Looks in the given folders, then above the file, then where ROS's variables point."""

    def __init__(self, file: Path, packages: Packages = ()) -> None:
        self._folder = file.absolute().parent
        self._named: dict[str, Path] = {}
        if isinstance(packages, Mapping):
            self._named = {name: _as_folder(folder) for name, folder in packages.items()}
            packages = ()
        folders = [packages] if isinstance(packages, str | os.PathLike) else packages
        self._given = [_as_folder(folder) for folder in folders]
        real = file.resolve().parent
        self._above = list(dict.fromkeys([real, *real.parents, *self._folder.parents]))
        self._ros = _listed("ROS_PACKAGE_PATH") + [
            p / "share" for p in _listed("AMENT_PREFIX_PATH")
        ]
        self._found: dict[str, list[Path]] = {}

    def package(self, name: str) -> list[Path]:
        """Return the folders that may be a package, likeliest first."""
        if name not in self._found:
            self._found[name] = list(dict.fromkeys(self._candidates(name)))
        return self._found[name]

    def file(self, reference: str, *also: Path) -> Path:
        """Return the file that a reference means, or the reference itself if there is none."""
        written = reference.replace("\\", "/").replace("file://package://", "package://")
        for spelling in dict.fromkeys([written, unquote(written)]):
            for path in self._places(spelling, also):
                if is_file(path):
                    return path.resolve()
        relative = "://" not in written
        return self._folder / written if relative else Path(written.removeprefix("file://"))

    def _places(self, reference: str, also: Iterable[Path]) -> Iterator[Path]:
        scheme, _, rest = reference.rpartition("://")
        if scheme in ("package", "model"):
            name, _, rest = rest.lstrip("/").partition("/")
            yield from (folder / rest.lstrip("/") for folder in self.package(name))
        elif scheme not in ("", "file"):
            return
        # A downloaded package is often renamed, or reduced to a file and its meshes.
        for folder in self._folder, *also, *self._given, *self._above[:3]:
            yield folder / re.sub(r"^/(?=[A-Za-z]:)", "", rest)

    def _candidates(self, name: str) -> Iterator[Path]:
        if name in self._named:
            yield self._named[name]
        for folders, depth in (
            (self._given, _WORKSPACE_DEPTH),
            (self._above, 0),
            (self._ros, _WORKSPACE_DEPTH),
        ):
            for folder in folders:
                yield from _packages_in(folder, name, depth)


def _packages_in(folder: Path, name: str, depth: int) -> Iterator[Path]:
    declared = _declared_name(folder)
    if declared == name:
        yield folder
    if os.path.isdir(folder / name):  # noqa: PTH112 (Path.is_dir raises on a forbidden folder)
        yield folder / name
    if folder.name == name:
        yield folder
    if depth and not declared:
        try:
            inner = sorted(path for path in folder.iterdir() if path.is_dir())
        except OSError:
            return
        for path in inner:
            if not path.name.startswith("."):
                yield from _packages_in(path, name, depth - 1)


def _declared_name(folder: Path) -> str | None:
    try:
        found = _PACKAGE_NAME.search(read_text(folder / "package.xml", most_bytes=MOST_BYTES))
    except FileError:
        return None
    return found[1] if found else None


def _as_folder(folder: Folder) -> Path:
    if not isinstance(folder, str | os.PathLike) or not Path(folder).expanduser().is_dir():
        raise InvalidInputError(f"packages must name folders, and {str(folder)!r} is not one.")
    return Path(folder).expanduser().resolve()


def _listed(variable: str) -> list[Path]:
    return [Path(entry) for entry in os.environ.get(variable, "").split(os.pathsep) if entry]
