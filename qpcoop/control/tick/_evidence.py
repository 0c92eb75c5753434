"""What a robot's position readings are worth, joint by joint: their noise, and whether to believe them."""

import math
from enum import IntFlag
from typing import Self

import numpy as np

from qpcoop._kernel import twinned
from qpcoop._support._arrays import Array, excess
from qpcoop._support._records import Column

JUMP = 0.02
"""In rad or m, by which a reading may be off before its noise has been learnt."""
PUSH = 1.0
"""In rad/s or m/s, how much faster than its commands something else may move a joint."""
PATIENCE = 0.25
"""In s, the longest that a robot or its readings are taken to lag without having said so."""
CREEP = 0.02
"""In rad/s or m/s. Friction may hold a joint that is asked for less."""
FAR = 0.05
"""In rad or m, a travel that no play in a gear and no coarse encoder hides."""
BATCH = 24
"""The readings in one estimate of the noise, which is then right to about a quarter."""
DEVIATIONS = 4.0
"""The width of the noise band. One reading in 16,000 lies beyond it."""
FILTERING = 0.05
"""In s, over which the estimate is drawn to the readings. It averages 5 of them at 100 Hz."""
_MEDIAN_OF_UNIT_NOISE = 0.6745 * math.sqrt(20)
"""Of the size of the third difference of white noise."""


class Verdict(IntFlag):
    """What is wrong with a reading."""

    WILD = 1
    """The robot cannot have got there."""
    REPEATED = 2
    """A joint that was told to move reads as before, and is taken to have moved all the same."""
    STALLED = 4
    """A joint has not followed its commands for long."""


class Evidence:
    """What the readings so far say of each joint.

    Attributes:
        numbers: a line for each joint, of the columns below. `Joint` in the kernel.
        moves, surprises: the batch so far: how the readings changed, and that less the commands.
        count: how many lines of those are filled.
        alive: whether the readings have ever changed. If not, they may come from no robot at all.
        sets_points: whether commands add up on a set-point, however slow they are.
        patience: in s, with a joint that does not follow.
    """

    WIDTH = 0
    offset = Column()
    """The estimate, less the last reading that was believed."""
    band = Column()
    """How far noise may carry a reading."""
    peak = Column()
    """The fastest command of late, at which a lagging joint may still move."""
    roamed = Column()
    """How far the reading has gone since the joint was last seen to move."""
    unanswered = Column()
    """How far it has been told to go since."""
    waited = Column()
    """In s, for how long."""
    is_wild = Column()
    is_stalled = Column()

    def __init__(self, size: int, sets_points: bool, lag: float) -> None:
        self.numbers = np.zeros((size, self.WIDTH))
        self.moves, self.surprises = np.zeros((2, BATCH, size))
        self.count, self.alive = 0, False
        self.sets_points, self.patience = sets_points, PATIENCE + lag

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), numbers=self.numbers.copy())
        twin.moves, twin.surprises = self.moves.copy(), self.surprises.copy()
        return twin

    def start_anew(self) -> None:
        """Forget where the robot was, and keep what is known of the noise."""
        self.offset = self.roamed = self.unanswered = self.waited = 0.0
        self.is_wild = self.is_stalled = 0.0


@twinned
def weigh(evidence: Evidence, move: Array, velocity: Array, period: float, wary: bool) -> int:
    """Take a reading into the evidence, and return the `Verdict`.

    The estimate is carried forward by the command and drawn gently toward the reading. It never leaves
    that by more than noise explains, so exact readings pass unchanged.

    Args:
        evidence: is updated.
        move: from the last reading that was believed to this one.
        velocity: at which the robot should have moved.
        period: in s, since the last reading.
        wary: whether to set aside a wild reading, and to bridge one that is repeated.
    """
    joints, way, moving = evidence, velocity * period, np.abs(velocity) > CREEP
    predicted = joints.offset + way
    joints.peak = np.maximum(np.abs(velocity), joints.peak * PATIENCE / (PATIENCE + period))
    joints.unanswered = joints.unanswered + way * (moving | evidence.sets_points)

    # The joint is between where it was last seen and where it has been sent since.
    ends = np.array((0.0 * way, predicted, joints.unanswered))
    allowance = JUMP + 2 * joints.band + (joints.peak + PUSH) * period
    joints.is_wild = wary & (np.abs(excess(move, ends.min(axis=0), ends.max(axis=0))) > allowance)
    if joints.is_wild.any():
        joints.offset = predicted
        return int(Verdict.WILD)

    roamed = joints.roamed + move
    stands = np.abs(roamed) <= 2 * joints.band
    joints.roamed, joints.unanswered = roamed * stands, joints.unanswered * stands
    # Each of two readings may be a band off, and so may the verdict that the joint stands.
    overdue = np.abs(joints.unanswered) > FAR + 4 * joints.band
    awaited = moving | overdue | (np.abs(joints.offset) > joints.band)
    joints.waited = (joints.waited + period * awaited) * stands
    joints.is_stalled = overdue & (joints.waited > evidence.patience)

    evidence.alive = evidence.alive or bool(move.any())
    bridged = (wary and evidence.alive) & (move == 0) & awaited
    bridged &= overdue | (joints.waited <= evidence.patience)
    doubted = (predicted - move) * (FILTERING / (FILTERING + period))
    joints.offset = np.where(bridged, predicted, np.clip(doubted, -joints.band, joints.band))
    if move.any() or not bridged.any():
        _learn_noise(evidence, move, move - way)
    return int(Verdict.REPEATED * bridged.any() + Verdict.STALLED * joints.is_stalled.any())


@twinned
def too_fast(evidence: Evidence, velocity: Array, usual: Array) -> Array | None:
    """Return 1 for each joint that reads much faster than is `usual` or was commanded of late; or None."""
    wild = np.abs(velocity) > np.maximum(evidence.peak, np.abs(usual)) + PUSH
    return wild.astype(float) if wild.any() else None


def _learn_noise(evidence: Evidence, move: Array, surprise: Array) -> None:
    evidence.moves[evidence.count], evidence.surprises[evidence.count] = move, surprise
    evidence.count = (evidence.count + 1) % BATCH
    if evidence.count:
        return
    # Rough commands show in the moves, and lag in the surprises. Only noise shows in both.
    both = np.sort(np.abs(np.diff((evidence.moves, evidence.surprises), 2, axis=1)), axis=1)
    noise = both[:, both.shape[1] // 2].min(axis=0) / _MEDIAN_OF_UNIT_NOISE
    # Less is rounding. More is no sensor, but a caller who steps through unrelated states.
    credible = (noise > 1e-9) & (noise < JUMP / 2)
    # The band narrows slowly, or it would be too narrow after every other batch.
    evidence.band = credible * np.maximum(DEVIATIONS * noise, 0.9 * evidence.band)
