"""Choosing the reader for a file."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

from qpcoop.errors import InvalidInputError
from qpcoop.model._description import Description
from qpcoop.model._files._paths import Finder, Packages
from qpcoop.model._files._srdf import with_srdf
from qpcoop.model._files._urdf import describe_urdf
from qpcoop.model._files._xml import read_xml


@dataclass
class Reader:
    """Reads one robot's files, with the settings that they share."""

    packages: Packages = ()
    arguments: Mapping[str, object] = field(default_factory=dict)
    encoding: str | None = None

    def robot(self, file: str | PathLike[str]) -> Description:
        """Return the robot in a URDF, xacro or MJCF file."""
        path = _as_path(file)
        return describe_urdf(read_xml(path, self.encoding), Finder(path, self.packages))

    def semantics(self, file: str | PathLike[str], description: Description) -> Description:
        """Return a robot with what an SRDF file says about it."""
        return with_srdf(description, read_xml(_as_path(file), self.encoding))


def _as_path(file: str | PathLike[str]) -> Path:
    if not isinstance(file, str | PathLike):
        raise InvalidInputError(f"A robot file is given by its path, not {type(file).__name__}.")
    return Path(file).expanduser()
