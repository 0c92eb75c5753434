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
_SLOW = 0.02
"""In m/s. Below it, the time for a stop tells little of how hard the team can brake."""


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
        self._load: _Load | None = None

    def twist(self, time: float, pose: Pose) -> Array:
        briefing, follower = briefing_of(self), self._follower
        load = self._load = self._load or _Load(pose, self._has_attitude)
        load.pose, load.stopping, period = pose, briefing.stopping, briefing.period
        follower.advance(time, period, load)
        self.pose = load.placed(follower.value(0.0))
        rate = displacement(self.pose, load.placed(follower.value(period))) / period
        load.speed = float(np.linalg.norm(rate))
        return rate + super().twist(time, pose)


class _Load:
    """The object, as the `Subject` of a follower. Its first target is where it is."""

    smoothing, is_held, stopping, speed = 0.0, False, 0.0, 0.0

    def __init__(self, pose: Pose, has_attitude: bool) -> None:
        self.pose, self._start, self._has_attitude = pose, pose.copy(), has_attitude

    def placed(self, target: Any) -> Pose:
        return target if self._has_attitude else pin.SE3(self._start.rotation, target)

    def kept(self, target: Any) -> Any:
        start = self._start if self._has_attitude else self._start.translation.copy()
        return start if target is None else target

    def rest_at(self, target: Any) -> None:
        """Do nothing, since it is only ever given a trajectory."""

    def chart(self) -> None:
        return None

    def tracking(self, target: Any, further: Any, length: float) -> Tracking:
        gap = displacement(self.pose, self.placed(target))
        tangent = displacement(self.placed(target), self.placed(further)) / length
        behind = float(gap.dot(tangent)) / max(float(tangent.dot(tangent)), 1e-6)
        # A team changes its twist with little more than half of what its joints could.
        is_known = self.stopping and self.speed > _SLOW
        most = self.speed / (2 * self.stopping) if is_known else math.inf
        return Tracking(behind, float(np.linalg.norm(gap)), most)
