"""How a position-controlled robot follows its set-points."""

import math
from typing import Self

import numpy as np

from qpcoop._kernel import twinned
from qpcoop._support._arrays import Array, Mask, excess, largest
from qpcoop._support._records import Column
from qpcoop.control.tick._evidence import PATIENCE

FOLLOWING_ERROR = 0.25
"""In rad or m, how far a set-point may lead its joint: 2.5 rad/s for a servo that lags by 0.1 s."""
EASING = 0.05
"""In s, the least time constant with which a set-point nears that bound: a few ticks, so that the noise
in the readings does not become the command."""
FOR_A_JAM = 0.8
"""The share of the acceleration limit with which it does. The rest lets the tasks steer meanwhile."""
_CARRIED_OFF = 2 * FOLLOWING_ERROR
"""In rad or m. No command leaves a joint this far from its set-point. If it stays there its servo is
off, and would snap back later."""


class Servo:
    """What has been learnt of the servos, starting from a robot that stands at its set-point.

    Commands add up on the set-point and not on the reading, which a lagging servo would make crawl.
    The reading only corrects what no lag explains: a joint that lies outside its recent set-points.

    Attributes:
        numbers: a line for each joint, of the columns below. `Servo` in the kernel.
    """

    WIDTH = 0
    sag = Column()
    """How far from the set-point the joint comes to rest."""
    behind = Column()
    """How far the recent set-points lie below the present one."""
    ahead = Column()
    """How far above."""
    lead = Column()
    """The set-point less the reading, but for the readings' jumps."""

    def __init__(self, size: int) -> None:
        self.numbers = np.zeros((size, self.WIDTH))
        self._jumped: Array | None = None
        self._followed_for, self._carried_off_for = PATIENCE, 0.0

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), numbers=self.numbers.copy())
        return twin

    @property
    def shift(self) -> Array:
        """Where the readings will come to rest, less the set-point."""
        return self.sag if self._jumped is None else self.sag + self._jumped

    @property
    def is_carried_off(self) -> bool:
        """Whether the set-point has to start anew from the reading."""
        return self._carried_off_for > PATIENCE

    def follow(
        self, velocity: Array, lead: Array, period: float, learns: bool, is_stalled: bool
    ) -> Mask | None:
        """Take a reading, as `follow_servo` does. Return the joints at the following error, if any."""
        if (jumped := self._jumped) is not None:
            # It was no fault of the sensor if the servo takes the joint back, or does not move it at all.
            back = np.clip(-self.sag, np.minimum(jumped, 0.0), np.maximum(jumped, 0.0))
            back = jumped if is_stalled else back
            self.sag, self._jumped = self.sag + back, jumped - back
            lead = lead + self._jumped
        furthest = follow_servo(self, velocity, lead, period, learns)
        # If the robot has followed the last new start, the sensor is wrong, and would lead it away.
        is_off = furthest > _CARRIED_OFF and self._followed_for >= PATIENCE
        self._carried_off_for = (self._carried_off_for + period) * is_off
        if furthest > 0.95 * FOLLOWING_ERROR:
            return np.abs(lead) > 0.95 * FOLLOWING_ERROR
        self._followed_for += period * learns
        return None

    def starts_anew(self, lead: Array) -> bool:
        """Take the first reading after a stop, and return whether the set-point should step to it.

        After a jump it should not: the sensor may be what has moved, and the servo would follow the step.
        """
        if not self.is_carried_off:
            self._jumped = -lead - self.sag
            return False
        self.numbers[:], self._jumped = 0.0, None
        self._followed_for = self._carried_off_for = 0.0
        return True


@twinned
def follow_servo(servo: Servo, velocity: Array, lead: Array, period: float, learns: bool) -> float:
    """Take a reading that is `lead` behind a set-point of this velocity. Return the largest lead."""
    kept, way = math.exp(-period / PATIENCE), velocity * period
    servo.behind = np.maximum(kept * servo.behind + way, 0.0)
    servo.ahead = np.maximum(kept * servo.ahead - way, 0.0)
    servo.lead = lead
    if learns:
        # Learnt no faster than the slowest servo follows, the sag cannot make the loop swing.
        servo.sag = servo.sag - (1 - kept) * excess(lead + servo.sag, -servo.ahead, servo.behind)
    return largest(lead)


@twinned
def servo_speeds(
    servo: Servo, pending: Array, limit: Array | None, period: float
) -> tuple[Array, Array]:
    """Return the speeds from which the set-point can stop within the following error at a jam.

    Under an acceleration limit `a` that is the viability bound `sqrt(2 a room)` of Del Prete.
    """
    lead = servo.lead + pending
    room = np.maximum(FOLLOWING_ERROR + np.array((lead, -lead)), 1e-9)
    speed = room / max(period, EASING)
    if limit is not None:
        speed = np.minimum(speed, np.sqrt(2 * FOR_A_JAM * limit * room))
    return -speed[0], speed[1]
