"""Scene files: a Python file whose function `build` returns a `Problem`."""

import ast
import contextlib
import inspect
import json
import math
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import Any

from qpcoop._support._data import data_folder
from qpcoop.errors import FileError, InvalidInputError, QpcoopError, unknown_name
from qpcoop.sim._problem import Problem, arguments_of

_TRUTHS = {"true": True, "yes": True, "on": True, "1": True}
_TRUTHS |= {"false": False, "no": False, "off": False, "0": False}


def built_in_scenes() -> dict[str, Path]:
    """Return the files of the built-in scenes, by name."""
    files = sorted(data_folder("problems").glob("[!_]*.py"))
    return {file.stem.replace("_", "-"): file for file in files}


def describe(path: Path) -> str:
    """Return the first paragraph of a scene file's docstring, without running the file."""
    docstring = ast.get_docstring(ast.parse(path.read_bytes())) or ""
    return " ".join(docstring.split("\n\n")[0].split())


def load_scene(scene: str | PathLike[str], /, **settings: Any) -> Problem:
    """Build a built-in scene by name, or the scene in a `.py` file.

    Settings are the keyword arguments of the file's `build`. One given as text is converted to the
    type of its default.

    Args:
        scene: a name from `qpcoop list`, or a path.
        **settings: the keyword arguments of the file's `build`.
    """
    name, path = find_scene(scene)
    chosen: dict[str, Any] = {}

    def construct(build: Callable[..., object]) -> object:
        chosen.update(chosen_settings(build, settings))
        return build(**chosen)

    problem = call_from_file(path, "build", construct)
    if not isinstance(problem, Problem):
        raise FileError(f"build in {path} must return a qc.Problem, not {type(problem).__name__}.")
    problem.name, problem.settings = name, chosen
    problem.source = path.resolve()
    arguments_of(problem).clear()
    arguments_of(problem).update(settings)
    problem.description = problem.description or describe(path)
    return problem


def find_scene(scene: str | PathLike[str]) -> tuple[str, Path]:
    path, scenes = Path(scene), built_in_scenes()
    if str(scene) in scenes:
        return str(scene), scenes[str(scene)]
    if path.suffix != ".py":
        raise unknown_name("scene", str(scene), scenes)
    return path.stem, path


@contextlib.contextmanager
def _importing_beside(path: Path) -> Iterator[None]:
    """Let a scene import its neighbours as a script can, and a copy of a built-in one its helpers."""
    before = list(sys.path)
    sys.path[:0] = [str(path.resolve().parent), str(data_folder("problems"))]
    try:
        yield
    finally:
        sys.path[:] = before


@contextlib.contextmanager
def _blaming(path: Path) -> Iterator[None]:
    """Turn a fault in the scene's own code into an error that names the line."""
    try:
        yield
    except QpcoopError:
        raise
    except Exception as error:
        raise FileError(f"{path} failed{_whereabouts(error, path)}") from error


def _whereabouts(error: BaseException, path: Path) -> str:
    """Return the line of a file at which an exception passed, and what it said."""
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if Path(frame.filename).resolve() == path.resolve()]
    return f"{f' at line {lines[-1]}' if lines else ''}: {type(error).__name__}: {error}"


def call_from_file(path: Path, function: str, call: Callable[[Callable[..., Any]], Any]) -> Any:
    """Run a user's Python file, and return what `call` makes of one of its functions."""
    if not path.is_file():
        raise FileError(f"There is no file {path}.")
    module = sys.modules[f"_qpcoop_file_{path.stem}"] = ModuleType(f"_qpcoop_file_{path.stem}")
    module.__file__ = str(path.resolve())
    with _importing_beside(path), _blaming(path):
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
        if not callable(getattr(module, function, None)):
            raise FileError(f"{path} must define a function `{function}`.")
        return call(getattr(module, function))


def chosen_settings(build: Callable[..., object], given: Mapping[str, Any]) -> dict[str, Any]:
    parameters = inspect.signature(build).parameters.values()
    chosen = {
        p.name: p.default for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
    }
    for key, value in given.items():
        if key == "solver" and key not in chosen:
            raise InvalidInputError(
                "To choose the solver, give the scene's build an argument `solver`."
            )
        if key not in chosen:
            raise unknown_name("setting", key, chosen)
        chosen[key] = _parsed(key, value, chosen[key]) if isinstance(value, str) else value
    for key, value in chosen.items():
        if value is inspect.Parameter.empty:
            raise InvalidInputError(f"The setting {key!r} has no default. Give it a value.")
    return chosen


def _parsed(key: str, text: str, default: object) -> object:
    if isinstance(default, str):
        return text
    try:
        if isinstance(default, bool):
            return _TRUTHS[text.strip().lower()]
        if isinstance(default, int | float):
            number = (
                int(text)
                if isinstance(default, int) and text.lstrip("+-").isdigit()
                else float(text)
            )
            if not math.isfinite(number):
                raise ValueError
            return number
    except (KeyError, ValueError):
        kind = "true or false" if isinstance(default, bool) else "a finite number"
        raise InvalidInputError(f"The setting {key!r} must be {kind}, not {text!r}.") from None
    for parse in json.loads, ast.literal_eval:
        with contextlib.suppress(ValueError, SyntaxError):
            return parse(text)
    return text
