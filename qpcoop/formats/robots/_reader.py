"""Choosing the reader for a file."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

from qpcoop.errors import FileError, InvalidInputError, unknown_name
from qpcoop.formats.robots._paths import Finder, Packages
from qpcoop.formats.robots._srdf import with_srdf
from qpcoop.formats.robots._urdf import describe_urdf
from qpcoop.formats.robots._xacro import Expansion, is_xacro
from qpcoop.formats.robots._xml import read_xml
from qpcoop.mechanism._description import Description


@dataclass
class Reader:
    """Reads one robot's files, with the settings that they share."""

    packages: Packages = ()
    arguments: Mapping[str, object] = field(default_factory=dict)
    encoding: str | None = None

    def __post_init__(self) -> None:
        # Several files may search them, and an iterator would serve only the first.
        if isinstance(self.packages, Iterator):
            self.packages = list(self.packages)

    def robot(self, file: str | PathLike[str]) -> Description:
        """Return the robot in a URDF, xacro or MJCF file."""
        path = _as_path(file)
        root, finder = read_xml(path, self.encoding), Finder(path, self.packages)
        remarks: list[str] = []
        known: list[str] = []
        if is_xacro(root):
            expansion = Expansion(path, finder, self.arguments, self.encoding)
            root, remarks, known = expansion.root, expansion.remarks, expansion.argument_names
            if expansion.macros and root.tag == "robot" and not root.all("link"):
                raise FileError(
                    f"{path} only defines a macro ({', '.join(expansion.macros)}) and calls none that "
                    "makes a link. Load the file that includes it, often named *.urdf.xacro."
                )
        for name in self.arguments:
            if name not in known:
                raise unknown_name("xacro argument", name, known)
        if root.tag == "robot":
            description = describe_urdf(root, finder)
        elif root.tag == "mujoco":
            # MuJoCo takes a second to import, and only these files need it.
            from qpcoop.formats.robots.mjcf._reader import describe_mjcf

            description = describe_mjcf(root, self.packages, self.encoding)
        else:
            raise root.error("starts neither a URDF (<robot>) nor an MJCF file (<mujoco>).")
        description.remarks += remarks
        return description

    def semantics(self, file: str | PathLike[str], description: Description) -> Description:
        """Return a robot with what an SRDF file, which may be xacro, says about it."""
        path = _as_path(file)
        root = read_xml(path, self.encoding)
        if is_xacro(root):
            root = Expansion(path, Finder(path, self.packages), self.arguments, self.encoding).root
        return with_srdf(description, root)


def _as_path(file: str | PathLike[str]) -> Path:
    if not isinstance(file, str | PathLike):
        raise InvalidInputError(f"A robot file is given by its path, not {type(file).__name__}.")
    if str(file).lstrip().startswith("<"):
        raise InvalidInputError("A robot file is given by its path, not its text. Save it first.")
    return Path(file).expanduser()
