"""The files that make up a scene: what a sweep sends to its workers, and identifies its runs by."""

import ast
import contextlib
import hashlib
import os
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from qpcoop._support._data import data_folder
from qpcoop.errors import FileError, InvalidInputError


class Sources(NamedTuple):
    """A scene file and what it needs, as they were when the sweep began."""

    scene: Path
    files: dict[str, bytes]
    """By path relative to the scene's folder."""
    working_folder: Path

    def digest(self) -> str:
        """Return a hash that changes with any file, but not with the place of the folder."""
        whole = hashlib.sha256(self.scene.name.encode())
        for name, content in sorted(self.files.items()):
            whole.update(os.fsencode(name) + hashlib.sha256(content).digest())
        return whole.hexdigest()

    def with_files(self, paths: Iterable[Path]) -> "Sources":
        """Return these sources and further files from the scene's folder."""
        folder = self.scene.parent
        further = {path.relative_to(folder).as_posix(): _read(path) for path in paths}
        return self._replace(files=further | self.files)

    @contextlib.contextmanager
    def on_disk(self) -> Iterator[Path]:
        """Yield the scene file: the original if it is here and unchanged, or else a copy."""
        if self._unchanged():
            with contextlib.chdir(self.working_folder):
                yield self.scene
            return
        with tempfile.TemporaryDirectory(prefix="qpcoop-") as folder, contextlib.chdir(folder):
            for name, content in self.files.items():
                Path(name).parent.mkdir(parents=True, exist_ok=True)
                Path(name).write_bytes(content)
            yield Path(folder, self.scene.name)

    def _unchanged(self) -> bool:
        def current(name: str) -> bytes:
            beside = self.scene.parent / name
            return (beside if beside.exists() else data_folder("problems") / name).read_bytes()

        try:
            return (
                self.scene.is_file()
                and self.working_folder.is_dir()
                and all(current(name) == content for name, content in self.files.items())
            )
        except OSError:
            return False


def gather(scene: Path, include: Iterable[Path], out: Path) -> Sources:
    """Return a scene file, the neighbours it imports, the files their text names, and `include`."""
    scene = scene.resolve()
    folder, waiting = scene.parent, [scene]
    for path in include:
        if not path.exists():
            raise FileError(f"There is no file or folder {path} to include.")
        if not path.resolve().is_relative_to(folder):
            raise InvalidInputError(f"Cannot include {path}: it is outside the scene's {folder}.")
        waiting += _files_under(path.resolve(), out)
    files: dict[str, bytes] = {}
    while waiting:
        path = waiting.pop()
        root = folder if path.is_relative_to(folder) else data_folder("problems")
        name = path.relative_to(root).as_posix()
        if name not in files:
            files[name] = _read(path)
            if path.suffix == ".py":
                waiting += _needed_by(files[name], folder, out)
    return Sources(scene, files, Path.cwd())


def named_files(text: object, folder: Path, out: Path) -> list[Path]:
    """Return the files inside `folder` that a piece of text names, if it names any."""
    if not isinstance(text, str):
        return []
    path = Path(os.path.normpath(folder / text))
    try:
        return _files_under(path, out) if folder in path.parents else []
    except (OSError, ValueError):
        # Most text is no path at all.
        return []


def _needed_by(source: bytes, folder: Path, out: Path) -> Iterator[Path]:
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant):
            yield from named_files(node.value, folder, out)
        elif isinstance(node, ast.Import):
            for alias in node.names:
                yield from _module_files(alias.name, folder, out)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield from _module_files(node.module, folder, out)


def _module_files(module: str, folder: Path, out: Path) -> list[Path]:
    name = module.partition(".")[0]
    if name == "qpcoop":
        return []
    for root in folder, data_folder("problems"):
        if (root / f"{name}.py").is_file():
            return [root / f"{name}.py"]
    return _files_under(folder / name, out)


def _files_under(path: Path, out: Path) -> list[Path]:
    if not path.is_dir():
        return [path] if path.is_file() else []
    # Results and caches change while a sweep runs, and would make it look like another scene.
    return [
        file
        for file in path.rglob("*")
        if file.is_file()
        and not (file.is_relative_to(out) and out.is_relative_to(path))
        and not any(part.startswith((".", "__pycache__")) for part in file.relative_to(path).parts)
    ]


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise FileError(f"Cannot read {path}: {error.strerror}.") from None
