"""`qpcoop agent`."""

import gc
import os
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Annotated, Any

import typer

from qpcoop.cli._common import FAILED, Scene, Settings, Solver, Timeout, by_key, console
from qpcoop.cli._ros_arguments import Joints, number, ros_arguments, words
from qpcoop.control._policy import Decision
from qpcoop.drivers._driver import Clock, Driver, WallClock
from qpcoop.drivers.ros._connection import Connection
from qpcoop.drivers.ros._driver import RosDriver
from qpcoop.errors import FileError, InvalidInputError
from qpcoop.model._frames import hand_of
from qpcoop.running._drive import drive
from qpcoop.sim._plant import SimulatedDriver
from qpcoop.sim._problem import Problem
from qpcoop.sim._scenes import call_from_file, load_scene
from qpcoop.team._agent import carrier_of
from qpcoop.team._guidance import HandGuidance
from qpcoop.team._team import Team
from qpcoop.team.network._node import Node, peers_of
from qpcoop.team.network._transport import UdpTransport


def run_agent(
    context: typer.Context,
    scene: Scene,
    name: Annotated[str, typer.Option(help="The agent to play, or `coordinator`.")],
    listen: Annotated[str, typer.Option(metavar="[HOST:]PORT", help="Loopback without a host.")],
    peer: Annotated[
        list[str] | None, typer.Option(metavar="NAME=[HOST:]PORT", help="One per peer.")
    ] = None,
    driver: Annotated[
        str | None,
        typer.Option(
            metavar="FILE.py|ros|simulated",
            help="A file whose connect(name, robot) returns a driver.",
        ),
    ] = None,
    key_file: Annotated[
        Path | None, typer.Option(help="The team's key; default: $QPCOOP_KEY.")
    ] = None,
    timeout: Timeout = 0.25,
    duration: Annotated[
        float | None, typer.Option(metavar="S", help="Default: until stopped.")
    ] = None,
    solver: Solver = None,
    settings: Settings = None,
    joints: Joints = None,
    odom_origin: Annotated[
        str | None,
        typer.Option(metavar="X,Y,YAW", help="Of ROS odometry in the team's world, in m and rad."),
    ] = None,
    frame_alias: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=FRAME", help="The robot's frame for one that ROS messages name."
        ),
    ] = None,
) -> None:
    """Run one member of a scene's team against its peers and a robot. Exits 1 if contact is lost."""
    problem, addresses = load_scene(scene, **by_key(settings, solver)), by_key(peer)
    if driver != "ros" and (joints or odom_origin or frame_alias):
        raise InvalidInputError("--joints, --odom-origin and --frame-alias need --driver ros.")
    with UdpTransport(listen, addresses) as transport, ExitStack() as opened:
        clock: Clock = WallClock()
        team: Any = problem.controller
        node = Node(team, name, transport, _key(key_file), timeout, lambda: clock.now())
        if sorted(addresses) != sorted(peers_of(team, name)):
            raise InvalidInputError(
                f"Give one --peer for each of: {', '.join(peers_of(team, name))}."
            )
        hardware: Any = None
        if driver == "ros":
            # A coordinator has no robot, but keeps the time of ROS too.
            hardware = opened.enter_context(closing(Connection(ros_arguments(context))))
            if name in problem.robots:
                frames = by_key(frame_alias)
                hardware = _over_ros(hardware, team, name, joints, odom_origin, frames, timeout)
        elif name in problem.robots:
            hardware = _connect(driver, name, problem)
        clock = getattr(hardware, "clock", None) or clock
        said: dict[str, str] = {}
        faults: set[str | None] = set()

        def announce(time: float, decision: Decision) -> bool:
            step = decision.steps.get(name)
            news = decision.events[name] + (
                f" ({step.status}: {step.reason})" if step and step.reason else ""
            )
            for source, line in (name, news), ("planner", decision.events.get("planner")):
                if line is not None and line != said.get(source):
                    console.print(f"{time:8.2f} s  {source}: {line}", soft_wrap=True)
                    said[source] = line
            faults.add(node.fault)
            if problem.update is not None:
                problem.update(time)
            return duration is not None and time >= duration

        gc.freeze()
        # OMPL reports whatever is still frozen at the end as a leak.
        opened.callback(gc.unfreeze)
        try:
            drive(node, hardware, announce)
        finally:
            console.print(f"Dropped datagrams: {node.dropped or 'none'}")
    raise typer.Exit(FAILED if any(faults) else 0)


def _key(file: Path | None) -> bytes:
    if file is None:
        if "QPCOOP_KEY" not in os.environ:
            raise InvalidInputError("Give the team's shared key by --key-file or in QPCOOP_KEY.")
        return os.environ["QPCOOP_KEY"].strip().encode()
    try:
        return file.read_bytes().strip()
    except OSError as error:
        raise FileError(f"Cannot read the key in {file}: {error.strerror}.") from None


def _over_ros(
    connection: Connection,
    team: object,
    name: str,
    joints: str | None,
    origin: str | None,
    frames: dict[str, str],
    timeout: float,
) -> Driver:
    if not isinstance(team, Team):
        raise InvalidInputError(
            "--driver ros takes a Team. For a Mission, return a qc.RosDriver from a driver file."
        )
    agent = next(agent for agent in team.agents if agent.name == name)
    wrenches = {}
    if agent.sensor is not None:
        wrenches[agent.sensor.frame] = "wrench"  # type: ignore[attr-defined, unused-ignore]
    elif agent.squeeze is not None or isinstance(team.reference, HandGuidance):
        wrenches[str(hand_of(agent.grasp))] = "wrench"
    return RosDriver(
        agent.robot,
        carrier_of(agent).pipeline.command,
        joints=words(joints),
        odom_origin=[number(word, "--odom-origin") for word in words(origin) or ["0"] * 3],
        wrenches=wrenches,
        frames=frames,
        timeout=timeout,
        _connection=connection,
    )


def _connect(driver: str | None, name: str, problem: Problem) -> Driver:
    if driver is None:
        raise InvalidInputError(
            "Give --driver FILE.py for a robot, --driver ros, or --driver simulated."
        )
    if driver == "simulated":
        return SimulatedDriver(problem.robots[name], problem.start[name], problem.controller.dt)
    connected: Driver = call_from_file(
        Path(driver), "connect", lambda f: f(name, problem.robots[name])
    )
    if not all(callable(getattr(connected, method, None)) for method in ("read", "send")):
        raise FileError(
            f"connect in {driver} must return an object with read() and send(velocity)."
        )
    return connected
