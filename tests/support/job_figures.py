"""The figures by which each guarantee is judged, from what a run's robot truly did."""

from dataclasses import dataclass

import numpy as np
import pinocchio as pin
from random_arms import Kinematics

GUARANTEES = {
    "speed": 1 + 1e-6,
    "tool_speed": 1.02,
    "acceleration": 1 + 1e-6,
    "jerk": 1 + 1e-6,
    "set_point_jump": 1e-6,
    "past_a_joint_limit": 1e-3,
    "past_a_curved_limit": 1.5e-3,
    "grasp_gap": 3e-3,
    "not_ok": 0,
}
"""The bounds that docs/motion.md states for every run."""
AIMS = {"not_ok_under_delay": 0, "reversals": 9, "reversals_at_rest": 5}
"""Those that most runs keep."""


@dataclass
class Figures:
    """The worst of a run. Ratios are to the limit, and depths in m or rad."""

    ticks: int = 0
    speed: float = 0.0
    tool_speed: float = 0.0
    acceleration: float = 0.0
    jerk: float = 0.0
    set_point_jump: float = 0.0
    past_a_joint_limit: float = 0.0
    past_a_curved_limit: float = 0.0
    grasp_gap: float = 0.0
    not_ok: int = 0
    not_ok_under_delay: int = 0
    reversals: int = 0
    reversals_at_rest: int = 0

    def beyond(self, bounds):
        """Return the figures that pass their bounds, or are not numbers."""
        return {name: vars(self)[name] for name in bounds if not vars(self)[name] <= bounds[name]}


class Judge:
    """Takes note of each tick of a job."""

    def __init__(self, job):
        self.job, self.answers, self.periods, self.path = job, [], [], []
        self._motions, self._flagged = [], 0

    def note(self, tick, answer, period, motion, q):
        """`period` came before the tick, and `motion` and `q` after it."""
        self.answers.append(answer), self.periods.append(period)
        self._motions.append(motion), self.path.append(q)
        self._flagged += answer.status != "ok" and not (tick.wild and answer.status == "recovering")

    @property
    def commands(self):
        """The commanded velocities, after two ticks of rest so that the first has a jerk too."""
        return np.array([*np.zeros((2, self.job.model.nv)), *(a.velocity for a in self.answers)])

    def figures(self):
        job, path = self.job, np.array(self.path)
        found = self._smoothness() | {
            "speed": np.abs(self.commands / job.model.velocityLimit).max(),
            "past_a_joint_limit": max(0.0, (np.abs(path) - job.model.upperPositionLimit).max()),
            "past_a_curved_limit": max(0.0, -job.spare(path)),
            "grasp_gap": max(map(job.gap, path)),
            "not_ok_under_delay" if job.delayed and job.lag else "not_ok": self._flagged,
        }
        if job.tool_speed:
            tools = [Kinematics(job.model, tool) for tool in job.tools]
            speeds = [tool.jacobian(q)[:3] @ rate for tool in tools for q, rate in self._motions]
            found["tool_speed"] = np.linalg.norm(speeds, axis=1).max() / job.tool_speed
        if job.command == "position":
            found["set_point_jump"] = self._set_point_jump()
        promised = found.keys() & (job.promises or found)
        return Figures(len(path), **{name: found[name] for name in promised})

    def _smoothness(self):
        job, periods, found = self.job, np.array([self.job.dt, *self.periods])[:, None], {}
        if job.command == "acceleration":
            accelerations = np.array([answer.acceleration for answer in self.answers])
        else:
            accelerations = np.diff(self.commands, axis=0) / periods
        if job.limit is not None:
            found["acceleration"] = np.abs(accelerations / job.limit).max()
        if job.jerk is not None:
            found["jerk"] = np.abs(np.diff(accelerations, axis=0) / periods[1:] / job.jerk).max()
        before, after = accelerations[:-1], accelerations[1:]
        size = np.where(before * after < 0, np.minimum(np.abs(before), np.abs(after)), 0).max(
            axis=1
        )
        return found | {
            "reversals": int((size > 2.0).sum()),
            "reversals_at_rest": int((size[-len(size) // 4 :] > 0.5).sum()),
        }

    def _set_point_jump(self):
        """Limits are judged on the velocities, which says nothing if the set-points leave them."""
        ticks = zip(self.answers, self.answers[1:], self.periods[1:], strict=False)
        jumps = [
            pin.difference(self.job.model, last.position, now.position) - now.velocity * period
            for last, now, period in ticks
        ]
        return np.abs(jumps).max()
