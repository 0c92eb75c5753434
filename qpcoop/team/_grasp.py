"""Keeping the grasp: by force where every hand has a sensor, and by the hands' poses where not."""

import math
from collections.abc import Sequence

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.control.tick._evidence import BATCH, PATIENCE
from qpcoop.control.tick._gains import GainSchedule
from qpcoop.force._drift import DRIFT, Drift
from qpcoop.force._gain import beyond, capped, six, sizes
from qpcoop.force._hand import Hand
from qpcoop.geometry._spatial import Pose, displaced, displacement, mean_pose, rotated
from qpcoop.team._messages import Proposal

_SHORTEST_LEVER = 0.15
"""In m, the least that a joint is taken to move a grasp per radian, so that a correction can be braked."""
_AT_REST = 0.01
"""In m/s or rad/s."""
_UNKNOWN_NOISE = 2.5e-4, 1e-3
"""In m and rad, the band until it is learnt: that of good encoders."""
_STUCK = 0.7
"""A gap that keeps this share of its size from one wait to the next does not answer to the feedback."""


class PoseFeedback:
    """Closes the gap to the mean of all grasps, but not one that a rigid load holds open.

    The gap at the moment of grasping is an error of calibration, and so is one that does not close.

    Attributes:
        smoothing: in s. Over a network a peer's pose is only known to within a tick's travel.
    """

    def __init__(self, smoothing: float = 0.0) -> None:
        self.smoothing = smoothing
        self._calibration: Pose | None = None
        self._gap = self._sum = self._earlier = self._measured = np.zeros(6)
        self._ticks, self._is_calibrated = 0, False

    def opened(self, own: Pose, everyones: Sequence[Proposal]) -> tuple[float, float]:
        """Take a tick's poses. Return by how much the grasp has opened since it closed, in m and rad."""
        mean = mean_pose([proposal.pose for proposal in everyones])
        if self._calibration is None:
            self._calibration = self._at_grasp = own.actInv(mean)
        self._own, self._measured = own, displacement(own * self._calibration, mean)
        is_as_grasped = self._calibration is self._at_grasp
        gap = self._measured if is_as_grasped else displacement(own * self._at_grasp, mean)
        distance, angle = sizes(gap)
        return 2 * distance, 2 * angle

    def twist(
        self, gain: float, band: Sequence[float], moving: Array, schedule: GainSchedule
    ) -> Array:
        """Return the correction, given how far noise may carry the gap, and the team's twist."""
        period, speed = schedule.period, math.hypot(*moving.tolist())
        self._gap = self._gap + (self._measured - self._gap) * (period / (period + self.smoothing))
        # Nothing drifts at rest, and feedback on noise would slowly wind up a force.
        resting = max(1 - speed / _AT_REST, 0.0)
        gap = beyond(
            self._gap, [resting * size for size in band] if self._is_calibrated else _UNKNOWN_NOISE
        )
        gain = min(gain, 1 / period)
        if schedule.limit is not None and (size := math.hypot(*gap.tolist())):
            gain = min(gain, math.sqrt(_SHORTEST_LEVER * schedule.limit.min() / size))
        self._sum, self._ticks = (
            self._sum + (gap if self._is_calibrated else self._gap),
            self._ticks + 1,
        )
        if self._ticks > max(BATCH, max(PATIENCE, 1 / (gain or math.inf)) / period):
            mean, self._sum, self._ticks = self._sum / self._ticks, np.zeros(6), 0
            if self._is_calibrated:
                self._give_in(mean, DRIFT * speed / (gain or math.inf))
            else:
                self._refine(mean, band)
        return capped(gain * gap)

    def _refine(self, gap: Array, band: Sequence[float]) -> None:
        """Take the noise of the first reading out of the calibration, and drop one that is all noise."""
        found = displacement(self._own, self._shifted(gap - beyond(gap, band)))
        found *= six([size > bound for size, bound in zip(sizes(found), band, strict=True)])
        self._calibration = self._at_grasp = self._own.actInv(displaced(self._own, found))
        self._is_calibrated = True

    def _give_in(self, gap: Array, drift: float) -> None:
        """Take a lasting gap for calibration, unless the drift that goes with a motion explains it."""
        earlier, self._earlier = self._earlier, gap
        if gap.dot(earlier) > _STUCK * earlier.dot(earlier) > 0 and gap.dot(gap) > drift**2:
            self._calibration, self._earlier = self._own.actInv(self._shifted(gap)), np.zeros(6)

    def _shifted(self, gap: Array) -> Pose:
        return displaced(self._own * self._calibration, gap)


class Grip:
    """One agent's correction of the team's twist.

    Once every hand has shown a wrench, force alone keeps the grasp, and the team's axes are the first
    agent's. An agent finds them from the object's attitude, on which all hands must agree.

    Attributes:
        hand, by_pose: the two feedbacks.
        by_force: which of them is in use.
        axes: the rotation from this robot's world axes to the team's, if they may differ.
    """

    def __init__(self, hand: Hand) -> None:
        self.hand, self.by_pose = hand, PoseFeedback()
        self.grasp()

    def grasp(self) -> None:
        """Start anew, with the grasp as it will be found in the next tick."""
        self.by_pose, self._drift = PoseFeedback(self.by_pose.smoothing), Drift()
        self.by_force = False
        self.axes: Array | None = None
        self.hand.grasp()

    def align(self, own: Pose, hosts: Pose) -> None:
        """Take the object's pose by this agent and by the first, once every hand has a wrench."""
        self.by_force, self._hosts = True, hosts
        self.axes = None if own is hosts else hosts.rotation.dot(own.rotation.T)

    def opened(
        self, own: Pose, everyones: Sequence[Proposal], twist: Array, period: float
    ) -> tuple[float, float]:
        """Take a tick's proposals, and return by how much the grasp has opened, in m and rad."""
        if not self.by_force:
            return self.by_pose.opened(own, everyones)
        if self.axes is None:
            return 0.0, 0.0
        if not self.hand.is_gripping:
            self._drift = Drift()
        return self._drift.opened(own, self._hosts, twist, period)

    def yielding(self, everyones: Sequence[Proposal]) -> Array:
        """Return the correction by force."""
        rotation = self._hosts.rotation
        mean = sum((own.wrench_error for own in everyones), np.zeros(6)) / len(everyones)
        return rotated(rotation, self.hand.twist(rotated(rotation.T, mean)))

    def stated(self, own: Pose) -> Array:
        """Return the hand's error in the team's axes."""
        return rotated((self._hosts if self.by_force else own).rotation, self.hand.error)
