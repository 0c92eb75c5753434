"""A team in one process."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from time import perf_counter
from typing import TypeVar

from qpcoop._arrays import Array
from qpcoop.cascade._cascade import Cascade
from qpcoop.control._policy import Decision, Reading, reading_of
from qpcoop.errors import InvalidInputError, unknown_name
from qpcoop.tasks._task import Task
from qpcoop.team._agent import Agent
from qpcoop.team._agreement import Agreement, negotiate
from qpcoop.team._messages import Objection, Proposal
from qpcoop.team._reference import Reference
from qpcoop.team._stuck import Progress, Stuck

T = TypeVar("T")
COORDINATOR = "coordinator"
_POLICIES = ("safe", "published")


class Team:
    """Agents that agree on the object's twist every tick. They share nothing but messages.

    Args:
        agents: any number, of any kind, with one period and different names.
        reference: what the object should do. It reads the pose by the first agent's grasp.
        policy: `safe` agrees only on twists that every agent can execute within its hard rows.
            `published` is Algorithm 2 of Simetti et al. as printed, for comparison: it can break
            limits and the grasp.
        coordinator: work out the agreement once, centrally, instead of in every agent.

    Attributes:
        stuck: why the team makes no progress, or None while it does.
    """

    def __init__(
        self,
        agents: Iterable[Agent],
        reference: Reference,
        *,
        policy: str = "safe",
        coordinator: bool = False,
    ) -> None:
        self.agents, self.reference = tuple(agents), reference
        names = [agent.name for agent in self.agents]
        if not names or len({*names, COORDINATOR}) <= len(names):
            raise InvalidInputError(
                f"A team needs agents with different names other than {COORDINATOR!r}, not {names}."
            )
        self.dt = self.agents[0].dt
        if any(agent.dt != self.dt for agent in self.agents):
            periods = {agent.name: agent.dt for agent in self.agents}
            raise InvalidInputError(f"The agents of a team need the same dt, not {periods}.")
        if not isinstance(reference, Reference):
            raise InvalidInputError(
                f"Expected a reference such as qc.Goal(pose), not {reference!r}."
            )
        if policy not in _POLICIES:
            raise unknown_name("policy", policy, _POLICIES)
        self.policy, self.coordinator = policy, coordinator
        self.stuck: Stuck | None = None
        self._progress = Progress()
        self._cascades = {name: Cascade("daqp") for name in (*names, COORDINATOR)}
        self._seconds: dict[str, float] = {}

    def tasks_of(self, robot: str) -> Sequence[Task]:
        """Return the tasks of the agent with this name."""
        return [task for agent in self.agents if agent.name == robot for task in agent._tasks]

    def decide(self, time: float, readings: Mapping[str, Reading]) -> Decision:
        """Return every agent's command, given each one's reading by name."""
        self._seconds = {}
        poses = self._each(lambda agent: agent._observe(time, reading_of(agent.name, readings)))
        reference = self.reference._asked(time, poses[0])
        proposals = self._each(lambda agent: agent._propose(reference))
        twist, weights = self._agree(proposals)
        if self.policy == "safe":
            steps = self._each(lambda agent: agent._execute(twist, proposals))
        else:
            steps = self._each(lambda agent: agent._execute_as_published(twist))
        decision = Decision({}, seconds=self._seconds)
        decision.record = {"team/reference": reference, "team/twist": twist}
        for agent, step, weight in zip(self.agents, steps, weights, strict=True):
            agent._enter(decision, step, weight)
        self._watch(time, reference, twist, decision)
        return decision

    def _agree(self, proposals: list[Proposal]) -> tuple[Array, Array]:
        workers = [COORDINATOR] if self.coordinator else [agent.name for agent in self.agents]
        agreements = {
            name: self._timed(name, Agreement, proposals, self._cascades[name]) for name in workers
        }
        first = agreements[workers[0]]
        if self.policy == "published":
            return first.twist, first.weights

        def review(twist: Array) -> list[Objection]:
            return list(filter(None, self._each(lambda agent: agent._review(twist))))

        def heed(objections: Sequence[Objection]) -> Array:
            for name, agreement in agreements.items():
                self._timed(name, agreement.heed, objections)
            return first.twist

        twist, share = negotiate(first.twist, review, heed)
        return self.reference._limited(share * twist), first.weights

    def _watch(self, time: float, reference: Array, twist: Array, decision: Decision) -> None:
        since = self._progress.stuck_since(time, reference, twist)
        if since is None:
            if self.stuck is not None:
                decision.events["team"] = "moving again"
            self.stuck = None
        elif self.stuck is None:
            causes = {agent.name: agent._hindrances() for agent in self.agents}
            self.stuck = Stuck(
                since, {name: rows for name, rows in causes.items() if rows is not None}
            )
            decision.events["team"] = str(self.stuck)

    def _each(self, work: Callable[[Agent], T]) -> list[T]:
        return [self._timed(agent.name, work, agent) for agent in self.agents]

    def _timed(self, name: str, work: Callable[..., T], *arguments: object) -> T:
        """Do some work, and charge its time to whoever would do it on real robots."""
        started = perf_counter()
        result = work(*arguments)
        self._seconds[name] = self._seconds.get(name, 0.0) + perf_counter() - started
        return result
