"""One member's share in a team's work, from the latest statements of its peers."""

from collections.abc import Mapping, Sequence

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.cascade._cascade import Cascade
from qpcoop.control._policy import Decision, Reading, add_step
from qpcoop.errors import InvalidInputError
from qpcoop.geometry._spatial import mean_pose
from qpcoop.planning._errands import packed
from qpcoop.team._agent import carrier_of
from qpcoop.team._agreement import Agreement, negotiate, shared_motion
from qpcoop.team._carrier import NEARLY_STILL, Carrier, harmonise
from qpcoop.team._guiding import Announcer, Guidance, Outlook
from qpcoop.team._messages import MOST_ROUNDS, Objection, Proposal
from qpcoop.team._pace import Pace
from qpcoop.team._reference import asked_by, briefing_of, guidance_of, limited
from qpcoop.team._stuck import Progress, Stuck
from qpcoop.team._team import COORDINATOR, Team
from qpcoop.team.network._wire import SILENCE, Statement
from qpcoop.team.planned import PlannedReference

_RUN_UP, _SMOOTHING = 1.0, 0.04
_HESITATION = 0.3
"""In s, added to the time for a stop: objections arrive late, and each one moves the twist a little."""
_RUN_DOWN = 0.5
"""In s, over which the reference fades for a plan. A peer hears of that late, and must not miss much."""


def require_fit(team: Team) -> None:
    """Raise for a team that cannot run on a network."""
    if team.policy != "safe":
        raise InvalidInputError("Only a Team with the safe policy runs in separate processes.")
    if isinstance(team.reference, PlannedReference):
        packed([carrier_of(agent).tasks for agent in team.agents], may_wait=False)


