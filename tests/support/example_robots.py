"""Where the package example-robot-data keeps its robots."""

from importlib import metadata
from pathlib import Path

ROBOTS = Path(
    metadata.distribution("example-robot-data").locate_file(
        "cmeel.prefix/share/example-robot-data/robots"
    )
)
