"""`qpcoop view`, and the viewer's side of `qpcoop run --live`."""

import contextlib
from pathlib import Path
from typing import Annotated

import typer

from qpcoop.cli._common import console
from qpcoop.running._run import Run, run_watched
from qpcoop.sim._problem import Problem
from qpcoop.team.network._transport import LOOPBACK

PORT = 8080

Host = Annotated[
    str, typer.Option(metavar="ADDRESS", help="The viewer's address. It asks for no password.")
]
Port = Annotated[int, typer.Option(metavar="N", help="The viewer's port; 0 takes a free one.")]


def view_run(
    folder: Annotated[Path, typer.Argument(metavar="RUN_DIR", help="A run's folder or log.")],
    host: Host = LOOPBACK,
    port: Port = PORT,
) -> None:
    """Replay a run in 3D, in a browser."""
    # Here, so that the other commands start without matplotlib.
    from qpcoop.viewer import Replay, serve

    log = Run.load(folder)
    with serve(host, port) as (server, url), contextlib.suppress(KeyboardInterrupt):
        replay = Replay(server, log)
        _announce(url)
        replay.play_forever()


def run_live(problem: Problem, out: Path, report: bool, host: str, port: int) -> Run:
    """Run a problem in real time under the viewer, and write its files."""
    from qpcoop.viewer import Live, serve

    with serve(host, port) as (server, url):
        live = Live(server, problem)
        _announce(url)
        return run_watched(
            live.problem, out, report, lambda _: contextlib.nullcontext(live.on_tick)
        )


def _announce(url: str) -> None:
    console.print(f"Open {url} in a browser. Ctrl-C stops.", soft_wrap=True)
