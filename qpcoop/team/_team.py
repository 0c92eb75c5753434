"""A team in one process."""

import copy
from collections.abc import Callable, Iterable, Mapping, Sequence
from time import monotonic, perf_counter
from typing import Self, TypeVar

import numpy as np

from qpcoop._support._arrays import Array, positive
from qpcoop._support._setting import Setting
from qpcoop.cascade._cascade import Cascade
from qpcoop.control._policy import Decision, Reading, reading_of
from qpcoop.control.tick._pipeline import Pipeline
from qpcoop.errors import InvalidInputError, unknown_name
from qpcoop.force._drift import MAX_GAP, as_gap
from qpcoop.force._hand import MAX_FORCE, as_max_force
from qpcoop.tasks._task import Task
from qpcoop.team._agent import Agent, carrier_of
from qpcoop.team._agreement import Agreement, negotiate
from qpcoop.team._carrier import NEARLY_STILL, Carrier, harmonise
from qpcoop.team._following import Following
from qpcoop.team._guiding import Announcer, Guidance, Outlook
from qpcoop.team._messages import Objection, Proposal
from qpcoop.team._pace import Pace
from qpcoop.team._reference import Reference, asked_by, briefing_of, guidance_of, limited
from qpcoop.team._stuck import Progress, Stuck
from qpcoop.trajectories._trajectory import Trajectory

T = TypeVar("T")
COORDINATOR = "coordinator"
_POLICIES = ("safe", "published")


def _as_reference(reference: object, _: str) -> Reference:
    if isinstance(reference, Trajectory):
        return Following(reference)
    if not isinstance(reference, Reference):
        raise InvalidInputError(f"Expected a reference such as qc.Goal(pose), not {reference!r}.")
    return reference


def _as_policy(policy: str, _: str) -> str:
    if policy not in _POLICIES:
        raise unknown_name("policy", policy, _POLICIES)
    return policy


