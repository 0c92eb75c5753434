"""Robots from the package example-robot-data, which the extra `examples` installs."""

from importlib import metadata
from pathlib import Path
from typing import Any

import qpcoop as qc


def example_robot(urdf: str, srdf: str, **options: Any) -> qc.Robot:
    """Read a robot, given its files' paths within the package."""
    try:
        package = metadata.distribution("example-robot-data")
    except metadata.PackageNotFoundError:
        raise qc.MissingExtraError(
            'This scene needs example-robot-data. In qpcoop\'s folder, run: pip install ".[examples]"'
        ) from None
    robots = Path(str(package.locate_file("cmeel.prefix/share/example-robot-data/robots")))
    return qc.Robot.from_file(robots / urdf, srdf=robots / srdf, **options)
