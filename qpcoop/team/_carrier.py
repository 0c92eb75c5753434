"""The working side of an `Agent`: its part in Algorithm 2 of Simetti et al."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from qpcoop._support._arrays import Array, filled, positive
from qpcoop.cascade._cascade import Cascade
from qpcoop.control._diagnostics import Diagnostics
from qpcoop.control._policy import Decision, Reading, add_step
from qpcoop.control._step import Step, flag
from qpcoop.control._task_lists import Levels, checked_levels
from qpcoop.control.tick._hard_rows import HardRows
from qpcoop.control.tick._pipeline import Pipeline
from qpcoop.control.tick._rate_limiter import AccelerationBounds, best_attempt, nearest_equivalent
from qpcoop.control.tick._solve import solve_levels
from qpcoop.control.tick._table import RowTable
from qpcoop.control.tick._tick import Tick
from qpcoop.errors import InvalidInputError
from qpcoop.force._drift import too_wide
from qpcoop.force._load import Load
from qpcoop.geometry._spatial import Pose, displaced, rotated
from qpcoop.model._frames import hand_of
from qpcoop.model._state import FrameLike
from qpcoop.tasks._manipulability import ManipulabilityLimit
from qpcoop.tasks._task import Task
from qpcoop.tasks._twist import TwistTask
from qpcoop.team._grasp import Grip
from qpcoop.team._holding import Holding, share_load
from qpcoop.team._messages import Objection, Proposal, motion_space
from qpcoop.team._pace import FOR_THE_TWIST
from qpcoop.team._waiting import Waiting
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

    It runs its pipeline in two halves, `observe` and `execute`. The team agrees in between.

    Attributes:
        pipeline: whose levels are the agreed twist, then those above, then those below.
        believed: the last configuration that could be trusted.
        pose: the object's by this agent's grasp, once it has done all that it has agreed to.
        holding, grip, waiting: what it feels, and how it departs from the agreed twist.
        name, grasp_gain: as for `Agent`.
    """

    grasp_gain: float
    pose: Pose

    def __init__(
        self,
        name: str,
        pipeline: Pipeline,
        solver: str,
        grasp: FrameLike,
        above: Levels,
        below: Levels,
        turn_weight: float | None,
        wrench_gain: tuple[float, float],
    ) -> None:
        self.name, self.pipeline, self.robot, self.dt = name, pipeline, pipeline.robot, pipeline.dt
        self._carry = TwistTask(grasp, name="carry")
        self._turn_weight = None if turn_weight is None else positive(turn_weight, "turn_weight")
        upper, carrying = (
            checked_levels(above, self.robot),
            checked_levels([self._carry], self.robot),
        )
        pipeline.set_levels((*carrying, *upper, *checked_levels(below, self.robot)))
        self._above, self._solver = len(upper), solver
        self.holding = Holding(self.robot, wrench_gain)
        self.grip = Grip(self.holding.hand)
        self.state = pipeline.state
        self._tick: Tick
        self._alone: Diagnostics
        self._proposal: Proposal
        self._forget()

    @property
    def grasp(self) -> FrameLike:
        """The object's frame as this robot holds it."""
        return self._carry.frame

    @grasp.setter
    def grasp(self, frame: FrameLike) -> None:
        TwistTask(frame).check(self.robot)
        self._carry.frame = frame
        self.take_hold()

    def take_hold(self) -> None:
        """Take the grasp and the load to be as they will be found in the next tick."""
        self.grip.grasp()
        self.holding.grasp()

    def reset(self) -> None:
        """Forget every tick so far."""
        self.pipeline.reset()
        for task in self.tasks:
            task.reset()
        self.holding.reset()
        self._forget()

    def kept_in_copies(self) -> dict[int, object]:
        """Return the memo for a deep copy. The task that carries is the agent's own."""
        kept = self.pipeline.kept_in_copies() | {id(self.grasp): self.grasp}
        del kept[id(self._carry)]
        return kept

    def _forget(self) -> None:
        self._proposer, self._reviewer = Cascade(self._solver), Cascade(self._solver)
        self._watchdog, self.waiting = Watchdog(self.robot), Waiting()
        self.take_hold()
        self.believed: Array | None = None
        self._correction: Array = np.zeros(6)

    @property
    def tasks(self) -> Sequence[Task]:
        """All of the agent's tasks."""
        return self.pipeline.tasks

    @property
    def insisted(self) -> list[Task]:
        """The tasks for which this agent holds the team back: the hard ones, and those above."""
        above = self.pipeline.levels[1 : 1 + self._above]
        return [
            *self.pipeline.hard_tasks().group.tasks,
            *(task for level in above for task in level),
        ]

    @property
    def at_rest(self) -> bool:
        """Whether the robot was last told to stand, and no smoothing holds any motion back."""
        history = self.pipeline.history
        return bool(np.abs([history.sent, history.decided]).max() < _AT_REST)

    @property
    def posture(self) -> Reading:
        """The configuration and the wrenches of this tick, from which a plan starts."""
        return Reading(self.state.q, wrenches=dict(self.state.wrenches))

    @property
    def stopping(self) -> float:
        """The time in s that this agent needs for a stop."""
        return self.pipeline.history.stopping

    def doubt(
        self, time: float, reading: Reading, timeout: float, clock: Callable[[], float]
    ) -> str | None:
        """Return why a reading cannot be believed, if it cannot."""
        return self._watchdog.doubt(self.name, time, reading, self.pipeline, timeout, clock)

    def observe(self, time: float, reading: Reading, stopping: float) -> None:
        """Start a tick in a team that needs `stopping` seconds for a stop."""
        pipeline = self.pipeline
        pipeline.least_stopping = stopping
        elapsed = pipeline.since_last_step(time)
        tick = self._tick = pipeline.estimate(
            reading.q, reading.velocity, time, reading.wrenches, elapsed
        )
        pipeline.reference(tick)
        pipeline.measure(tick)
        self.believed = pipeline.estimator.position
        self.pose, self._jacobian = self.state.locate(self.grasp)
        if self.waiting.lag:
            owed, axes = self.waiting.owed, self.grip.axes
            self.pose = displaced(self.pose, owed if axes is None else rotated(axes.T, owed))

    def feel(self) -> bool:
        """Read the wrist sensor, and return whether the hand has a wrench to go by."""
        if self.pipeline.interrupted:
            self.take_hold()
        self.holding.feel(self.state, self.state.locate(self.grasp)[0])
        if self.holding.is_taring:
            self._tick.hard.slow_to(filled(self.robot.nv, -1e-9), filled(self.robot.nv, 1e-9))
        return self.holding.feels

    def require_sensor(self) -> None:
        """Raise if no wrench is measured at the hand."""
        if not self.holding.has_sensor:
            raise InvalidInputError(
                f"HandGuidance needs a wrist sensor on every agent, but the reading of {self.name!r} "
                f"has no wrench at {str(hand_of(self.grasp))!r}, or its wrench_gain is zero."
            )

    def align(self, hosts: Pose | None) -> None:
        """Work in the team's axes. If every hand feels, pass the first agent's pose of the object."""
        if hosts is not None:
            self.grip.align(self.pose, hosts)
        if self.grip.axes is not None:
            self._jacobian = rotated(self.grip.axes, self._jacobian)
            self._tick.levels[0].jacobian[:] = self._jacobian

    def weigh(self, is_led: bool) -> Load | None:
        """Return the load as it is known after the last tick. Only the first agent weighs it."""
        if self.holding.has_sensor:
            self.holding.weigh(self.pose, self.waiting.twist, self.state.time, is_led)
        return self.holding.load

    def resumed_twist(self) -> Array | None:
        """Return the object's twist by this robot's last command, unless that was the team's own."""
        pipeline = self.pipeline
        foreign, pipeline.interrupted = pipeline.interrupted, False
        if not (foreign or pipeline.history.fresh):
            return None
        self.waiting.twist = self.moving()
        return self.waiting.twist

    def moving(self) -> Array:
        """Return the object's twist by this robot's last command."""
        twist: Array = self._jacobian.dot(self.pipeline.history.decided)
        return twist

    def _carrying(self, twist: Array) -> RowTable:
        """Return the rows that ask for a twist of the object."""
        measured = self._tick.levels[0]
        rows = RowTable(measured.numbers.copy(), measured.terms)
        rows.lower = rows.upper = rows.least = rows.most = twist
        return rows

    def propose(self, reference: Array) -> Proposal:
        """Return what this agent would make of the reference twist alone."""
        hard, asked = self._tick.hard, self._carrying(reference)
        levels = self._tick.levels[1 : 1 + self._above]
        if self._turn_weight is None:
            levels += [
                RowTable(part, asked.terms) for part in (asked.numbers[:3], asked.numbers[3:])
            ]
        else:
            asked.weight[3:] = self._turn_weight
            levels.append(asked)
        self._alone = Diagnostics(hard.stated, levels, solve_levels(self._proposer, hard, levels).x)
        # From here on a twist is to be met, or missed by as little as can be.
        hard.slowing, hard.exempt, self._caution = False, 1, hard.caution
        if _nears_a_ridge(hard.stated):
            hard.caution = 1 + _WARIER * (hard.caution - 1)
        twist, pose = self._jacobian.dot(self._alone.solution), self.pose
        difficulty = math.dist(reference.tolist(), twist.tolist())
        self._proposal = Proposal(twist, difficulty, motion_space(self._jacobian), pose.copy())
        if self.holding.feels:
            self._proposal = self._proposal._replace(wrench_error=self.grip.stated(pose))
        return self._proposal

    def review(self, twist: Array) -> Objection | None:
        """Return the half-space that cuts off a twist beyond the hard rows, or None to accept.

        What the agent can do is a convex set, so the plane through the twist's projection onto that
        set, across the miss, excludes the twist and nothing that the agent can do.
        """
        return self._objection(twist, self._best_for(self._carrying(twist)))

    def _best_for(self, level: RowTable) -> Array:
        return solve_levels(self._reviewer, self._tick.hard, [level]).x

    def review_reach(self, twist: Array) -> Objection | None:
        """Do the same for what the agent can reach in this very tick."""
        bounds, projections = self._tick.bounds, self.pipeline.command_filter.projections
        if bounds.change is None:
            return self.review(twist)
        bounds = AccelerationBounds(bounds.last, bounds.period, _WITHOUT_FEEDBACK * bounds.change)
        # The last command held a correction, which is this agent's own and no part of the twist.
        corrected = twist + self._correction
        command = best_attempt(projections, bounds, self._tick.hard, self._carrying(corrected))
        cut = self._objection(corrected, command)
        return cut and Objection(cut.normal, cut.offset - float(cut.normal @ self._correction))

    def _objection(self, twist: Array, command: Array) -> Objection | None:
        nearest = self._jacobian.dot(command)
        miss = math.dist(twist.tolist(), nearest.tolist())
        if miss <= ACCEPTABLE:
            return None
        normal = (twist - nearest) / miss
        return Objection(normal, float(normal @ nearest))

    def ability(self, aim: Array) -> float:
        """Return how many times over this agent could take the team's twist to `aim` in one tick."""
        tick, projections = self._tick, self.pipeline.command_filter.projections
        if tick.bounds.change is None:
            return math.inf
        level = self._carrying(aim + self._correction)
        best = self._best_for(level)
        command = nearest_equivalent(projections, best, tick.bounds, tick.hard, [level])
        ability = FOR_THE_TWIST / max(tick.bounds.load(command), 1e-6)
        # The twist is never smoothed by one agent alone, so one whose joints chatter slows the team's.
        share = self.pipeline.command_filter.chatter.share(tick.bounds.period)
        return min(ability, share) if share < 1 else ability

    def fault(
        self, proposals: Sequence[Proposal], max_gap: tuple[float, float], max_force: float
    ) -> str | None:
        """Return why the load cannot be carried on, if it cannot."""
        holding, period = self.holding, self._tick.schedule.period
        opened = self.grip.opened(self.pose, proposals, self.waiting.twist, period)
        if holding.has_sensor and (fault := holding.hand.fault(max_force)):
            return f"at the grasp of {self.name}, {fault}"
        if holding.load is not None and holding.load.fault:
            return holding.load.fault
        if (width := too_wide(opened, max_gap)) is None:
            return None
        slips = ", so the load is slipping or lost" * self.grip.by_force
        return f"the grasp of {self.name} has opened by {width}{slips}"

    def execute(self, agreed: Array, proposals: Sequence[Proposal]) -> Step:
        """Return the command for the agreed twist, with the grasp's drift or force corrected."""
        tick, hand = self._tick, self.holding.hand
        twist = self.waiting.after(agreed, tick.schedule.period)
        if self.holding.has_sensor and hand.sensor.fault is not None:
            self.state.alarms.faults.append(f"reading: {hand.sensor.fault}")
        if self.grip.by_force:
            twist = twist + self.grip.yielding(proposals)
            self.state.alarms.note("grasp", hand.loop.news)
        elif self.holding.squeeze is None:
            # The gap is to the mean, and so holds half of this robot's noise and half of another's.
            spread = ((self._jacobian * self.pipeline.estimator.noise) ** 2).reshape(2, -1)
            band = (np.sqrt(spread.sum(axis=1)) / 2).tolist()
            twist = twist + self.grip.by_pose.twist(self.grasp_gain, band, agreed, tick.schedule)
        self._correction = twist - agreed
        # The agreement has kept the twist from what is hard to do. Now it has to be done.
        tick.hard.caution = max(1.0, self._caution / _BOLDER)
        return self._command(twist, tick.levels[1:])

    def execute_as_published(self, twist: Array) -> Step:
        """Return the command with the twist above every limit but the speeds, and no feedback."""
        tick = self._tick
        stated = tick.hard.stated
        limits = [term for term in stated.terms if term.quantity.value is not None]
        tasks = dict.fromkeys(term.task for term in limits)
        levels = [stated.of_terms([term for term in limits if term.task is task]) for task in tasks]
        speeds = stated.of_terms([term for term in stated.terms if term not in limits])
        tick.hard = HardRows(speeds, tick.schedule)
        return self._command(twist, [*levels, *tick.levels[1:]])

    def brake(self, time: float, twist: Array, reading: Reading | None) -> Step | None:
        """Return the command for one tick of a stop, or None if the robot has never been seen.

        The readings may be what is wrong, so the robot is taken to have done as it was told.
        """
        pipeline = self.pipeline
        if self.believed is None and reading is None:
            return None
        if self.believed is not None:
            period = pipeline.since_last_step(time) or self.dt
            reading = Reading(self.robot.integrate(self.believed, pipeline.history.sent, period))
        assert reading is not None
        self.observe(time, reading, 0.0)
        self.align(None)
        twist = self.waiting.after(twist, self._tick.schedule.period)
        if twist.any():
            return self._command(twist, [])
        return self.halt()

    def may_halt(self) -> bool:
        """Tell whether the hard rows let this agent stand still."""
        command = self._best_for(self._carrying(np.zeros(6)))
        return np.abs(command).max() < NEARLY_STILL and not self._tick.hard.violated(command)

    def halt(self) -> Step:
        """Return the command that slows all joints in proportion, which keeps a resting object still."""
        tick = self._tick
        tick.aim = tick.command = tick.bounds.braked()
        tick.levels, self.waiting.twist = [], np.zeros(6)
        self.holding.hand.stand()
        return self.pipeline.send(tick)

    def _command(self, twist: Array, below: Sequence[RowTable]) -> Step:
        pipeline, tick = self.pipeline, self._tick
        tick.levels, tick.hard.exempt = [self._carrying(twist), *below], 1
        pipeline.solver.solve(tick)
        pipeline.filter(tick)
        return pipeline.send(tick)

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
        if (load := self.holding.load) is not None:
            decision.record |= {"team/load_mass": load.mass, "team/load_centre": load.centre}

    def hindrances(self) -> tuple[str, ...] | None:
        """Return the rows that the proposal presses against, or None if it has no difficulty."""
        if self._proposal.difficulty <= ACCEPTABLE:
            return None
        return tuple(
            f"{report.name}: {report.rows[row]}"
            for report in self._alone.reports
            for row in np.flatnonzero(report.binding)
        )


def harmonise(carriers: Sequence[Carrier]) -> None:
    """Give all agents their shares of the load, and the jerk's window and the lag of the slowest."""
    share_load([own.holding for own in carriers], [own.grasp for own in carriers])
    lag = max(carrier.pipeline.lag for carrier in carriers)
    window = max(carrier.pipeline.hard_tasks().window for carrier in carriers)
    for carrier in carriers:
        carrier.pipeline.least_window, carrier.waiting.lag = window, lag - carrier.pipeline.lag


def _nears_a_ridge(hard: RowTable) -> bool:
    """Return whether a limit on manipulability is about to bear.

    Manipulability peaks along an arm's self-motion. A twist that needs the last of it would swing
    the joints to and fro across that peak.
    """
    for term in hard.terms:
        value, task = term.quantity.value, term.task
        if (
            isinstance(task, ManipulabilityLimit)
            and value is not None
            and value[0] < 2 * task.lower
        ):
            return True
    return False
