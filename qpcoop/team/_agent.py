"""One robot of a team: its side of Algorithm 2 of Simetti et al."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from qpcoop._arrays import Array, non_negative
from qpcoop.cascade._linalg import svd
from qpcoop.control._base import Levels, checked_levels
from qpcoop.control._controller import Controller
from qpcoop.control._policy import Reading
from qpcoop.control._resolver import HardRows, Resolver
from qpcoop.control._step import Step
from qpcoop.control._terms import Term, velocity_terms
from qpcoop.model._robot import Robot
from qpcoop.model._spatial import Pose, displacement, mean_pose
from qpcoop.model._state import FrameLike
from qpcoop.tasks._task import Task
from qpcoop.tasks._twist import TwistTask
from qpcoop.team._messages import Objection, Proposal

ACCEPTABLE = 1e-4
"""A twist that an agent misses by less than this, in m/s and rad/s, draws no objection."""
_LOST_DIRECTION = 1e-6


class Agent:
    """A robot that holds the team's object.

    To propose, it solves `above`, then the reference twist. To act, it solves the agreed twist,
    then `above`, then `below`. `hard` holds in both.

    Args:
        name: unique within the team.
        robot: the agent's own robot.
        grasp: the object's frame as this robot holds it. See `Robot.grasp`.
        hard: tasks that must hold.
        above: levels for which the agent asks the team to leave its course.
        below: levels that only use what freedom is left.
        grasp_gain: in 1/s, how fast the agent closes the gap to the mean of all grasps.
        dt, solver, compensate_base, base_period: as for `Controller`.
    """

    def __init__(
        self,
        name: str,
        robot: Robot,
        grasp: FrameLike,
        *,
        hard: Iterable[Task] = (),
        above: Levels = (),
        below: Levels = (),
        grasp_gain: float = 10.0,
        dt: float = 0.01,
        solver: str = "osqp",
        compensate_base: bool = False,
        base_period: float | None = None,
    ) -> None:
        self.name, self.robot, self.grasp = name, robot, grasp
        self._carry = TwistTask(grasp, name="carry")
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
        )
        self.dt = self._controller.dt
        self.grasp_gain = min(non_negative(grasp_gain, "grasp_gain"), 1 / self.dt)
        self._proposer, self._reviewer = Resolver(solver), Resolver(solver)
        self._state = self._controller._state
        self._hard = HardRows([], robot.nv)
        self._levels: list[list[Term]] = []

    def __repr__(self) -> str:
        return f"<Agent {self.name!r} on {self.robot.name!r}>"

    @property
    def _tasks(self) -> Sequence[Task]:
        return self._controller.tasks_of(self.name)

    def _observe(self, time: float, reading: Reading) -> Pose:
        """Start a tick, and return where the object is by this grasp."""
        state = self._controller._observe(reading.q, reading.velocity, time, reading.wrenches)
        self._hard, (_, *self._levels) = self._controller._terms(state)
        return state.pose(self.grasp)

    def _carrying(self, twist: Array) -> list[Term]:
        self._carry.target = twist
        return velocity_terms([self._carry], self._state, self.dt)

    def _propose(self, reference: Array) -> Proposal:
        """Return what this agent would make of the reference twist alone."""
        levels = [*self._levels[: self._above], self._carrying(reference)]
        pose, jacobian = self._state.locate(self.grasp)
        twist = jacobian @ self._proposer.solve(self._hard, levels).velocity
        left, values, _ = svd(jacobian)
        reachable = left[:, : np.count_nonzero(values > _LOST_DIRECTION)]
        return Proposal(twist, math.dist(reference, twist), reachable @ reachable.T, pose.copy())

    def _review(self, twist: Array) -> Objection | None:
        """Return the half-space that cuts off a twist beyond the hard rows, or None to accept.

        What the agent can do is a convex set, so the plane through the twist's projection onto that
        set, across the miss, excludes the twist and nothing that the agent can do.
        """
        step = self._reviewer.solve(self._hard, [self._carrying(twist)])
        nearest = self._state.locate(self.grasp)[1] @ step.velocity
        miss = math.dist(twist, nearest)
        if miss <= ACCEPTABLE:
            return None
        normal = (twist - nearest) / miss
        return Objection(normal, float(normal @ nearest))

    def _execute(self, twist: Array, proposals: Sequence[Proposal]) -> Step:
        """Return the command for the agreed twist, with the grasp's drift corrected."""
        centre = mean_pose([proposal.pose for proposal in proposals])
        drift = displacement(self._state.locate(self.grasp)[0], centre)
        return self._command(self._hard, [self._carrying(twist + self.grasp_gain * drift)])

    def _execute_as_published(self, twist: Array) -> Step:
        """Return the command with the twist above every limit but the speeds, and no feedback."""
        speeds = [term for term in self._hard.terms if term.quantity.value is None]
        limits = [term for term in self._hard.terms if term.quantity.value is not None]
        tasks = dict.fromkeys(term.task for term in limits)
        levels = [[term for term in limits if term.task is task] for task in tasks]
        return self._command(HardRows(speeds, self.robot.nv), [self._carrying(twist), *levels])

    def _command(self, hard: HardRows, top: list[list[Term]]) -> Step:
        step = self._controller._resolve(self._state, hard, [*top, *self._levels], None)
        self._controller._commanded(step.velocity)
        return step
