"""`qpcoop list` and `qpcoop run`."""

import traceback
from pathlib import Path
from typing import Annotated

import typer
from rich.table import Table
from rich.text import Text

from qpcoop.cli._common import INTERRUPTED, Scene, Settings, Solver, Timeout, by_key, console
from qpcoop.cli._view import PORT, Host, Port, run_live
from qpcoop.errors import InvalidInputError, QpcoopError, unknown_name
from qpcoop.running._run import Run, run
from qpcoop.sim._plant import KinematicPlant
from qpcoop.sim._scenes import built_in_scenes, describe, load_scene
from qpcoop.sim.physics._mujoco import MujocoPlant
from qpcoop.sim.processes._network import Network
from qpcoop.team.network._transport import LOOPBACK

_PLANTS = {"kinematic": KinematicPlant, "mujoco": MujocoPlant}


def list_scenes() -> None:
    """List the built-in scenes."""
    table = Table(box=None, show_header=False, pad_edge=False)
    table.add_column(no_wrap=True, style="bold")
    for name, path in built_in_scenes().items():
        table.add_row(name, describe(path))
    console.print(table)


def run_scene(
    scene: Scene,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: out/NAME.")] = None,
    solver: Solver = None,
    settings: Settings = None,
    report: Annotated[bool, typer.Option(help="Write report.html.")] = True,
    plant: Annotated[
        str | None, typer.Option(metavar="kinematic|mujoco", help="Default: the scene's.")
    ] = None,
    processes: Annotated[
        bool, typer.Option("--processes", help="Each agent in its own process, over UDP.")
    ] = False,
    loss: Annotated[
        float, typer.Option(metavar="P", help="The share of datagrams lost. With --processes.")
    ] = 0.0,
    delay: Annotated[
        float, typer.Option(metavar="S", help="In s, added to each datagram. With --processes.")
    ] = 0.0,
    timeout: Timeout = 0.25,
    live: Annotated[
        bool, typer.Option("--live", help="In real time until stopped, steered from a browser.")
    ] = False,
    host: Host = LOOPBACK,
    port: Port = PORT,
) -> None:
    """Run a scene, check it, and write its log, summary and report."""
    network = Network(loss, delay, timeout)
    if not processes and network != Network():
        raise InvalidInputError("--loss, --delay and --timeout need --processes.")
    if not live and (host, port) != (LOOPBACK, PORT):
        raise InvalidInputError("--host and --port need --live.")
    if live and processes:
        raise InvalidInputError("--live cannot steer agents in other processes: drop --processes.")
    problem = load_scene(scene, **by_key(settings, solver))
    if plant is not None:
        if plant not in _PLANTS:
            raise unknown_name("plant", plant, _PLANTS)
        problem.plant, problem.settings = _PLANTS[plant](), {**problem.settings, "plant": plant}
    out = out or Path("out") / problem.name
    try:
        if live:
            result = run_live(problem, out, report, host, port)
        else:
            result = run(
                problem, out, report=report, progress=True, processes=network if processes else None
            )
    except QpcoopError:
        raise
    except Exception as error:
        traceback.print_exc()
        raise InvalidInputError(
            f"The scene raised {error!r}. The log so far is in {out}."
        ) from None
    _print_verdict(result)
    written = out.resolve() / ("report.html" if report else "summary.json")
    console.print(f"{'Report' if report else 'Summary'}: {written}", soft_wrap=True)
    raise typer.Exit(INTERRUPTED if result.summary["interrupted"] else int(not result.passed))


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
        mark = Text("ok" if bounds else "", "green") if check["passed"] else Text("FAILED", "red")
        table.add_row(mark, check["name"], value, ", ".join(bounds))
    console.print(table)
    for source, timing in summary["tick_time"].items():
        console.print(
            f"{source}: median tick {1e3 * timing['median']:.2f} ms of {1e3 * summary['dt']:g} ms"
        )
    for event in summary["events"]:
        if event["message"].startswith(("stuck", "stopped", "its process")):
            console.print(f"{event['t']:g} s, {event['source']}: {event['message']}")
    verdict = "interrupted" if summary["interrupted"] else "passed" if result.passed else "failed"
    console.print(f"{summary['scene']}: {verdict} after {summary['duration']:g} s")
