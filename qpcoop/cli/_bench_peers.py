"""`qpcoop bench peers`."""

from pathlib import Path
from typing import Annotated

import typer

from qpcoop._support._files import writable_folder, write_text
from qpcoop._support._machine import machine
from qpcoop.bench._markdown import markdown_table
from qpcoop.bench.peers import clutter_table, compare_in_clutter, compare_peers, peer_table
from qpcoop.bench.peers._torques import torque_table
from qpcoop.cli._common import console
from qpcoop.errors import MissingExtraError


def bench_peers(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")] = Path(
        "out/peers"
    ),
    ticks: Annotated[
        int,
        typer.Option(
            metavar="N", help="For how many ticks the targets move, but in the cluttered job."
        ),
    ] = 4000,
    placo_python: Annotated[
        str | None, typer.Option(metavar="PATH", help="The Python of an environment with PlaCo.")
    ] = None,
    scenes: Annotated[
        int, typer.Option(min=0, help="How many scenes the cluttered job has; 0 leaves it out.")
    ] = 8,
) -> None:
    """Time closed-loop jobs on qpcoop and on Pink, mink and PlaCo, where they are installed."""
    writable_folder(out)
    _publish(out / "peers", *peer_table(compare_peers(ticks, placo_python)))
    if scenes:
        console.print(f"A Panda among shelves and tables, in {scenes} scene(s):\n")
        try:
            _publish(out / "clutter", *clutter_table(compare_in_clutter(scenes, placo_python)))
        except MissingExtraError as error:
            console.print(f"Left out. {error}", markup=False, soft_wrap=True)
    console.print("A Panda and a Go1 by torques:\n")
    try:
        _publish(out / "torques", *torque_table(ticks, placo_python))
    except MissingExtraError as error:
        console.print(f"Left out. {error}", markup=False, soft_wrap=True)


def _publish(stem: Path, header: list[str], rows: list[list[str]]) -> None:
    """Print a table, and write it as Markdown and as CSV."""
    setup = "".join(f"- {key}: {value}\n" for key, value in machine().items())
    console.print(text := f"{markdown_table(header, rows)}\n{setup}", soft_wrap=True)
    write_text(stem.with_suffix(".md"), text)
    write_text(stem.with_suffix(".csv"), "".join(",".join(line) + "\n" for line in (header, *rows)))
