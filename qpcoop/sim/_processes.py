"""A team whose members each run in a process of their own, against the plant in real time."""

import contextlib
import dataclasses
import gc
import os
import secrets
import socket
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from qpcoop._arrays import Array
from qpcoop.control._policy import Decision, Reading
from qpcoop.errors import InvalidInputError, QpcoopError
from qpcoop.sim._pipe import Pipe, RemoteStep
from qpcoop.sim._problem import Problem
from qpcoop.tasks._task import Task
from qpcoop.team._driver import Pacer
from qpcoop.team._node import Node, members
from qpcoop.team._team import Team
from qpcoop.team._transport import ImpairedTransport, UdpTransport

_WATCHDOG = 0.1
"""A simulated robot stops after this many seconds without a command, as real ones do."""
_EPILOGUE = 0.5


@dataclasses.dataclass(frozen=True)
class Network:
    """The loopback network between a team's processes.

    Attributes:
        loss: the share of datagrams lost.
        delay: in s, added to each.
        timeout: in s, how long a member waits for a silent peer before it stops.
        seed: of the losses.
    """

    loss: float = 0.0
    delay: float = 0.0
    timeout: float = 0.25
    seed: int = 0


class _RemoteTeam:
    """The plant's view of the processes: it sends readings and takes the latest commands."""

    def __init__(self, team: Team, pipes: dict[str, Pipe]) -> None:
        self._team, self._pipes, self.dt = team, pipes, team.dt
        self._pacer = Pacer(self.dt)
        self._commands: dict[str, tuple[float, Array]] = {}
        self._stopped: set[str] = set()
        self.ended_at: float | None = None

    def tasks_of(self, robot: str) -> Sequence[Task]:
        return self._team.tasks_of(robot)

    def decide(self, time: float, readings: Mapping[str, Reading]) -> Decision:
        self._pacer.wait()
        decision = Decision({})
        for name, pipe in self._pipes.items():
            pipe.send(vars(readings.get(name, Reading(np.empty(0), np.empty(0)))) | {"time": time})
            for packed in pipe.receive():
                self._merge(name, time, packed, decision)
            if pipe.closed and name not in self._stopped:
                self._commands.pop(name, None)
                decision.events[name] = "its process has died"
        for name, reading in readings.items():
            rest = np.zeros_like(reading.velocity, dtype=float)
            sent_at, command = self._commands.get(name, (time, rest))
            decision.commands[name] = command if time - sent_at <= _WATCHDOG else rest
        if self.ended_at is None and all(pipe.closed for pipe in self._pipes.values()):
            self.ended_at = time
        return decision

    def _merge(self, name: str, time: float, packed: dict[str, Any], decision: Decision) -> None:
        for robot, command in packed["commands"].items():
            self._commands[robot] = time, np.array(command)
        decision.steps |= {source: RemoteStep(step) for source, step in packed["steps"].items()}
        for key in "seconds", "record", "events":
            getattr(decision, key).update(packed[key])
        if packed["events"].get(name, "").startswith("stopped"):
            self._stopped.add(name)


@contextlib.contextmanager
def in_processes(problem: Problem, network: Network) -> Iterator[Problem]:
    """Yield the problem with its team running in processes, none of which outlives the block."""
    team, key = problem.controller, secrets.token_bytes(32)
    if not isinstance(team, Team):
        raise InvalidInputError(
            f"Only a Team runs in separate processes, but {problem.name} has a {type(team).__name__}."
        )
    if problem.source is None:
        raise InvalidInputError("Each process builds the scene anew, so load it with load_scene.")
    with UdpTransport() as udp:
        # Bad settings are refused here, where the user sees the error.
        Node(
            team,
            team.agents[0].name,
            ImpairedTransport(udp, network.loss, network.delay),
            key,
            network.timeout,
        )
    with contextlib.ExitStack() as stack:
        pipes = {name: stack.enter_context(_member_process()) for name in members(team)}
        for index, (name, pipe) in enumerate(pipes.items()):
            job = {
                "scene": str(problem.source),
                "settings": problem._arguments,
                "name": name,
                "key": key.hex(),
            }
            pipe.send(job | dataclasses.asdict(network) | {"seed": network.seed + index})
        addresses = _answers(pipes)
        for pipe in pipes.values():
            pipe.send({"peers": addresses})
        _answers(pipes)
        remote, until = _RemoteTeam(team, pipes), problem.until

        def over(time: float) -> bool:
            ended = remote.ended_at is not None and time >= remote.ended_at + _EPILOGUE
            return ended or (until is not None and until(time))

        gc.freeze()
        stack.callback(gc.unfreeze)
        settings = {**problem.settings, "processes": dataclasses.asdict(network)}
        yield dataclasses.replace(problem, controller=remote, until=over, settings=settings)


def _answers(pipes: dict[str, Pipe]) -> dict[str, Any]:
    answers = {name: pipe.wait() for name, pipe in pipes.items()}
    if failed := [name for name, answer in answers.items() if answer is None]:
        raise QpcoopError(
            f"The process of {', '.join(failed)} failed to start; see its error above."
        )
    return answers


@contextlib.contextmanager
def _member_process() -> Iterator[Pipe]:
    ours, theirs = socket.socketpair()
    package_parent = str(Path(__file__).parents[2])
    paths = os.pathsep.join(filter(None, (os.environ.get("PYTHONPATH"), package_parent)))
    with ours, theirs:
        # In a session of its own, so that Ctrl-C reaches the plant alone, which then ends the rest.
        process = subprocess.Popen(
            [sys.executable, "-m", "qpcoop.sim._member", str(theirs.fileno())],
            pass_fds=[theirs.fileno()],
            stdin=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,
        )
        theirs.close()
        try:
            yield Pipe(ours)
        finally:
            ours.close()
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(timeout=2.0)
            process.kill()
            process.wait()
