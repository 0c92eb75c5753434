"""Imports Pinocchio and coal before anything else does, and explains a clash with other copies.

A sourced ROS puts its folders on PYTHONPATH and LD_LIBRARY_PATH. Both outrank what pip installed, so
pip's modules are replaced, or are loaded with libraries that they were not built for.
"""

import contextlib
import importlib
import os
import re
import shlex
import subprocess
import sys
import warnings
from importlib.machinery import PathFinder
from pathlib import Path

from qpcoop._support._priority import at_ordinary_priority

OLDEST = {"pinocchio": (4, 0), "coal": (3, 0)}
_UNVERSIONED = ("libpinocchio", "libcoal", "libeigenpy")
"""Libraries whose names carry no version, so that the loader takes any build for the right one."""
_TRIAL = (
    "import sys; sys.path[:] = sys.argv[1:]; import pinocchio, coal; "
    "pinocchio.SE3.Identity().translation; pinocchio.GeometryModel(); coal.Sphere(1.0)"
)


def _check() -> None:
    pips = next(
        (Path(entry) for entry in sys.path if "cmeel.prefix" in Path(str(entry)).parts), None
    )
    modules, libraries = (_rival_modules(pips), _rival_libraries(pips)) if pips else ([], [])
    mixed = [library for library in libraries if library.name.startswith(_UNVERSIONED)]
    doubtful = (modules or mixed) and "pinocchio" not in sys.modules
    if fault := (_trial() if doubtful else None) or _load():
        raise ImportError(f"qpcoop cannot start: {fault}.\n{_advice(pips, modules, libraries)}")
    if mixed and len(modules) < len(OLDEST):
        advice = _advice(pips, modules, mixed)
        warnings.warn(f"Two builds of Pinocchio are mixed.\n{advice}", RuntimeWarning, stacklevel=1)


def _rival_modules(pips: Path) -> list[Path]:
    """Return the packages that Python finds before those in pip's folder."""
    found = (PathFinder.find_spec(name) for name in OLDEST if (pips / name).is_dir())
    packages = (Path(spec.origin).parent for spec in found if spec and spec.origin)
    return [package for package in packages if not package.parent.samefile(pips)]


def _rival_libraries(pips: Path) -> list[Path]:
    """Return the libraries that the loader finds before pip's of the same name."""
    folders, rivals = _library_path(), []
    for own in sorted(pips.parents[1].glob("lib*.so*")) if folders else ():
        found = next(filter(os.path.isfile, (folder / own.name for folder in folders)), None)
        if found and not found.samefile(own):
            rivals.append(found)
    return sorted(rivals, key=lambda rival: not rival.name.startswith(_UNVERSIONED))


def _library_path() -> list[Path]:
    """Return LD_LIBRARY_PATH as it was when the process began. The loader ignores later changes."""
    with contextlib.suppress(OSError):
        for entry in Path("/proc/self/environ").read_bytes().split(b"\0"):
            name, _, value = entry.partition(b"=")
            if name == b"LD_LIBRARY_PATH":
                return [Path(folder) for folder in os.fsdecode(value).split(":") if folder]
    return []


def _trial() -> str | None:
    """Return what goes wrong in another process. Builds that do not match can crash, and not raise."""
    trial = at_ordinary_priority(
        subprocess.run,
        [sys.executable, "-c", _TRIAL, *map(str, sys.path)],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        env=os.environ | {"LD_LIBRARY_PATH": ":".join(map(str, _library_path()))},
    )
    if trial.returncode < 0:
        return f"importing Pinocchio and coal crashes Python with signal {-trial.returncode}"
    said = trial.stderr.decode(errors="replace").strip().rpartition("\n")[2]
    return f"Pinocchio and coal cannot be imported ({said})" if trial.returncode else None


def _load() -> str | None:
    """Import both, and return what is wrong with them."""
    for name, oldest in OLDEST.items():
        try:
            module = importlib.import_module(name)
        except ImportError as error:
            return f"{name} cannot be imported ({error})"
        version = str(getattr(module, "__version__", "of no known version"))
        if tuple(map(int, re.findall(r"\d+", version)[:2])) < oldest:
            needed = ".".join(map(str, oldest))
            return f"it needs {name} {needed} or later, but {module.__file__} is {version}"
    return None


def _advice(pips: Path | None, modules: list[Path], libraries: list[Path]) -> str:
    if pips is None or not (modules or libraries):
        wanted = "'pin>={}.{}' 'coal>={}.{}'".format(*OLDEST["pinocchio"], *OLDEST["coal"])
        return (
            "In qpcoop's environment, and in a shell where no ROS is sourced, run:\n"
            f"    pip install --upgrade {wanted}"
        )
    causes = " and ".join(
        f"{variable} leads to {', '.join(map(str, rivals[:3]))}"
        for variable, rivals in (("PYTHONPATH", modules), ("LD_LIBRARY_PATH", libraries))
        if rivals
    )
    return (
        f"{causes}, ahead of what pip installed. A sourced ROS with its own Pinocchio, coal or "
        "eigenpy does this. Put pip's first, after sourcing ROS and only in qpcoop's shell:\n"
        f'    export PYTHONPATH={shlex.quote(str(pips))}"${{PYTHONPATH:+:$PYTHONPATH}}"\n'
        f"    export LD_LIBRARY_PATH={shlex.quote(str(pips.parents[1]))}"
        '"${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}"'
    )


_check()