class Cooperation:
    """Plays one agent of a team, or its coordinator.

    Args:
        team: the team.
        name: the member.
        origin: the time from which the reference counts; by default that of the first `act`.

    Attributes:
        controller: the agent's; None for a coordinator.
        fault: why the team must stop, once it must.
        halting: whether a fade has stopped the object, so that the joints now come to rest.
    """

    def __init__(self, team: Team, name: str, origin: float | None = None) -> None:
        self._team, self._name, self._origin = team, name, origin
        self._carriers, self._cascade = tuple(map(carrier_of, team.agents)), Cascade("daqp")
        agent = self._agent = next((own for own in self._carriers if own.name == name), None)
        self.controller = None if agent is None else agent.pipeline
        if agent is not None:
            # Where an earlier action last saw the robot is no place to brake from.
            agent.grip.by_pose.smoothing, agent.believed = _SMOOTHING, None
            agent.take_hold()
        self._host, self._progress, self._pace = team.agents[0].name, Progress(), Pace()
        self._began: float | None = None
        self._stuck: Stuck | None = None
        self._stopping, self.halting = 0.0, False
        self.fault: str | None = None
        self._announcer = Announcer()
        # The last reference before a wait for a plan, and its time.
        self._asked: tuple[Array, float] = np.zeros(6), 0.0

    def prepare(self) -> None:
        """Take up what has been changed since the last tick."""
        harmonise(self._carriers)

    def silence(self) -> Statement:
        """Return the statement of a member that takes no part."""
        return SILENCE

    def act(
        self,
        time: float,
        reading: Reading | None,
        heard: dict[str, Statement],
        decision: Decision,
        fade: float = 1.0,
    ) -> Statement:
        """Add a command for the share `fade` of the agreed twist, once every peer has proposed."""
        decision.events[self._name] = "cooperating"
        if self._agent is None or reading is None:
            return self._coordinate(heard, decision)
        return self._carry(self._agent, time, reading, heard, decision, fade)

    def wait(self, time: float, reading: Reading, decision: Decision) -> None:
        """Add the command of an agent that rests until its peers are ready."""
        agent = self._agent
        assert agent is not None
        agent.observe(time, reading, 0.0)
        add_step(decision, self._name, agent.halt())

    def rest(
        self, time: float, reading: Reading | None, decision: Decision, fault: str | None
    ) -> None:
        """Add a command that brakes with the team, or stays at rest."""
        agent, twist = self._agent, self._pace.twist
        if agent is None:
            return
        if twist.any():
            period = agent.pipeline.since_last_step(time) or agent.dt
            twist = self._pace.brake(self._stopping, period)
        if fault is None:
            agent.believed = None
        step = agent.brake(time, twist, reading and Reading(reading.q))
        agent.enter_stop(decision, step, fault)
        self._announcer.announce(Guidance(), decision)

    def _carry(
        self,
        agent: Carrier,
        time: float,
        reading: Reading,
        heard: dict[str, Statement],
        decision: Decision,
        fade: float,
    ) -> Statement:
        self._stopping = max(agent.stopping, *(s.stopping for s in heard.values()))
        agent.observe(time, reading, self._stopping + _HESITATION * bool(self._stopping))
        source = heard.get(self._host) or heard.get(COORDINATOR)
        self._feel(agent, heard, source)
        postures: Mapping[str, Reading] | None
        if self._name == self._host or source is None:
            reference, guidance = self._lead(agent, time, heard)
            postures = {} if guidance.needs_postures else None
        else:
            reference, guidance = source.reference, Guidance()
            postures = None if source.postures is None else {self._name: agent.posture}
        self._announcer.announce(guidance if fade else Guidance(), decision)
        proposal = agent.propose(reference)
        if not all(statement.share for statement in heard.values()):
            return Statement(proposal, reference, np.zeros(6), 1.0, (), postures=postures)
        # The coordinator's proposal already stands for everyone's.
        proposals = [proposal] * (not self._team.coordinator) + [s.proposal for s in heard.values()]
        agreement = Agreement(proposals, self._cascade)
        twist, share, objections = self._negotiate(agent, agreement, heard)
        twist = fade * limited(
            self._team.reference, twist * min(share, *(s.share for s in heard.values()), 1.0)
        )
        ability, late = agent.ability(twist), list[Objection]()

        def review(twist: Array) -> list[Objection]:
            fresh = list(filter(None, [agent.review_reach(twist)]))
            late.extend(fresh)
            return fresh

        slowest = min(ability, *(statement.ability for statement in heard.values()))
        cuts = [cut for statement in heard.values() for cut in statement.objections]
        twist = self._pace.toward(twist, slowest, agreement, review, cuts)
        objections = (*objections[: MOST_ROUNDS - len(late)], *late)
        self.fault = self.fault or agent.fault(proposals, self._team.max_gap, self._team.max_force)
        still = bool(np.abs(twist).max() < NEARLY_STILL)
        self.halting = self.halting or (still and not fade)
        if halts := self.halting or (still and guidance.halt and agent.may_halt()):
            twist = self._pace.twist = np.zeros(6)
        step = agent.halt() if halts else agent.execute(twist, proposals)
        agent.enter(decision, step, agreement.weights[0])
        moving = agent.moving()
        if self._team.coordinator:
            del decision.record[f"{self._name}/weight"]
        if self._name == self._host:
            decision.record |= {"team/reference": reference, "team/twist": twist}
        if guidance.waiting:
            self._progress = Progress()
        self._watch(agent, self._progress.stuck_since(time, reference, twist), heard, decision)
        return Statement(
            proposal,
            reference,
            moving,
            share,
            objections,
            False,
            ability,
            agent.stopping,
            postures=postures,
        )

    def _lead(
        self, agent: Carrier, time: float, heard: dict[str, Statement]
    ) -> tuple[Array, Guidance]:
        """Return the reference twist for the whole team, and what else the reference wants."""
        self._began = time if self._began is None else self._began
        self._origin = time if self._origin is None else self._origin
        reference, since, stuck = self._team.reference, time - self._origin, self._stuck is not None
        outlook = Outlook(since, agent.pose.copy(), self._carriers, stuck, self._postures(heard))
        guidance = guidance_of(reference, outlook)
        twist = asked_by(reference, since, agent, self._stopping)
        if guidance.waiting:
            self._began, (last, asked_at) = time, self._asked
            return last * max(0.0, 1 - (time - asked_at) / _RUN_DOWN), guidance
        # The others join a moment apart, and a start at full speed would leave one behind.
        twist = twist * min(1.0, ((time - self._began) / _RUN_UP) ** 2)
        self._asked = twist, time
        return twist, guidance

    def _postures(self, heard: dict[str, Statement]) -> dict[str, Reading]:
        """Return the postures that the peers have sent. One that fits no model here is a fault."""
        postures = _postures_in(heard)
        for agent in self._carriers:
            if agent.name in postures and (size := len(postures[agent.name].q)) != agent.robot.nq:
                self.fault = self.fault or (
                    f"{agent.name} reports {size} positions, but its model in the process of "
                    f"{self._name} has {agent.robot.nq}"
                )
                return {}
        return postures

    def _feel(self, agent: Carrier, heard: dict[str, Statement], source: Statement | None) -> None:
        """Read the wrist sensor, and go by force if every hand has a wrench."""
        feels = agent.feel()
        if briefing_of(self._team.reference).is_led:
            agent.require_sensor()
        if feels and all(statement.proposal.wrench_error.any() for statement in heard.values()):
            is_host = self._name == self._host
            agent.align(agent.pose if is_host or source is None else source.proposal.pose)
        else:
            agent.align(None)

    def _negotiate(
        self, agent: Carrier, agreement: Agreement, heard: dict[str, Statement]
    ) -> tuple[Array, float, tuple[Objection, ...]]:
        """Hold this agent's rounds alone, against its peers' latest objections.

        Its first objection answers the mean itself. If it answered the mean as the peers have cut
        it, two agents with like objections would each rely on the other's, and drop both.
        """
        own = list(filter(None, [agent.review(agreement.twist)]))
        agreement.heed(own + [cut for statement in heard.values() for cut in statement.objections])

        def heed(objections: Sequence[Objection]) -> Array:
            own.extend(objections)
            agreement.heed(objections)
            return agreement.twist

        def review(twist: Array) -> list[Objection]:
            return list(filter(None, [agent.review(twist)]))

        twist, share = negotiate(agreement.twist, review, heed, MOST_ROUNDS - len(own))
        return twist, share, tuple(own)

    def _coordinate(self, heard: dict[str, Statement], decision: Decision) -> Statement:
        """Return one statement that stands for the whole team."""
        statements = list(heard.values())
        proposals = [statement.proposal for statement in statements]
        agreement, basis = (
            Agreement(proposals, self._cascade),
            shared_motion(proposals),
        )
        wrench = np.mean([proposal.wrench_error for proposal in proposals], axis=0)
        wrench *= all(proposal.wrench_error.any() for proposal in proposals)
        # Agents that go by force align with the first agent, and the others close in on the mean.
        poses = [proposal.pose for proposal in proposals]
        pose = heard[self._host].proposal.pose if wrench.any() else mean_pose(poses)
        merged = Proposal(agreement.twist, 0.0, basis @ basis.T, pose, wrench)
        objections = [cut for statement in statements for cut in statement.objections]
        agreement.heed(objections)
        objections.sort(key=lambda cut: cut.offset - cut.normal @ agreement.twist)
        decision.record |= {
            f"{name}/weight": w for name, w in zip(heard, agreement.weights, strict=True)
        }
        moving = np.mean([statement.moving for statement in statements], axis=0)
        share = min(statement.share for statement in statements)
        return Statement(
            merged,
            heard[self._host].reference,
            moving,
            share,
            tuple(objections[:MOST_ROUNDS]),
            ability=min(statement.ability for statement in statements),
            stopping=max(statement.stopping for statement in statements),
            postures=None if heard[self._host].postures is None else _postures_in(heard),
        )

    def _watch(
        self, agent: Carrier, since: float | None, heard: dict[str, Statement], decision: Decision
    ) -> None:
        if since is None:
            self._team.stuck = self._stuck = None
            return
        if self._stuck is None:
            causes: dict[str, tuple[str, ...]] = {
                n: () for n, s in heard.items() if s.objections or s.proposal.difficulty > 1e-3
            }
            if (rows := agent.hindrances()) is not None:
                causes[self._name] = rows
            self._stuck = Stuck(since, causes)
        self._team.stuck = self._stuck
        decision.events[self._name] = str(self._stuck)


def _postures_in(heard: dict[str, Statement]) -> dict[str, Reading]:
    return {name: own for s in heard.values() for name, own in (s.postures or {}).items()}
