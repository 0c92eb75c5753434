"""`qpcoop sweep`."""

import contextlib
import re
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from qpcoop.cli._common import FAILED, INTERRUPTED, Scene, Settings, Solver, by_key, console
from qpcoop.errors import InvalidInputError
from qpcoop.sweep._store import TABLE, checks_of
from qpcoop.sweep._sweep import Sweep, sweep
from qpcoop.sweep._workers import dask_executor

_MOST_FAILURES_LISTED = 20


def run_sweep(
    scene: Scene,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: out/NAME-sweep.")
    ] = None,
    seeds: Annotated[
        str | None, typer.Option(metavar="N|A-B,C", help="How many from 0, or which.")
    ] = None,
    grid: Annotated[
        list[str] | None, typer.Option(metavar="KEY=A,B,...", help="Values of a setting to try.")
    ] = None,
    solver: Solver = None,
    settings: Settings = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes. Default: one per core.")
    ] = None,
    dask: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")
    ] = None,
    logs: Annotated[bool, typer.Option("--logs", help="Keep each run's log.")] = False,
    include: Annotated[
        list[Path] | None, typer.Option(metavar="PATH", help="Further files that the scene reads.")
    ] = None,
) -> None:
    """Run a scene over seeds and grids of settings. Run it again to resume."""
    if dask is not None and workers is not None:
        raise InvalidInputError("--workers counts local processes, so cannot go with --dask.")
    axes = {key: _split(values) for key, values in by_key(grid).items()}
    if len(axes) < len(grid or ()):
        raise InvalidInputError("Give each setting one --grid, with its values between commas.")
    chosen, fixed = None if seeds is None else _seeds(seeds), by_key(settings, solver)
    out = out or Path("out") / f"{Path(scene).stem}-sweep"
    try:
        with contextlib.nullcontext() if dask is None else dask_executor(dask) as executor:
            result = sweep(
                scene,
                out,
                chosen,
                axes,
                fixed,
                executor,
                workers=workers,
                logs=logs,
                include=include or (),
                progress=True,
            )
    except KeyboardInterrupt:
        console.print("Interrupted. The same command resumes the sweep.")
        raise typer.Exit(INTERRUPTED) from None
    _print_verdict(result)
    console.print(f"Table: {out.resolve() / TABLE}", soft_wrap=True)
    raise typer.Exit(0 if result.passed else FAILED)


def _seeds(text: str) -> int | list[int]:
    if text.strip().isdecimal():
        return int(text)
    seeds: list[int] = []
    for part in text.removesuffix(",").split(","):
        span = re.fullmatch(r"(\d+)(?:-(\d+))?", part.strip())
        if span is None or int(span[2] or span[1]) < int(span[1]):
            raise InvalidInputError(
                f"--seeds takes a count such as 200, or seeds such as 3,10-19, not {text!r}."
            )
        seeds += range(int(span[1]), int(span[2] or span[1]) + 1)
    return seeds


def _split(text: str) -> list[str]:
    """Split at the commas outside brackets, so that a value can be a list."""
    values, depth = [""], 0
    for character in text:
        depth += (character in "([{") - (character in ")]}")
        if character == "," and depth == 0:
            values.append("")
        else:
            values[-1] += character
    return [value.strip() for value in values if value.strip()]


def _print_verdict(result: Sweep) -> None:
    failures = [record for record in result.records if record["verdict"] != "passed"]
    for record in failures[:_MOST_FAILURES_LISTED]:
        settings = " ".join(f"{key}={value}" for key, value in record["settings"].items())
        cause = record["error"] or ", ".join(
            f"{name} is {'unknown' if check['value'] is None else format(check['value'], '.4g')}"
            for name, check in checks_of(record).items()
            if not check["passed"]
        )
        console.print(f"{record['run']}  {settings}: {cause}", soft_wrap=True)
    if len(failures) > _MOST_FAILURES_LISTED:
        console.print(f"and {len(failures) - _MOST_FAILURES_LISTED} more")
    count = Counter(record["verdict"] for record in result.records)
    reused = f" ({result.reused} from an earlier sweep)" if result.reused else ""
    console.print(
        f"{count['passed']} passed, {count['failed']} failed, {count['error']} in error{reused}"
    )
