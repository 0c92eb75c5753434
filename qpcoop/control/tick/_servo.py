"""How a position-controlled robot follows its set-points."""

import math
from typing import Self

import numpy as np

from qpcoop._kernel import twinned
from qpcoop._support._arrays import Array, excess, largest
from qpcoop._support._records import Column
from qpcoop.control.tick._evidence import PATIENCE

FOLLOWING_ERROR = 0.25
"""In rad or m, how far a set-point may lead its joint: 2.5 rad/s for a servo that lags by 0.1 s."""
EASING = 0.05
"""In s, the least time constant with which a set-point nears that bound: a few ticks, so that the noise
in the readings does not become the command."""
FOR_A_JAM = 0.8
"""The share of the acceleration limit with which it does. The rest lets the tasks steer meanwhile."""


class Servo:
    """What has been learnt of the servos, starting from a robot that stands at its set-point.

    Commands add up on the set-point and not on the reading, which a lagging servo would make crawl.
    The reading only corrects what no lag explains: a joint that lies outside its recent set-points.

    Attributes:
        numbers: a line for each joint, of the columns below. `Servo` in the kernel.
    """

    __slots__ = ("numbers",)
    WIDTH = 0
    sag = Column()
    """How far from the set-point the joint comes to rest."""
    behind = Column()
    """How far the recent set-points lie below the present one."""
    ahead = Column()
    """How far above."""
    lead = Column()
    """The set-point less the reading."""

    def __init__(self, size: int) -> None:
        self.numbers = np.zeros((size, self.WIDTH))

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        twin.numbers = self.numbers.copy()
        return twin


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
