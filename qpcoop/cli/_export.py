"""`qpcoop export`."""

from pathlib import Path
from typing import Annotated

import typer

from qpcoop.cli._common import console
from qpcoop.errors import InvalidInputError
from qpcoop.running._run import Run

_WRITERS = {".mcap": Run.to_mcap, ".csv": Run.to_csv}


def export_run(
    folder: Annotated[Path, typer.Argument(metavar="RUN_DIR", help="A run's folder or log.")],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Ends in .mcap or .csv.")],
) -> None:
    """Write a run as ROS 2 messages for Foxglove and PlotJuggler, or as a table."""
    if (write := _WRITERS.get(file.suffix.lower())) is None:
        raise InvalidInputError(f"The name of {file} must end in {' or '.join(_WRITERS)}.")
    write(Run.load(folder), file)
    console.print(f"Wrote {file}", soft_wrap=True)
