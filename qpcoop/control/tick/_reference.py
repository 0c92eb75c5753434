"""The reference stage: from a target that moves to its value, rate and acceleration now.

The feed-forward is the change of the task's own error from one value of the target to the next. So it is
right for any task that has a target, a user's own too.
"""

import math
from typing import Any

import numpy as np

from qpcoop._support._arrays import Array, Mask, largest
from qpcoop.control.tick._braking import LEAST_LEVER
from qpcoop.model._working_state import WorkingState
from qpcoop.tasks._posture import PostureTask, configuration_of
from qpcoop.tasks._quantity import Quantity
from qpcoop.tasks._task import Task, aim, feed_forward
from qpcoop.trajectories._chart import Chart
from qpcoop.trajectories._clocks import Tracking
from qpcoop.trajectories._follower import Follower

_FOR_THE_PATH = 0.4
"""The share of the acceleration limit for speeding up and braking along a path. Its bends take the rest."""


class MovingTarget:
    """One task with a follower, in one tick.

    Args:
        task, follower: what moves its target.
        probe: the tick's state, but one of which tasks remember nothing.
        limit: each joint's on acceleration, if any has one.
        active: which joints are commanded, if not all.
        is_held: see `Subject`.
    """

    def __init__(
        self,
        task: Task,
        follower: Follower,
        probe: WorkingState,
        limit: Array | None,
        active: Mask | None,
        is_held: bool,
    ) -> None:
        self._task, self._follower, self._probe, self._limit = task, follower, probe, limit
        self._active, self.smoothing, self.is_held = active, task.smoothing, is_held

    def advance(self, period: float, by_acceleration: bool) -> None:
        """Set the target, and its rate: over the next period or, for an acceleration, at this instant."""
        task, follower = self._task, self._follower
        if not follower.advance(self._probe.time, period, self):
            return
        if follower.waits:
            self._probe.alarms.note(task.name, "its path waits for a robot that is held back")
        bends = by_acceleration or self._probe.delay > 0
        aheads = (-period,) * bends + (period, 0.0)
        gaps, jacobians = zip(*(self._gap(follower.value(ahead)) for ahead in aheads), strict=True)
        if any(gap is None or gap.shape != gaps[0].shape for gap in gaps):
            feed_forward(task, None, None)
            return
        before, after, now = gaps[0], gaps[-2], gaps[-1]
        rate, bend = (after - now) / period, (after - 2 * now + before) / period**2
        if by_acceleration:
            # A Jacobian that depends on the target turns with it, which no task's drift includes.
            bend -= (jacobians[1] - jacobians[0]).dot(self._probe.velocity) / period
            rate = (after - before) / (2 * period)
        feed_forward(task, rate, bend if bends else None)
        follower.rate = rate

    def rest_at(self, target: Any) -> None:
        aim(self._task, target)
        # A rate that the user has set since is theirs to keep.
        if self._task.rate is self._follower.rate:
            feed_forward(self._task, None, None)

    def chart(self) -> Chart | None:
        model = self._probe.robot.model
        return Chart(model) if isinstance(self._task, PostureTask) and model.nq > model.nv else None

    def kept(self, target: Any) -> Any:
        task: Any = self._task
        if target is not None:
            aim(task, target)
        return (
            configuration_of(task, self._probe.robot)
            if isinstance(task, PostureTask)
            else task.target
        )

    def _gap(self, target: Any) -> tuple[Any, Array]:
        """Aim at a target. Return how far the bounds are above the values, if any, and the Jacobian."""
        aim(self._task, target)
        answer: Any = self._task.measure(self._probe)
        first = answer[0] if isinstance(answer, tuple | list) and answer else answer
        if not isinstance(first, Quantity) or first.value is None:
            return None, np.empty(0)
        bound = np.where(first.lower > -np.inf, first.lower, first.upper)
        return np.where(bound < np.inf, bound - first.value, 0.0), first.jacobian

    def tracking(self, target: Any, further: Any, length: float) -> Tracking:
        (ahead, _), (gap, jacobian) = self._gap(further), self._gap(target)
        if gap is None or ahead.shape != gap.shape:
            return Tracking()
        tangent, margin = (ahead - gap) / length, self._task.margin
        gap = gap - np.clip(gap, -margin, margin)
        if self._active is not None:
            jacobian = jacobian * self._active
            gap, tangent = (own * jacobian.any(axis=1) for own in (gap, tangent))
        error = math.hypot(*gap.tolist())
        if (square := float(tangent.dot(tangent))) < 1e-6:
            return Tracking(0.0, error)
        behind = float(gap.dot(tangent)) / square
        if self._limit is None:
            return Tracking(behind, error)
        normal = jacobian.dot(jacobian.T) + LEAST_LEVER**2 * np.eye(len(gap))
        load = largest(np.linalg.solve(normal, tangent).dot(jacobian) / self._limit)
        return Tracking(behind, error, _FOR_THE_PATH / max(load, 1e-9))
