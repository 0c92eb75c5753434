"""The state of a robot that takes torques, from its readings or, where those fail, from its commands.

A controller that took a frozen reading for a robot at rest would push ever harder.
"""

import numpy as np

from qpcoop._kernel import twinned
from qpcoop._support._arrays import Array
from qpcoop.control.acceleration._velocity import VelocityEstimate
from qpcoop.control.tick._evidence import PUSH
from qpcoop.control.torque._laws import QUICKEST
from qpcoop.geometry._spatial import advanced, way_between
from qpcoop.model._robot import Robot
from qpcoop.model._robot_model import joints_of

SURPRISE = 0.3
"""In rad/s or m/s, by which a measured velocity may differ from what the commands or the positions say."""
_BLIND, _UNCHANGING = 0.01, 0.05
"""How far a joint is sent on a reading that does not change, in rad or m; and for how long a robot may
read exactly alike although it claims to move, in s."""


class Reckoning:
    """Stands in for each joint's position and velocity while that repeats itself or cannot be true.

    Attributes:
        velocity: to control with. It is the mean of what is measured and what is expected, which halves the
            noise and does not lag behind a command.
        ahead: how far joints are taken to be from their readings; None if all are believed.
        faults: what is wrong with the readings, in words.
        is_blind: whether the robot has to brake, until its readings change.
    """

    def __init__(self, robot: Robot, dt: float, active: Array) -> None:
        self._robot, self._active = robot, active
        self._estimate = VelocityEstimate(robot.model, 2 * QUICKEST / dt)
        self._reading: Array | None = None
        self._measured = self.velocity = np.zeros(robot.nv)
        self.ahead: Array | None = None
        self.faults: list[str] = []
        self.is_blind, self._unchanged, self._is_astray = False, 0.0, False

    def restart(self, reading: Array, measured: Array | None) -> None:
        """Believe a reading, whatever came before."""
        if measured is not None:
            is_possible = np.abs(measured) <= joints_of(self._robot).speed + PUSH
            self._measured, self.velocity = measured, np.where(is_possible, measured, self.velocity)
        self._reading, self.ahead, self.faults, self.is_blind = reading, None, [], False
        self._estimate.restart(reading, self.velocity)

    def take(
        self,
        reading: Array,
        measured: Array | None,
        acceleration: Array,
        noise: Array,
        period: float,
    ) -> None:
        """Take the last reading that was believed, given the acceleration that was commanded since."""
        assert self._reading is not None
        model, estimate = self._robot.model, self._estimate
        move, self._reading = way_between(model, self._reading, reading), reading
        doubts = None
        if measured is not None:
            blended = self.velocity.copy()
            doubts = doubts_of(move, measured, self._measured, blended, acceleration, noise, period)
            self._measured = measured
            if doubts is None:
                self.velocity, self.ahead, self.faults = blended, None, []
                self.is_blind, self._unchanged = False, 0.0
                estimate.restart(reading, self.velocity)
                return
        estimate.coast(acceleration, period)
        ahead, is_new = way_between(model, reading, estimate.q), move != 0
        if self.is_blind:
            # Where a reading is back after long, its distance from the estimate is no sign of speed.
            estimate.restart(advanced(model, estimate.q, -ahead * is_new), estimate.velocity)
        self.ahead = ahead * ~is_new * self._active
        most = 2 * noise + PUSH * period
        surprise = np.clip(-ahead, -most, most) * is_new
        self.velocity = estimate.corrected(advanced(model, estimate.q, surprise), period)
        if ((astray := is_new & (np.abs(ahead) > _BLIND + 2 * noise)).any()) and self._is_astray:
            # Twice in a row is no glitch, and the estimate must not run away from its readings.
            back = way_between(model, estimate.q, reading) * astray
            self.velocity = np.where(astray, move / period, self.velocity)
            estimate.restart(advanced(model, estimate.q, back), self.velocity)
        self._is_astray = bool(astray.any())
        stale, self.faults = np.abs(self.ahead) > _BLIND + 2 * noise, []
        if measured is not None and doubts is not None:
            repeats, is_wild = doubts > 0
            self.velocity = np.where(
                repeats | is_wild, self.velocity, (self.velocity + measured) / 2
            )
            estimate.restart(estimate.q, self.velocity)
            is_dead = repeats.all() and not is_new.any()
            self._unchanged = (self._unchanged + period) * is_dead
            stale |= (measured != 0) & (self._unchanged > _UNCHANGING)
            self._name(is_wild & is_new, "reading: the velocity of {} is implausible")
        self.is_blind = bool(stale.any())
        self._name(stale, "reading: {} does not follow")

    def _name(self, joints: np.ndarray, fault: str) -> None:
        names = joints_of(self._robot).velocity_names
        self.faults += [fault.format(names[joint]) for joint in np.flatnonzero(joints)]


@twinned
def doubts_of(
    move: Array,
    measured: Array,
    earlier: Array,
    velocity: Array,
    acceleration: Array,
    noise: Array,
    period: float,
) -> Array | None:
    """Return a row of 1 where a measured velocity repeats the `earlier`, and one where it cannot be true.

    It must agree with the last `velocity` and the command, or as after an impact, with the positions' `move`.
    Return None if none is in doubt, and every position is new. `velocity` becomes the mean of what is
    expected and what is measured.
    """
    allowance = SURPRISE + 3 * np.abs(acceleration) * period
    is_wild = np.abs(measured - velocity - acceleration * period) > allowance
    is_wild &= np.abs(measured - move / period) > allowance + noise / period
    doubts = np.array((measured == earlier, is_wild), float)
    velocity[:] = (velocity + acceleration * period + measured) / 2
    return doubts if doubts.any() or not move.all() else None
