"""The working side of an `Agent`: its part in Algorithm 2 of Simetti et al."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from qpcoop._support._arrays import Array, non_negative, positive
from qpcoop.cascade._solution import Status
from qpcoop.control._engine import Engine
from qpcoop.control._hard_rows import HardRows
from qpcoop.control._policy import Decision, Reading, add_step
from qpcoop.control._resolver import Resolver
from qpcoop.control._step import Step, flag
from qpcoop.control._task_lists import Levels, checked_levels
from qpcoop.control._terms import Term
from qpcoop.geometry._spatial import Pose
from qpcoop.model._state import FrameLike
from qpcoop.tasks._manipulability import ManipulabilityLimit
from qpcoop.tasks._task import Task
from qpcoop.tasks._twist import TwistTask
from qpcoop.team._grasp import GraspFeedback, capped, has_sensor, squeezing, wrench_on_hand
from qpcoop.team._messages import Objection, Proposal, motion_space
from qpcoop.team._pace import FOR_THE_TWIST
from qpcoop.team._watchdog import Watchdog

ACCEPTABLE = 1e-4
"""A twist that an agent misses by less than this, in m/s and rad/s, draws no objection."""
NEARLY_STILL, _AT_REST = 1e-3, 1e-6
"""In m/s and rad/s: a motion that may be dropped, and a command that may stand for seconds."""
_WARIER, _BOLDER = 16.0, 4.0
"""An agent is this much more cautious to agree to a twist near a ridge, and less to execute one."""
_WITHOUT_FEEDBACK = 0.85
"""The share of the acceleration limit that is not kept for correcting the grasp."""


class Carrier:
    """Proposes, reviews and executes the twists of a team's object, for one robot.

    Attributes:
        engine: whose levels are the agreed twist, then those above, then those below.
        hard: the hard rows of the present tick.
        believed: the last configuration that could be trusted.
        name, grasp_gain, squeeze: as for `Agent`.
    """

    grasp_gain: float
    squeeze: float | None

    def __init__(
        self,
        name: str,
        engine: Engine,
        grasp: FrameLike,
        above: Levels,
        below: Levels,
        turn_weight: float | None,
        wrench_gain: tuple[float, float],
    ) -> None:
        self.name, self.engine, self.robot, self.dt = name, engine, engine.robot, engine.dt
        self._carry = TwistTask(grasp, name="carry")
        self._travel = TwistTask(grasp, axes="x y z", name="travel")
        self._travel_first = turn_weight is None
        weight = 1.0 if turn_weight is None else positive(turn_weight, "turn_weight")
        self._turn = TwistTask(grasp, axes="rx ry rz", weight=weight, name="turn")
        upper = checked_levels(above, self.robot)
        engine.set_levels([[self._carry], *upper, *checked_levels(below, self.robot)])
        self._above, engine.in_a_team = len(upper), True
        self._wrench_gain = np.repeat([non_negative(g, "wrench_gain") for g in wrench_gain], 3)
        self.state, self.hard = engine.state, HardRows([], self.robot.nv)
        self._levels: list[list[Term]] = []
        self._alone: Step
        self._proposal: Proposal
        self._forget()

    @property
    def grasp(self) -> FrameLike:
        """The object's frame as this robot holds it."""
        return self._carry.frame

    @grasp.setter
    def grasp(self, frame: FrameLike) -> None:
        TwistTask(frame).check(self.robot)
        self._carry.frame = self._travel.frame = self._turn.frame = frame

    def reset(self) -> None:
        """Forget every tick so far."""
        self.engine.reset()
        for task in self.tasks:
            task.reset()
        self._forget()

    def _forget(self) -> None:
        solver = self.engine.solver
        self._proposer, self._reviewer = Resolver(solver), Resolver(solver)
        self._watchdog, self.feedback = Watchdog(self.robot), GraspFeedback()
        self.believed: Array | None = None
        self._correction: Array = np.zeros(6)

    @property
    def tasks(self) -> Sequence[Task]:
        """All of the agent's tasks."""
        return self.engine.tasks

    @property
    def insisted(self) -> list[Task]:
        """The tasks for which this agent holds the team back: the hard ones, and those above."""
        above = self.engine.levels[1 : 1 + self._above]
        return [*self.engine.held, *(task for level in above for task in level)]

    @property
    def at_rest(self) -> bool:
        """Whether the robot was last told to stand, and no smoothing holds any motion back."""
        course = self.engine.course
        return bool(np.abs([course.sent, course.decided]).max() < _AT_REST)

    @property
    def stopping(self) -> float:
        """The time in s that this agent needs for a stop."""
        return self.engine.course.stopping

    def doubt(
        self, time: float, reading: Reading, timeout: float, clock: Callable[[], float]
    ) -> str | None:
        """Return why a reading cannot be believed, if it cannot."""
        sent = self.engine.course.sent
        return self._watchdog.doubt(self.name, time, reading, sent, timeout, clock)

    def observe(self, time: float, reading: Reading, stopping: float) -> Pose:
        """Start a tick in a team that needs `stopping` seconds for a stop. Return the object's pose."""
        engine = self.engine
        engine.least_stopping = stopping
        elapsed = engine.since_last_step(time)
        state = engine.observe(reading.q, reading.velocity, time, reading.wrenches, elapsed)
        self.believed = self.robot.as_configuration(reading.q)
        carrying, *self._levels = map(engine.measure, engine.levels)
        self.hard = engine.hard_rows([carrying, *self._levels])
        return state.pose(self.grasp)

    def resumed_twist(self) -> Array | None:
        """Return the object's twist by this robot's last command, unless that was the team's own."""
        engine = self.engine
        foreign, engine.interrupted = engine.interrupted, False
        return self.moving() if foreign or engine.course.fresh else None

    def moving(self) -> Array:
        """Return the object's twist by this robot's last command."""
        twist: Array = self.state.locate(self.grasp)[1].dot(self.engine.course.decided)
        return twist

    def _carrying(self, twist: Array) -> list[Term]:
        self._carry.target = twist
        return self.engine.measure([self._carry])

    def propose(self, reference: Array) -> Proposal:
        """Return what this agent would make of the reference twist alone."""
        self._travel.target = self._turn.target = reference
        asked = self.engine.measure([self._travel, self._turn])
        levels = [
            *self._levels[: self._above],
            *([asked[:1], asked[1:]] if self._travel_first else [asked]),
        ]
        pose, jacobian = self.state.locate(self.grasp)
        self._alone = self._proposer.aim(self.hard, levels)
        # From here on a twist is to be met, or missed by as little as can be.
        self.hard.slowing = False
        if any(map(_nears_a_ridge, self.hard.terms)):
            self.hard.caution = 1 + _WARIER * (self.hard.caution - 1)
        twist = jacobian @ self._alone.velocity
        difficulty = math.dist(reference.tolist(), twist.tolist())
        self._proposal = Proposal(twist, difficulty, motion_space(jacobian), pose.copy())
        if self.squeeze is not None or has_sensor(self.state, self.grasp):
            wrench, inward = wrench_on_hand(self.state, self.grasp)
            wrench[:3] += (self.squeeze or 0.0) * inward
            self._proposal = self._proposal._replace(wrench_error=wrench)
        return self._proposal

    def review(self, twist: Array) -> Objection | None:
        """Return the half-space that cuts off a twist beyond the hard rows, or None to accept.

        What the agent can do is a convex set, so the plane through the twist's projection onto that
        set, across the miss, excludes the twist and nothing that the agent can do.
        """
        return self._objection(
            twist, self._reviewer.aim(self.hard, [self._carrying(twist)]).velocity
        )

    def review_reach(self, twist: Array) -> Objection | None:
        """Do the same for what the agent can reach in this very tick."""
        reach = self.hard.reach
        if reach is None or reach.change is None:
            return self.review(twist)
        reach = reach._replace(change=_WITHOUT_FEEDBACK * reach.change)
        # The last command held a correction, which is this agent's own and no part of the twist.
        corrected = twist + self._correction
        command = self._reviewer.attempt(self.hard, self._carrying(corrected), reach)
        cut = self._objection(corrected, command)
        return cut and Objection(cut.normal, cut.offset - float(cut.normal @ self._correction))

    def _objection(self, twist: Array, command: Array) -> Objection | None:
        nearest = self.state.locate(self.grasp)[1] @ command
        miss = math.dist(twist.tolist(), nearest.tolist())
        if miss <= ACCEPTABLE:
            return None
        normal = (twist - nearest) / miss
        return Objection(normal, float(normal @ nearest))

    def ability(self, aim: Array) -> float:
        """Return how many times over this agent could take the team's twist to `aim` in one tick."""
        reach = self.hard.reach
        if reach is None or reach.change is None:
            return math.inf
        command = self._reviewer.nearest(self.hard, self._carrying(aim + self._correction))
        return FOR_THE_TWIST / max(reach.load(command), 1e-6)

    def torn(self, proposals: Sequence[Proposal], most: tuple[float, float]) -> str | None:
        """Return how the grasp has opened, if by more than a distance or an angle."""
        if self.squeeze is not None:
            return None
        opened = self.feedback.opened(self._proposal, proposals)
        for size, bound, unit in zip(opened, most, ("m", "rad"), strict=True):
            if size > bound:
                return f"the grasp of {self.name} has opened by {size:.3g} {unit}"
        return None

    def execute(self, twist: Array, proposals: Sequence[Proposal]) -> Step:
        """Return the command for the agreed twist, with the grasp's drift and force corrected."""
        law = self.engine.law
        if self.squeeze is None:
            gain = min(self.grasp_gain, 1 / law.period)
            correction = self.feedback.holding(
                self._proposal, proposals, gain, self._wrench_gain, law
            )
        else:
            correction = squeezing(self._proposal, proposals, self._wrench_gain)
        self._correction = capped(correction)
        # The agreement has kept the twist from what is hard to do. Now it has to be done.
        self.hard.caution = max(1.0, self.engine.caution() / _BOLDER)
        return self._command(self.hard, [self._carrying(twist + self._correction), *self._levels])

    def execute_as_published(self, twist: Array) -> Step:
        """Return the command with the twist above every limit but the speeds, and no feedback."""
        speeds = [term for term in self.hard.terms if term.quantity.value is None]
        limits = [term for term in self.hard.terms if term.quantity.value is not None]
        tasks = dict.fromkeys(term.task for term in limits)
        levels = [[term for term in limits if term.task is task] for task in tasks]
        hard = HardRows(speeds, self.robot.nv, law=self.hard.law)
        hard.reach = self.hard.reach
        return self._command(hard, [self._carrying(twist), *levels, *self._levels])

    def brake(self, time: float, twist: Array, reading: Reading | None) -> Step | None:
        """Return the command for one tick of a stop, or None if the robot has never been seen.

        The readings may be what is wrong, so the robot is taken to have done as it was told.
        """
        engine = self.engine
        if self.believed is None and reading is None:
            return None
        if self.believed is not None:
            period = engine.since_last_step(time) or self.dt
            reading = Reading(self.robot.integrate(self.believed, engine.course.sent, period))
        assert reading is not None
        self.observe(time, reading, 0.0)
        if twist.any():
            return self._command(self.hard, [self._carrying(twist)])
        return self.halt()

    def may_halt(self) -> bool:
        """Tell whether the hard rows let this agent stand still."""
        standing = self._reviewer.aim(self.hard, [self._carrying(np.zeros(6))])
        return standing.status is Status.OK and np.abs(standing.velocity).max() < NEARLY_STILL

    def halt(self) -> Step:
        """Return the command that slows all joints in proportion, which keeps a resting object still."""
        reach = self.hard.reach
        assert reach is not None
        step = Step(reach.braked(), Status.OK, self.hard.terms, [])
        self.engine.commanded(step)
        return step

    def _command(self, hard: HardRows, levels: list[list[Term]]) -> Step:
        step = self.engine.resolve(self.state, hard, levels, None)
        self.engine.commanded(step)
        return step

    def enter_stop(self, decision: Decision, step: Step | None, fault: str | None) -> None:
        """Put a command of a stop into a decision."""
        decision.commands[self.name] = np.zeros(self.robot.nv) if step is None else step.velocity
        if step is not None and step.position is not None:
            decision.positions[self.name] = step.position
        if step is not None and fault is not None:
            flag(step, [f"team: {fault}"])
            decision.steps[self.name] = step

    def enter(self, decision: Decision, step: Step, weight: float) -> None:
        """Put this agent's command and its side of the agreement into a decision."""
        add_step(decision, self.name, step)
        decision.record[f"{self.name}/proposal"] = self._proposal.twist
        decision.record[f"{self.name}/difficulty"] = self._proposal.difficulty
        decision.record[f"{self.name}/weight"] = weight

    def hindrances(self) -> tuple[str, ...] | None:
        """Return the rows that the proposal presses against, or None if it has no difficulty."""
        if self._proposal.difficulty <= ACCEPTABLE:
            return None
        return tuple(
            f"{report.name}: {report.rows[row]}"
            for report in self._alone.tasks.values()
            for row in np.flatnonzero(report.binding)
        )


def harmonise(carriers: Sequence[Carrier]) -> None:
    """Give all agents one window for the jerk, or the slowest would trail the others."""
    window = max(carrier.engine.own_window() for carrier in carriers)
    for carrier in carriers:
        carrier.engine.least_window = window


def _nears_a_ridge(term: Term) -> bool:
    """Return whether a term is a limit on manipulability that is about to bear.

    Manipulability peaks along an arm's self-motion. A twist that needs the last of it would swing
    the joints to and fro across that peak.
    """
    value, task = term.quantity.value, term.task
    return isinstance(task, ManipulabilityLimit) and value is not None and value[0] < 2 * task.lower