class Team:
    """Agents that agree on the object's twist every tick. They share nothing but messages.

    Args:
        agents: any number, of any kind, with one period and different names.
        reference: what the object should do; a `Trajectory` serves too.
            It reads the pose by the first agent's grasp.
        policy: `safe` agrees only on twists that every agent can execute within its hard rows.
            `published` is Algorithm 2 of Simetti et al. as printed, for comparison: it can break
            limits and the grasp.
        coordinator: work out the agreement once, centrally, instead of in every agent.
        max_gap: in m and rad. The team stops for good if the grasp opens by more.
        timeout: in s. It does so too if a reading's stamp is older.
        max_force: in N. And so if the force on a wrist changes by more since the grasp, a squeeze aside.

    Attributes:
        stuck: why the team makes no progress, or None while it does.
    """

    reference = Setting(_as_reference)
    policy = Setting(_as_policy)
    max_gap = Setting(as_gap)
    timeout = Setting(positive)
    max_force = Setting(as_max_force)

    def __init__(
        self,
        agents: Iterable[Agent],
        reference: Reference | Trajectory,
        *,
        policy: str = "safe",
        coordinator: bool = False,
        max_gap: tuple[float, float] = MAX_GAP,
        timeout: float = 0.25,
        max_force: float | None = MAX_FORCE,
    ) -> None:
        self._agents = tuple(agents)
        names = [agent.name for agent in self._agents]
        if not names or len({*names, COORDINATOR}) <= len(names):
            raise InvalidInputError(
                f"A team needs agents with different names other than {COORDINATOR!r}, not {names}."
            )
        if any(agent.dt != self.dt for agent in self._agents):
            periods = {agent.name: agent.dt for agent in self._agents}
            raise InvalidInputError(f"The agents of a team need the same dt, not {periods}.")
        self._carriers = tuple(map(carrier_of, self._agents))
        self.reference, self.policy, self.coordinator = reference, policy, coordinator
        self.max_gap, self.timeout, self.max_force = max_gap, timeout, max_force
        self._seconds: dict[str, float] = {}
        self._forget()

    def __copy__(self) -> Self:
        """Return a team of the same tasks and the same reference that goes on from here."""
        kept: dict[int, object] = {id(self.reference): self.reference}
        for agent in self._carriers:
            kept |= agent.kept_in_copies()
        return copy.deepcopy(self, kept)

    @property
    def agents(self) -> tuple[Agent, ...]:
        """The agents."""
        return self._agents

    @property
    def dt(self) -> float:
        """The period in s."""
        return self._agents[0].dt

    @property
    def fault(self) -> str | None:
        """Why the team has stopped until it is reset, or None."""
        return self._fault

    def reset(self) -> None:
        """Forget every tick so far, as for a new episode. The robots are taken to be at rest."""
        for agent in self._agents:
            agent.reset()
        self.reference.reset()
        self._forget()

    def _forget(self) -> None:
        self.stuck: Stuck | None = None
        self._fault: str | None = None
        self._progress, self._pace = Progress(), Pace()
        self._announcer = Announcer()
        names = (*(agent.name for agent in self._carriers), COORDINATOR)
        self._cascades = {name: Cascade("daqp") for name in names}

    def _pipeline_for(self, robot: str) -> Pipeline | None:
        return next((agent.pipeline for agent in self._carriers if agent.name == robot), None)

    def tasks_of(self, robot: str) -> Sequence[Task]:
        """Return the tasks of the agent with this name."""
        return [task for agent in self._carriers if agent.name == robot for task in agent.tasks]

    def decide(self, time: float, readings: Mapping[str, Reading]) -> Decision:
        """Return every agent's command, given each one's reading by name.

        Args:
            time: in s.
            readings: by robot.
        """
        self._seconds = {}
        harmonise(self._carriers)
        own = {agent: reading_of(agent.name, readings) for agent in self._carriers}
        stopping = max(agent.stopping for agent in self._carriers)
        self._halt_for(self._each(lambda a: a.doubt(time, own[a], self.timeout, monotonic)))
        if self._fault is not None:
            return self._stop(time, own, stopping)
        self._each(lambda agent: agent.observe(time, own[agent], stopping))
        self._feel()
        host = self._carriers[0]
        outlook = Outlook(time, host.pose.copy(), self._carriers, self.stuck is not None)
        guidance = guidance_of(self.reference, outlook)
        reference = asked_by(self.reference, time, host, stopping)
        proposals = self._each(lambda agent: agent.propose(reference))
        twist, weights = self._agree(proposals)
        if self.policy == "safe":
            self._halt_for(self._each(lambda a: a.fault(proposals, self.max_gap, self.max_force)))
        if guidance.halt and self._may_halt(twist):
            twist = self._pace.twist = np.zeros(6)
            steps = self._each(lambda agent: agent.halt())
        elif self.policy == "safe":
            steps = self._each(lambda agent: agent.execute(twist, proposals))
        else:
            steps = self._each(lambda agent: agent.execute_as_published(twist))
        decision = Decision({}, seconds=self._seconds)
        decision.record = {"team/reference": reference, "team/twist": twist}
        for agent, step, weight in zip(self._carriers, steps, weights, strict=True):
            agent.enter(decision, step, weight)
        self._announcer.announce(guidance, decision)
        if guidance.waiting:
            # A window that spanned a plan would hold seconds, but hardly a tick of travel.
            self._progress = Progress()
        else:
            self._watch(time, reference, twist, decision)
        return decision

    def _feel(self) -> None:
        """Read the wrist sensors, and go by force if every hand has a wrench."""
        if all(self._each(lambda agent: agent.feel())) and self.policy == "safe":
            self._each(lambda agent: agent.align(self._carriers[0].pose))
        elif briefing_of(self.reference).is_led:
            for agent in self._carriers:
                agent.require_sensor()

    def _may_halt(self, twist: Array) -> bool:
        """Tell whether the object has stopped, and no hard row needs any robot to move."""
        still = np.abs(twist).max() < NEARLY_STILL
        return bool(still) and all(self._each(lambda agent: agent.may_halt()))

    def _halt_for(self, faults: Iterable[str | None]) -> None:
        self._fault = self._fault or next(filter(None, faults), None)

    def _stop(self, time: float, readings: Mapping[Carrier, Reading], stopping: float) -> Decision:
        period = self._carriers[0].pipeline.since_last_step(time) or self.dt
        twist = self._pace.brake(stopping, period)
        decision = Decision({}, seconds=self._seconds, record={"team/twist": twist})
        decision.events["team"] = f"stopped: {self._fault}"
        self._announcer.announce(Guidance(), decision)
        steps = self._each(lambda agent: agent.brake(time, twist, readings[agent]))
        for agent, step in zip(self._carriers, steps, strict=True):
            agent.enter_stop(decision, step, self._fault)
        return decision

    def _agree(self, proposals: list[Proposal]) -> tuple[Array, Array]:
        workers = [COORDINATOR] if self.coordinator else [agent.name for agent in self._carriers]
        agreements = {
            name: self._timed(name, Agreement, proposals, self._cascades[name]) for name in workers
        }
        first, twist = agreements[workers[0]], agreements[workers[0]].twist

        def review(twist: Array) -> list[Objection]:
            return list(filter(None, self._each(lambda agent: agent.review(twist))))

        def review_reach(twist: Array) -> list[Objection]:
            if self.policy == "published":
                return []
            return list(filter(None, self._each(lambda agent: agent.review_reach(twist))))

        def heed(objections: Sequence[Objection]) -> Array:
            for name, agreement in agreements.items():
                self._timed(name, agreement.heed, objections)
            return first.twist

        if self.policy == "safe":
            twist, share = negotiate(twist, review, heed)
            twist = limited(self.reference, share * twist)
        resumed = [agent.resumed_twist() for agent in self._carriers]
        if found := [own for own in resumed if own is not None]:
            self._pace.twist = np.mean(found, axis=0)
        ability = min(self._each(lambda agent: agent.ability(twist)))
        return self._pace.toward(twist, ability, first, review_reach), first.weights

    def _watch(self, time: float, reference: Array, twist: Array, decision: Decision) -> None:
        since = self._progress.stuck_since(time, reference, twist)
        if since is None:
            if self.stuck is not None:
                decision.events["team"] = "moving again"
            self.stuck = None
        elif self.stuck is None:
            causes = {agent.name: agent.hindrances() for agent in self._carriers}
            self.stuck = Stuck(
                since, {name: rows for name, rows in causes.items() if rows is not None}
            )
            decision.events["team"] = str(self.stuck)

    def _each(self, work: Callable[[Carrier], T]) -> list[T]:
        return [self._timed(agent.name, work, agent) for agent in self._carriers]

    def _timed(self, name: str, work: Callable[..., T], *arguments: object) -> T:
        """Do some work, and charge its time to whoever would do it on real robots."""
        started = perf_counter()
        result = work(*arguments)
        self._seconds[name] = self._seconds.get(name, 0.0) + perf_counter() - started
        return result
