"""A trajectory as a team's reference."""

import math
from typing import Any

import numpy as np
import pinocchio as pin

from qpcoop._support._arrays import Array
from qpcoop.errors import InvalidInputError
from qpcoop.geometry._spatial import Pose, displacement
from qpcoop.team._reference import Goal, briefing_of
from qpcoop.trajectories._clocks import Tracking
from qpcoop.trajectories._follower import Follower
from qpcoop.trajectories._points import Kind, described
from qpcoop.trajectories._trajectory import Trajectory, course_of

_UNBOUNDED = 1e3


class Following(Goal):
    """Takes the object along a trajectory of poses, or of positions, which keep the attitude."""

    def __init__(self, trajectory: Trajectory) -> None:
        course = course_of(trajectory)
        start = course.curve(0.0)
        if course.kind is not Kind.POSE and (course.kind, len(start)) != (Kind.VECTOR, 3):
            raise InvalidInputError(
                f"A team follows poses or positions, but this trajectory has {described(course.kind, start)}."
            )
        super().__init__(pin.SE3.Identity(), _UNBOUNDED, _UNBOUNDED)
        self._follower, self._has_attitude = Follower(trajectory), course.kind is Kind.POSE
        self.reset()

    @property
    def progress(self) -> float:
        """Along the trajectory, from 0 to 1."""
        return self._follower.progress or 0.0

    def reset(self) -> None:
        self._follower.rewind()
        self._held: Pose | None = None
        self._speed = 0.0

    def twist(self, time: float, pose: Pose) -> Array:
        briefing = briefing_of(self)
        period, held = briefing.period, pose.copy() if self._held is None else self._held
        self._held = held

        def placed(value: Any) -> Pose:
            return value if self._has_attitude else pin.SE3(held.rotation, value)

        def tracking(value: Any, further: Any, length: float) -> Tracking:
            gap = displacement(pose, placed(value))
            tangent = displacement(placed(value), placed(further)) / length
            behind = float(gap.dot(tangent)) / max(float(tangent.dot(tangent)), 1e-6)
            # A team changes its twist with little more than half of what its joints could.
            most = self._speed / (2 * briefing.stopping) if briefing.stopping else math.inf
            return Tracking(
                behind, float(np.linalg.norm(gap)), most if self._speed > 0.02 else math.inf
            )

        # It starts from where the object is, and not from a jump of the goal.
        start = held if self._has_attitude else held.translation.copy()
        self._follower.advance(time, period, 0.0, lambda _: start, tracking)
        self.pose = placed(self._follower.value(0.0))
        rate = displacement(self.pose, placed(self._follower.value(period))) / period
        self._speed = float(np.linalg.norm(rate))
        return rate + super().twist(time, pose)
