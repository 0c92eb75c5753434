"""One robot of a team: its side of Algorithm 2 of Simetti et al."""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from qpcoop._support._arrays import Array, as_number, non_negative, positive
from qpcoop._support._setting import Setting, fixed
from qpcoop.cascade import Status
from qpcoop.control._base import elapsed_between
from qpcoop.control._controller import Controller
from qpcoop.control._hard_rows import HardRows
from qpcoop.control._policy import Decision, Reading
from qpcoop.control._resolver import Resolver
from qpcoop.control._step import Step
from qpcoop.control._task_lists import Levels, checked_levels
from qpcoop.control._terms import Term
from qpcoop.geometry._spatial import Pose
from qpcoop.model._robot import Robot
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


@fixed(
    "hard",
    "above",
    "below",
    "turn_weight",
    "wrench_gain",
    "solver",
    "compensate_base",
    "base_period",
    "command",
    "lag",
    "exact",
)
class Agent:
    """A robot that holds the team's object.

    To propose, it solves `above`, then the reference's linear part, then its angular part. To act,
    it solves the agreed twist, then `above`, then `below`. `hard` holds in both.

    Args:
        name: unique within the team.
        robot: the agent's own robot.
        grasp: the object's frame as this robot holds it. See `Robot.grasp`.
        hard: tasks that must hold.
        above: levels for which the agent asks the team to leave its course.
        below: levels that only use what freedom is left.
        turn_weight: in m/rad. Puts the angular part beside the linear one, at this weight. Without
            it the agent would rather turn the object than slow it, as in the paper.
        grasp_gain: in 1/s, how fast the agent closes the gap to the mean of all grasps.
        squeeze: in N, a force with which to press toward the object's frame, while the others
            press back. It needs wrist sensors, replaces the feedback on the grasp, and may be set
            while the team runs. Give it to every agent. Without it, agents that all have wrist
            sensors relax the internal wrench beside the feedback on the grasp.
        wrench_gain: in m/s per N and rad/s per N m; zero ignores the sensors. Keep each below
            `1 / (stiffness * dt)` of the robots and the object in series.
        dt, solver, compensate_base, base_period, command, lag, exact: as for `Controller`.
    """

    squeeze = Setting(lambda value, what: None if value is None else as_number(value, what))
    grasp_gain = Setting(non_negative)

    def __init__(
        self,
        name: str,
        robot: Robot,
        grasp: FrameLike,
        *,
        hard: Iterable[Task] = (),
        above: Levels = (),
        below: Levels = (),
        turn_weight: float | None = None,
        grasp_gain: float = 10.0,
        squeeze: float | None = None,
        wrench_gain: tuple[float, float] = (1e-3, 1e-2),
        dt: float = 0.01,
        solver: str = "osqp",
        compensate_base: bool = False,
        base_period: float | None = None,
        command: str = "velocity",
        lag: float = 0.0,
        exact: bool = True,
    ) -> None:
        self._name = name
        self._carry = TwistTask(grasp, name="carry")
        self._travel = TwistTask(grasp, axes="x y z", name="travel")
        self._travel_first = turn_weight is None
        weight = 1.0 if turn_weight is None else positive(turn_weight, "turn_weight")
        self._turn = TwistTask(grasp, axes="rx ry rz", weight=weight, name="turn")
        upper = checked_levels(above, robot)
        self._above = len(upper)
        self._controller = Controller(
            robot,
            hard,
            [[self._carry], *upper, *checked_levels(below, robot)],
            dt,
            solver,
            compensate_base=compensate_base,
            base_period=base_period,
            command=command,
            lag=lag,
            exact=exact,
        )
        self._controller._in_a_team = True
        self.grasp_gain, self.squeeze = grasp_gain, squeeze
        self._wrench_gain = np.repeat([non_negative(g, "wrench_gain") for g in wrench_gain], 3)
        self._state = self._controller._state
        self._hard = HardRows([], robot.nv)
        self._levels: list[list[Term]] = []
        self._alone: Step
        self._proposal: Proposal
        self._forget()

    def __repr__(self) -> str:
        return f"<Agent {self.name!r} on {self.robot.name!r}>"

    @property
    def name(self) -> str:
        """The agent's name."""
        return self._name

    @property
    def robot(self) -> Robot:
        """The agent's robot."""
        return self._controller.robot

    @property
    def dt(self) -> float:
        """The period in s."""
        return self._controller.dt

    @property
    def grasp(self) -> FrameLike:
        """The object's frame as this robot holds it. It may be set while the team runs."""
        return self._carry.frame

    @grasp.setter
    def grasp(self, frame: FrameLike) -> None:
        TwistTask(frame).check(self.robot)
        self._carry.frame = self._travel.frame = self._turn.frame = frame

    def reset(self) -> None:
        """Forget every tick so far."""
        self._controller.reset()
        self._forget()

    def _forget(self) -> None:
        solver = self._controller.solver
        self._proposer, self._reviewer = Resolver(solver), Resolver(solver)
        self._watchdog, self._grasp = Watchdog(self.robot), GraspFeedback()
        self._believed: Array | None = None
        self._correction: Array = np.zeros(6)

    @property
    def _tasks(self) -> Sequence[Task]:
        return self._controller.tasks_of(self.name)

    @property
    def _insisted(self) -> list[Task]:
        """The tasks for which this agent holds the team back: the hard ones, and those above."""
        above = self._controller.levels[1 : 1 + self._above]
        return [*self._controller._held, *(task for level in above for task in level)]

    @property
    def _at_rest(self) -> bool:
        """Whether the robot was last told to stand, and no smoothing holds any motion back."""
        course = self._controller._course
        return bool(np.abs([course.sent, course.decided]).max() < _AT_REST)

    @property
    def _stopping(self) -> float:
        """The time in s that this agent needs for a stop."""
        return self._controller._course.stopping

    def _doubt(
        self, time: float, reading: Reading, timeout: float, clock: Callable[[], float]
    ) -> str | None:
        """Return why a reading cannot be believed, if it cannot."""
        sent = self._controller._course.sent
        return self._watchdog.doubt(self.name, time, reading, sent, timeout, clock)

    def _observe(self, time: float, reading: Reading, stopping: float) -> Pose:
        """Start a tick in a team that needs `stopping` seconds for a stop. Return the object's pose."""
        controller = self._controller
        controller._least_stopping = stopping
        elapsed = elapsed_between(controller._last_time, time)
        state = controller._observe(reading.q, reading.velocity, time, reading.wrenches, elapsed)
        self._believed = self.robot.as_configuration(reading.q)
        carrying, *self._levels = map(controller._measure, controller.levels)
        self._hard = controller._hard_rows([carrying, *self._levels])
        return state.pose(self.grasp)

    def _resumed_twist(self) -> Array | None:
        """Return the object's twist by this robot's last command, unless that was the team's own."""
        controller = self._controller
        foreign, controller._interrupted = controller._interrupted, False
        return self._moving() if foreign or controller._course.fresh else None

    def _moving(self) -> Array:
        """Return the object's twist by this robot's last command."""
        twist: Array = self._state.locate(self.grasp)[1].dot(self._controller._course.decided)
        return twist

    def _carrying(self, twist: Array) -> list[Term]:
        self._carry.target = twist
        return self._controller._measure([self._carry])

    def _propose(self, reference: Array) -> Proposal:
        """Return what this agent would make of the reference twist alone."""
        self._travel.target = self._turn.target = reference
        asked = self._controller._measure([self._travel, self._turn])
        levels = [
            *self._levels[: self._above],
            *([asked[:1], asked[1:]] if self._travel_first else [asked]),
        ]
        pose, jacobian = self._state.locate(self.grasp)
        self._alone = self._proposer.aim(self._hard, levels)
        # From here on a twist is to be met, or missed by as little as can be.
        self._hard.slowing = False
        if any(map(_nears_a_ridge, self._hard.terms)):
            self._hard.caution = 1 + _WARIER * (self._hard.caution - 1)
        twist = jacobian @ self._alone.velocity
        difficulty = math.dist(reference.tolist(), twist.tolist())
        self._proposal = Proposal(twist, difficulty, motion_space(jacobian), pose.copy())
        if self.squeeze is not None or has_sensor(self._state, self.grasp):
            wrench, inward = wrench_on_hand(self._state, self.grasp)
            wrench[:3] += (self.squeeze or 0.0) * inward
            self._proposal = self._proposal._replace(wrench_error=wrench)
        return self._proposal

    def _review(self, twist: Array) -> Objection | None:
        """Return the half-space that cuts off a twist beyond the hard rows, or None to accept.

        What the agent can do is a convex set, so the plane through the twist's projection onto that
        set, across the miss, excludes the twist and nothing that the agent can do.
        """
        return self._objection(
            twist, self._reviewer.aim(self._hard, [self._carrying(twist)]).velocity
        )

    def _review_reach(self, twist: Array) -> Objection | None:
        """Do the same for what the agent can reach in this very tick."""
        reach = self._hard.reach
        if reach is None or reach.change is None:
            return self._review(twist)
        reach = reach._replace(change=_WITHOUT_FEEDBACK * reach.change)
        # The last command held a correction, which is this agent's own and no part of the twist.
        corrected = twist + self._correction
        command = self._reviewer.attempt(self._hard, self._carrying(corrected), reach)
        cut = self._objection(corrected, command)
        return cut and Objection(cut.normal, cut.offset - float(cut.normal @ self._correction))

    def _objection(self, twist: Array, command: Array) -> Objection | None:
        nearest = self._state.locate(self.grasp)[1] @ command
        miss = math.dist(twist.tolist(), nearest.tolist())
        if miss <= ACCEPTABLE:
            return None
        normal = (twist - nearest) / miss
        return Objection(normal, float(normal @ nearest))

    def _ability(self, aim: Array) -> float:
        """Return how many times over this agent could take the team's twist to `aim` in one tick."""
        reach = self._hard.reach
        if reach is None or reach.change is None:
            return math.inf
        command = self._reviewer.nearest(self._hard, self._carrying(aim + self._correction))
        return FOR_THE_TWIST / max(reach.load(command), 1e-6)

    def _torn(self, proposals: Sequence[Proposal], most: tuple[float, float]) -> str | None:
        """Return how the grasp has opened, if by more than a distance or an angle."""
        if self.squeeze is not None:
            return None
        opened = self._grasp.opened(self._proposal, proposals)
        for size, bound, unit in zip(opened, most, ("m", "rad"), strict=True):
            if size > bound:
                return f"the grasp of {self.name} has opened by {size:.3g} {unit}"
        return None

    def _execute(self, twist: Array, proposals: Sequence[Proposal]) -> Step:
        """Return the command for the agreed twist, with the grasp's drift and force corrected."""
        law = self._controller._law
        if self.squeeze is None:
            gain = min(self.grasp_gain, 1 / law.period)
            correction = self._grasp.holding(
                self._proposal, proposals, gain, self._wrench_gain, law
            )
        else:
            correction = squeezing(self._proposal, proposals, self._wrench_gain)
        self._correction = capped(correction)
        # The agreement has kept the twist from what is hard to do. Now it has to be done.
        self._hard.caution = max(1.0, self._controller._caution() / _BOLDER)
        return self._command(self._hard, [self._carrying(twist + self._correction), *self._levels])

    def _execute_as_published(self, twist: Array) -> Step:
        """Return the command with the twist above every limit but the speeds, and no feedback."""
        speeds = [term for term in self._hard.terms if term.quantity.value is None]
        limits = [term for term in self._hard.terms if term.quantity.value is not None]
        tasks = dict.fromkeys(term.task for term in limits)
        levels = [[term for term in limits if term.task is task] for task in tasks]
        hard = HardRows(speeds, self.robot.nv, law=self._hard.law)
        hard.reach = self._hard.reach
        return self._command(hard, [self._carrying(twist), *levels, *self._levels])

    def _brake(self, time: float, twist: Array, reading: Reading | None) -> Step | None:
        """Return the command for one tick of a stop, or None if the robot has never been seen.

        The readings may be what is wrong, so the robot is taken to have done as it was told.
        """
        controller = self._controller
        if self._believed is None and reading is None:
            return None
        if self._believed is not None:
            period = elapsed_between(controller._last_time, time) or self.dt
            reading = Reading(self.robot.integrate(self._believed, controller._course.sent, period))
        assert reading is not None
        self._observe(time, reading, 0.0)
        if twist.any():
            return self._command(self._hard, [self._carrying(twist)])
        return self._halt()

    def _may_halt(self) -> bool:
        """Tell whether the hard rows let this agent stand still."""
        standing = self._reviewer.aim(self._hard, [self._carrying(np.zeros(6))])
        return standing.status is Status.OK and np.abs(standing.velocity).max() < NEARLY_STILL

    def _halt(self) -> Step:
        """Return the command that slows all joints in proportion, which keeps a resting object still."""
        reach = self._hard.reach
        assert reach is not None
        step = Step(reach.braked(), Status.OK, self._hard.terms, [])
        self._controller._commanded(step)
        return step

    def _command(self, hard: HardRows, levels: list[list[Term]]) -> Step:
        step = self._controller._resolve(self._state, hard, levels, None)
        self._controller._commanded(step)
        return step

    def _enter_stop(self, decision: Decision, step: Step | None, fault: str | None) -> None:
        """Put a command of a stop into a decision."""
        decision.commands[self.name] = np.zeros(self.robot.nv) if step is None else step.velocity
        if step is not None and step.position is not None:
            decision.positions[self.name] = step.position
        if step is not None and fault is not None:
            step._flag([f"team: {fault}"])
            decision.steps[self.name] = step

    def _enter(self, decision: Decision, step: Step, weight: float) -> None:
        """Put this agent's command and its side of the agreement into a decision."""
        decision.commands[self.name], decision.steps[self.name] = step.velocity, step
        if step.position is not None:
            decision.positions[self.name] = step.position
        decision.record[f"{self.name}/proposal"] = self._proposal.twist
        decision.record[f"{self.name}/difficulty"] = self._proposal.difficulty
        decision.record[f"{self.name}/weight"] = weight

    def _hindrances(self) -> tuple[str, ...] | None:
        """Return the rows that the proposal presses against, or None if it has no difficulty."""
        if self._proposal.difficulty <= ACCEPTABLE:
            return None
        return tuple(
            f"{report.name}: {report.rows[row]}"
            for report in self._alone.tasks.values()
            for row in np.flatnonzero(report.binding)
        )


def _nears_a_ridge(term: Term) -> bool:
    """Return whether a term is a limit on manipulability that is about to bear.

    Manipulability peaks along an arm's self-motion. A twist that needs the last of it would swing
    the joints to and fro across that peak.
    """
    value, task = term.quantity.value, term.task
    return isinstance(task, ManipulabilityLimit) and value is not None and value[0] < 2 * task.lower
