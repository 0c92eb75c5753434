"""How well a controller does what is easy: reachable targets in free space, on good arms.

Smoothing buys calm with accuracy and speed, so these scores belong beside those on trembling.
"""

import numpy as np
import pinocchio as pin
from random_arms import Kinematics, random_arm, random_vector, straight

import qpcoop as qc

SCORES = {"off_the_line": 0.002, "response": 1.5, "tracking_error": 0.0003}
"""The aims for the medians: in m, as a ratio, and in m."""
ARRIVED, PATIENCE = 0.005, 6.0
"""In m, and in multiples of the least time."""


def least_time(travel, speed, acceleration):
    """Return how long the slowest joint needs from rest to rest."""
    peak = np.minimum(speed, np.sqrt(travel * acceleration))
    return (travel / np.maximum(peak, 1e-12) + peak / acceleration).max()


class TrackingJob:
    """An arm that steps to a pose, and then anew follows one that moves, drawn from one seed."""

    def __init__(self, seed):
        rng = self.rng = np.random.default_rng([seed, 2])
        self.robot, self.start = random_arm(rng)
        self.arm = Kinematics(self.robot.model)
        self.here = self.arm.pose(self.start)
        self.dt = float(rng.choice([0.002, 0.004, 0.01]))
        self.gain = float(np.exp(rng.uniform(np.log(10), np.log(50))))
        self.limit = np.exp(rng.uniform(np.log(3), np.log(20))) * rng.uniform(
            0.7, 1.4, self.robot.nv
        )
        self.jerk = self.limit * rng.uniform(50, 500) if rng.random() < 0.35 else None
        self.noise = float(rng.choice([0.0, 0.0, 1e-5, 1e-4]))
        self.jitter = float(rng.choice([0.0, 1e-4, 3e-4]))

    def __str__(self):
        drawn = {name: round(vars(self)[name], 5) for name in ("dt", "gain", "noise", "jitter")}
        jerk = None if self.jerk is None else round(self.jerk.min())
        return f"{self.robot.nv} joints, limits {self.limit.min():.1f} and {jerk}, {drawn}"

    def run(self):
        """Return each of `SCORES`."""
        return self._step() | self._track()

    def _controller(self, task, posture):
        hard = [qc.JointLimits(), qc.AccelerationLimit(self.limit, jerk=self.jerk)]
        levels = [[task], [qc.PostureTask(posture, gain=1.0)]]
        return qc.Controller(self.robot, hard, levels, self.dt, "daqp")

    def _advanced(self, controller, q):
        reading = q + self.rng.normal(0, self.noise, len(q))
        return q + controller.step(reading).velocity * self.dt

    def _step(self):
        goal = None
        while goal is None:
            offset = random_vector(self.rng, 0.1, 0.4)
            way = straight(self.here, offset, random_vector(self.rng, 0.0, 0.5))
            goal = self.arm.follow(self.start, way)
        least = least_time(np.abs(goal - self.start), self.robot.model.velocityLimit, self.limit)
        controller = self._controller(qc.PoseTask("tool", way[-1], gain=self.gain), goal)
        q, places = self.start, []
        for _ in range(round(PATIENCE * least / self.dt)):
            q = self._advanced(controller, q)
            places.append(self.arm.pose(q).translation - self.here.translation)
        along = np.clip(np.dot(places, offset) / offset.dot(offset), 0, 1)
        aside = np.linalg.norm(places - along[:, None] * offset, axis=1)
        # The last tick away counts, so that passing through the target is not arriving.
        last_away = np.flatnonzero(np.linalg.norm(places - offset, axis=1) > ARRIVED)[-1]
        return {"off_the_line": aside.max(), "response": (last_away + 2) * self.dt / least}

    def _track(self, seconds=2.5):
        """The rms distance from where the target truly is, which it swings away from at rest."""
        rng, times = self.rng, np.arange(0.0, seconds, self.dt)
        while True:
            reach, pulse = random_vector(rng, 0.03, 0.1), rng.uniform(1.5, 4.0, 3)
            places = self.here.translation + reach * (1 - np.cos(np.outer(times, pulse)))
            poses = [pin.SE3(self.here.rotation, place) for place in places[:: len(times) // 25]]
            if self._is_within_half_of_the_limits(poses, len(times) // 25 * self.dt):
                break
        task = qc.PoseTask("tool", self.here, gain=self.gain)
        controller, q, errors = self._controller(task, self.start), self.start, []
        for time, place in zip(times, places, strict=True):
            errors.append(np.linalg.norm(self.arm.pose(q).translation - place))
            task.target = pin.SE3(self.here.rotation, place + rng.normal(0, self.jitter, 3))
            task.rate = np.r_[reach * pulse * np.sin(pulse * time), 0.0, 0.0, 0.0]
            q = self._advanced(controller, q)
        return {"tracking_error": np.sqrt(np.mean(np.square(errors)))}

    def _is_within_half_of_the_limits(self, poses, interval):
        joints = [self.start]
        for pose in poses[1:]:
            joints.append(self.arm.follow(joints[-1], [pose]))
            if joints[-1] is None:
                return False
        speeds = np.diff(joints, axis=0) / interval
        shares = (
            speeds / self.robot.model.velocityLimit,
            np.diff(speeds, axis=0) / interval / self.limit,
        )
        return max(np.abs(share).max() for share in shares) < 0.5


def scores(seeds):
    """Return each score's value in each run."""
    runs = [TrackingJob(seed).run() for seed in seeds]
    return {name: np.array([run[name] for run in runs]) for name in SCORES}


def score(seeds):
    """Return each score's median."""
    return {name: float(np.median(values)) for name, values in scores(seeds).items()}
