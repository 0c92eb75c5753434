"""`qpcoop bench peers`."""

from pathlib import Path
from typing import Annotated

import typer

from qpcoop._files import writable_folder, write_text
from qpcoop.bench._machine import machine
from qpcoop.bench._markdown import markdown_table
from qpcoop.bench._peers import compare_peers, peer_table
from qpcoop.cli._common import console


def bench_peers(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")] = Path(
        "out/peers"
    ),
    ticks: Annotated[int, typer.Option(help="How long the targets move.")] = 4000,
    placo_python: Annotated[
        str | None, typer.Option(metavar="PATH", help="The Python of an environment with PlaCo.")
    ] = None,
) -> None:
    """Time one closed-loop job on qpcoop and on Pink, mink and PlaCo, where they are installed."""
    writable_folder(out)
    header, rows = peer_table(compare_peers(ticks, placo_python))
    console.print(
        text := markdown_table(header, rows)
        + "\n"
        + "".join(f"- {k}: {v}\n" for k, v in machine().items()),
        soft_wrap=True,
    )
    write_text(out / "peers.md", text)
    write_text(out / "peers.csv", "".join(",".join(line) + "\n" for line in (header, *rows)))
