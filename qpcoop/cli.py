"""The `qpcoop` command. It exits 0 if a scene's checks hold, 1 if one fails, 2 on bad input."""

import signal
import sys
import traceback
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.table import Table
from rich.text import Text

from qpcoop._run import Run, run
from qpcoop.errors import InvalidInputError, QpcoopError
from qpcoop.sim._scenes import built_in_scenes, describe, load_scene

__all__ = ["main"]

_BAD_INPUT, _INTERRUPTED = 2, 130

app = typer.Typer(
    help="Strict-priority QP control for robot arms, dual-arm robots and teams.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
_console = Console(markup=False, highlight=False, emoji=False)

Scene = Annotated[str, typer.Argument(metavar="NAME|FILE.py", help="A built-in scene or a file.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")]
Solver = Annotated[str | None, typer.Option(metavar="NAME", help="Any qpsolvers name.")]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A setting of the scene.")
]


def _settings(pairs: list[str] | None, solver: str | None) -> dict[str, Any]:
    settings = {}
    for pair in pairs or ():
        key, equals, value = pair.partition("=")
        if not equals:
            raise InvalidInputError(f"Expected KEY=VALUE, not {pair!r}.")
        settings[key.strip()] = value
    return settings if solver is None else settings | {"solver": solver}


@app.command("list")
def list_scenes() -> None:
    """List the built-in scenes."""
    table = Table(box=None, show_header=False, pad_edge=False)
    table.add_column(no_wrap=True, style="bold")
    for name, path in built_in_scenes().items():
        table.add_row(name, describe(path))
    _console.print(table)


@app.command("run")
def run_scene(
    scene: Scene,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: out/NAME.")] = None,
    solver: Solver = None,
    settings: Settings = None,
    report: Annotated[bool, typer.Option(help="Write report.html.")] = True,
) -> None:
    """Run a scene, check it, and write its log, summary and report."""
    problem = load_scene(scene, **_settings(settings, solver))
    out = out or Path("out") / problem.name
    try:
        result = run(problem, out, report=report, progress=True)
    except QpcoopError:
        raise
    except Exception as error:
        traceback.print_exc()
        raise InvalidInputError(
            f"The scene raised {error!r}. The log so far is in {out}."
        ) from None
    _print_verdict(result)
    written = out.resolve() / ("report.html" if report else "summary.json")
    _console.print(f"{'Report' if report else 'Summary'}: {written}", soft_wrap=True)
    raise typer.Exit(_INTERRUPTED if result.summary["interrupted"] else int(not result.passed))


def _print_verdict(result: Run) -> None:
    summary = result.summary
    table = Table(box=None, show_header=False, pad_edge=False)
    for check in summary["checks"]:
        bounds = [
            f"{k.replace('_', ' ')} {check[k]:g}"
            for k in ("at_least", "at_most")
            if check[k] is not None
        ]
        value = (
            check.get("error", "none")
            if check["value"] is None
            else f"{check['value']:.4g} {check['unit']}"
        )
        mark = Text("ok", "green") if check["passed"] else Text("FAILED", "red")
        table.add_row(mark, check["name"], value, ", ".join(bounds))
    _console.print(table)
    for source, timing in summary["tick_time"].items():
        _console.print(
            f"{source}: median tick {1e3 * timing['median']:.2f} ms of {1e3 * summary['dt']:g} ms"
        )
    verdict = "interrupted" if summary["interrupted"] else "passed" if result.passed else "failed"
    _console.print(f"{summary['scene']}: {verdict} after {summary['duration']:g} s")


def main() -> None:
    """Run the command line."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        app(prog_name="qpcoop")
    except QpcoopError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(_BAD_INPUT)
