"""`qpcoop bench solvers`."""

from pathlib import Path
from typing import Annotated

import typer

from qpcoop._support._files import writable_folder
from qpcoop.bench.solvers import _comparison
from qpcoop.cli._common import Settings, by_key, console


def compare_solvers(
    scenes: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[NAME|FILE.py]...", help=f"Default: {', '.join(_comparison.SCENES)}."
        ),
    ] = None,
    solvers: Annotated[
        list[str] | None,
        typer.Option(
            "--solver",
            metavar="NAME",
            help="A qpsolvers name, osqp-warm, daqp-warm, cvxpy or pseudo-inverse. Repeat it for "
            "more. Default: all.",
        ),
    ] = None,
    cascades: Annotated[
        int, typer.Option(metavar="N", help="How many to replay of each scene.")
    ] = _comparison.CASCADES,
    settings: Settings = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="For the results.")] = Path(
        "out/solvers"
    ),
) -> None:
    """Replay scenes on every solver, with and without the exact finish. Write tables and plots."""
    chosen = by_key(settings)
    writable_folder(out)
    comparison = _comparison.compare_solvers(
        scenes or _comparison.SCENES,
        solvers or None,
        cascades=cascades,
        settings=chosen,
        progress=lambda message: typer.echo(message, err=True),
    )
    comparison.save(out)
    console.print(comparison.table(), soft_wrap=True)
    console.print(f"Table, CSV and plots: {out.resolve()}", soft_wrap=True)
