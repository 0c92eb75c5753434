"""A team or a mission whose members each run in a process of their own, in lockstep with the plant.

The plant's time is every member's clock, so a busy machine makes a run slower but no different.
"""

import contextlib
import dataclasses
import secrets
import subprocess
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from qpcoop._support._spawn import spawn
from qpcoop.control._policy import Decision, Reading
from qpcoop.control.missions._mission import Mission
from qpcoop.drivers._driver import Pacer
from qpcoop.errors import InvalidInputError, QpcoopError
from qpcoop.model._robot import Robot
from qpcoop.sim._check import judged_in_processes
from qpcoop.sim._problem import Problem, arguments_of
from qpcoop.sim.processes._pipe import Pipe, merge
from qpcoop.sim.processes._plans import end_plans, time_for_plans
from qpcoop.tasks._task import Task
from qpcoop.team._team import Team
from qpcoop.team.network._node import Node, members
from qpcoop.team.network._transport import ImpairedTransport, UdpTransport
from qpcoop.team.network.missions._mirror import Mirror

_PATIENCE = 30.0
"""In real seconds: a member whose tick takes longer, a plan aside, hangs and counts as dead."""
_FOREVER = 1e6
"""In s. A socket does not take a time-out as long as a `time_limit` may be."""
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
    """The plant's view of the processes: it gives each its turn, and waits for its decision."""

    def __init__(
        self, team: Team | Mission, robots: Mapping[str, Robot], pipes: dict[str, Pipe]
    ) -> None:
        self._team, self._robots, self._pipes, self.dt = team, robots, pipes, team.dt
        self._mirror = Mirror(team) if isinstance(team, Mission) else None
        self._pacer = Pacer(self.dt)
        self._datagrams_for: Counter[str] = Counter()
        self.ended_at: float | None = None

    def tasks_of(self, robot: str) -> Sequence[Task]:
        return self._team.tasks_of(robot)

    def decide(self, time: float, readings: Mapping[str, Reading]) -> Decision:
        self._pacer.wait()
        # A robot whose process has died stops, as real ones do when commands cease.
        decision = Decision({name: np.zeros(robot.nv) for name, robot in self._robots.items()})
        running = [self._turn(name, time, readings.get(name), decision) for name in self._pipes]
        if self._mirror is not None:
            self._mirror.follow(decision)
        moving = any(command.any() for command in decision.commands.values())
        if self.ended_at is None and not any(running) and not moving:
            self.ended_at = time
        return decision

    def _turn(self, name: str, time: float, reading: Reading | None, decision: Decision) -> bool:
        """Add one member's tick to the decision. Return whether it is alive and has no fault."""
        pipe, due = self._pipes[name], self._datagrams_for[name]
        if not pipe.closed:
            pipe.send({"time": time, "reading": reading and vars(reading), "datagrams": due})
        if (
            answer := pipe.wait(min(_PATIENCE + time_for_plans(name, self._team), _FOREVER))
        ) is None:
            decision.events[name] = "its process has died"
            return False
        self._datagrams_for.update(answer["sent"])
        merge(answer["decision"], decision)
        return answer["fault"] is None


@contextlib.contextmanager
def in_processes(problem: Problem, network: Network) -> Iterator[Problem]:
    """Yield the problem with its team running in processes, none of which outlives the block."""
    team, key = problem.controller, secrets.token_bytes(32)
    if getattr(team, "commands_torque", False):
        raise InvalidInputError(
            f"Torques cannot be sent between processes. Run {problem.name} in one, on a MujocoPlant."
        )
    if not isinstance(team, Team | Mission):
        raise InvalidInputError(
            f"Only a Team or a Mission runs in separate processes, but {problem.name} has a "
            f"{type(team).__name__}."
        )
    if problem.source is None:
        raise InvalidInputError("Each process builds the scene anew, so load it with load_scene.")
    with UdpTransport() as udp:
        # Bad settings are refused here, where the user sees the error.
        Node(
            team,
            members(team)[0],
            ImpairedTransport(udp, network.loss, network.delay),
            key,
            network.timeout,
        )
        end_plans(members(team)[0], team)
    with contextlib.ExitStack() as stack:
        pipes = {name: stack.enter_context(_member_process()) for name in members(team)}
        for index, (name, pipe) in enumerate(pipes.items()):
            job = {
                "scene": str(problem.source),
                "settings": arguments_of(problem),
                "name": name,
                "key": key.hex(),
            }
            pipe.send(job | dataclasses.asdict(network) | {"seed": network.seed + index})
        addresses = _answers(pipes)
        for pipe in pipes.values():
            pipe.send({"peers": addresses})
        robots = {name: robot for name, robot in problem.robots.items() if name in pipes}
        remote, until = _RemoteTeam(team, robots, pipes), problem.until

        def over(time: float) -> bool:
            ended = remote.ended_at is not None and time >= remote.ended_at + _EPILOGUE
            return ended or (until is not None and until(time))

        checks = [judged_in_processes(check) for check in problem.checks]
        settings = {**problem.settings, "processes": dataclasses.asdict(network)}
        yield dataclasses.replace(
            problem, controller=remote, until=over, checks=checks, settings=settings
        )


def _answers(pipes: dict[str, Pipe]) -> dict[str, Any]:
    answers = {name: pipe.wait() for name, pipe in pipes.items()}
    if failed := [name for name, answer in answers.items() if answer is None]:
        raise QpcoopError(
            f"The process of {', '.join(failed)} failed to start; see its error above."
        )
    return answers


@contextlib.contextmanager
def _member_process() -> Iterator[Pipe]:
    process, ours = spawn("qpcoop.sim.processes._member")
    with ours:
        try:
            yield Pipe(ours)
        finally:
            ours.close()
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(timeout=2.0)
            process.kill()
            process.wait()
