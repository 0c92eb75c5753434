"""One member of a team or of a mission, in a process of its own."""

import contextlib
import time as clocks
from collections.abc import Callable, Mapping, Sequence

from qpcoop._support._real_time import real_time
from qpcoop._support._setting import fixed
from qpcoop.control._policy import Decision, Reading, reading_of
from qpcoop.control.missions._mission import Mission
from qpcoop.control.tick._pipeline import Pipeline
from qpcoop.errors import InvalidInputError, unknown_name
from qpcoop.tasks._task import Task
from qpcoop.team._overrun import Overrun
from qpcoop.team._team import COORDINATOR, Team
from qpcoop.team._watchdog import Watchdog
from qpcoop.team.network._cooperation import Cooperation, require_fit
from qpcoop.team.network._link import Link
from qpcoop.team.network._plans import planned_by
from qpcoop.team.network._transport import Transport
from qpcoop.team.network.missions._player import Player
from qpcoop.team.network.missions._script import robots_of
from qpcoop.team.planned._reference import planner_of

_REAL_CLOCKS = clocks.monotonic, clocks.perf_counter, clocks.time


def members(team: Team | Mission) -> list[str]:
    """Return the names of everyone who takes part, the coordinator included."""
    if isinstance(team, Mission):
        return robots_of(team)
    return [agent.name for agent in team.agents] + [COORDINATOR] * team.coordinator


def peers_of(team: Team | Mission, name: str) -> list[str]:
    """Return the members with which one exchanges datagrams."""
    if name not in members(team):
        raise unknown_name("member of the team", name, members(team))
    if isinstance(team, Team) and team.coordinator and name != COORDINATOR:
        return [COORDINATOR]
    return [member for member in members(team) if member != name]


@fixed("team", "transport", "key", "timeout", "clock")
class Node:
    """Plays one member of a team, or one robot of a mission, over a transport. It is a `Policy`.

    Each tick it uses the latest statement of each peer. It commands rest until all have answered.
    It brakes, and rests for good, once a peer is out of contact or has stopped, its robot's readings
    are old or do not follow the commands, the grasp opens, or its own ticks overrun. The first agent
    hosts the reference, and plans for all if that is a `PlannedReference`. The members
    of a mission change action together, and at rest.

    Args:
        team: a team, or a mission whose actions are teams or controllers by robot. Only this
            member's controllers run.
        name: the robot's name, or `coordinator`.
        transport: carries the datagrams.
        key: at least 16 secret bytes that the whole team shares.
        timeout: in s. It must exceed the network's round trip, with some losses. It also bounds the
            age of a reading, and the time between two ticks.
        clock: returns seconds. It need not agree with any peer's.
    """

    def __init__(
        self,
        team: Team | Mission,
        name: str,
        transport: Transport,
        key: bytes,
        timeout: float = 0.25,
        clock: Callable[[], float] = clocks.monotonic,
    ) -> None:
        if isinstance(team, Team):
            require_fit(team)
        elif not isinstance(team, Mission):
            raise InvalidInputError(
                f"Only a Team or a Mission runs in separate processes, not a {type(team).__name__}."
            )
        self._link = Link(name, peers_of(team, name), transport, key, timeout, clock)
        self._team, self._name, self._timeout, self._clock = team, name, float(timeout), clock
        self._part = (
            Cooperation(team, name) if isinstance(team, Team) else Player(team, name, self._timeout)
        )
        self._watchdog = None if self._controller is None else Watchdog(self._controller.robot)
        self._joined = False
        self._timing = real_time if clock in _REAL_CLOCKS else contextlib.nullcontext
        self._ticked_at: float | None = None
        self._watch = Overrun(team.dt, self._timeout, self._timeout, f" of {name}")
        for reference in planned_by(name, team):
            if not reference.wait:
                # Within a tick, the start of a process would use up some of the peers' time-out.
                planner_of(reference).start()

    @property
    def name(self) -> str:
        """The member that this node plays."""
        return self._name

    @property
    def dt(self) -> float:
        """The period in s."""
        return self._team.dt

    @property
    def fault(self) -> str | None:
        """Why the node has stopped for good, or None."""
        return self._link.fault

    @property
    def dropped(self) -> dict[str, int]:
        """The count of dropped datagrams, by reason."""
        return dict(self._link.dropped)

    @property
    def _controller(self) -> Pipeline | None:
        """What commands this member's robot at present; None for a coordinator."""
        return self._part.controller

    @property
    def _set_up(self) -> tuple[float, Pipeline | None]:
        return self._timeout, self._controller

    def tasks_of(self, robot: str) -> Sequence[Task]:
        """Return the tasks of this node's robot."""
        return self._team.tasks_of(robot) if robot == self.name else []

    def stop(self, reason: str) -> None:
        """Stop for good, and tell the peers at once. Keep calling `decide` until it commands rest.

        Args:
            reason: becomes `fault`.
        """
        self._halt_for(reason)
        self._link.speak(self._part.silence())

    def decide(self, time: float, readings: Mapping[str, Reading]) -> Decision:
        """Return this robot's command, given its reading by name. A coordinator needs none.

        Args:
            time: in s.
            readings: by robot.
        """
        started, part, decision = clocks.perf_counter(), self._part, Decision({})
        blind = self._controller is None or self.fault
        reading = None if blind else reading_of(self.name, readings)
        part.prepare()
        self._halt_for(self._overrun() or part.fault or self._doubt(time, reading))
        statement = part.silence()
        heard = self._link.listen(statement)
        if heard is None:
            waiting = f"waiting for {', '.join(self._link.silent)}"
            decision.events[self.name] = f"stopped: {self.fault}" if self.fault else waiting
        else:
            self._joined = True
            with self._timing():
                statement = part.act(time, reading, heard, decision)
            self._halt_for(part.fault)
        self._link.speak(statement)
        if self.name not in decision.commands:
            part.rest(time, reading, decision, self.fault)
        decision.record[f"{self.name}/dropped"] = self._link.dropped.total()
        decision.seconds[self.name] = clocks.perf_counter() - started
        return decision

    def _halt_for(self, fault: str | None) -> None:
        self._link.fault = self._link.fault or fault

    def _doubt(self, time: float, reading: Reading | None) -> str | None:
        if reading is None or self._watchdog is None or self._controller is None:
            return None
        pipeline = self._controller
        return self._watchdog.doubt(self.name, time, reading, pipeline, self._timeout, self._clock)

    def _overrun(self) -> str | None:
        """Return how this node's ticks take too long, if they do while the team moves."""
        earlier, self._ticked_at = self._ticked_at, self._clock()
        if earlier is None or not self._joined:
            return None
        return self._watch.fault(self._ticked_at - earlier)


def set_up_of(node: Node) -> tuple[float, Pipeline | None]:
    """Return a node's time-out, and what commands its robot; None for a coordinator."""
    return node._set_up  # noqa: SLF001 (shared with the loop)
