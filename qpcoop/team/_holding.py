"""What an agent knows of the load from its wrist sensor."""

from collections.abc import Sequence

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.errors import InvalidInputError
from qpcoop.force._hand import Hand
from qpcoop.force._load import Load
from qpcoop.force._sensor import WristSensor
from qpcoop.force._sharing import share_out
from qpcoop.geometry._spatial import Pose
from qpcoop.model._frames import Offset, hand_of
from qpcoop.model._robot import Robot
from qpcoop.model._state import FrameLike, State


class Holding:
    """One agent's hand on the load, with the settings that it follows.

    Attributes:
        sensor, squeeze, share: as for `Agent`.
        has_sensor: whether a reading has ever had the hand's wrench.
        feels: whether one has not been all zeros, which stand for no sensor in a team's messages.
        load: as the first agent weighs it, if every hand has a sensor.
    """

    sensor: WristSensor | None = None
    squeeze: float | None = None
    share = 1.0

    def __init__(self, robot: Robot, most_gain: Sequence[float]) -> None:
        self._robot, self.hand = robot, Hand(most_gain)
        self._unstated: WristSensor | None = None
        self._basis: object = None
        self.shared_among: object = None
        self.grasp()

    def grasp(self) -> None:
        """Forget the load."""
        self.has_sensor = self.feels = False
        self.load: Load | None = None

    def reset(self) -> None:
        """Forget the sensor's samples too."""
        self.grasp()
        for sensor in filter(None, (self.sensor, self._unstated)):
            sensor.reset()

    @property
    def is_taring(self) -> bool:
        """Whether there is a sensor that has yet to tell its first wrench."""
        return self.has_sensor and self.hand.wrench is None and self.hand.total is None

    def wrist(self, grasp: FrameLike) -> tuple[float, ...]:
        """Return the share, and then where the hand is in the object's frame."""
        basis = grasp, isinstance(grasp, Offset) and grasp.placement.homogeneous.tobytes()
        if basis != self._basis:
            state, self._basis = self._robot.state(self._robot.home), basis
            self._wrist = state.pose(grasp).actInv(state.position(hand_of(grasp))).tolist()
            name = str(hand_of(grasp))
            if self._unstated is None or self._unstated.frame != name:
                self._unstated = WristSensor(name)
        return self.share, *self._wrist

    def feel(self, state: State, held: Pose) -> None:
        """Read the sensor, if there is one."""
        hand, sensor = self.hand, self.sensor or self._unstated
        assert sensor is not None
        if not self.has_sensor:
            is_given = sensor.frame in state.wrenches
            if self.squeeze is not None and self.sensor is None and not is_given:
                raise InvalidInputError(
                    "An internal wrench needs a sensor, but the reading has no wrench at "
                    f"{sensor.frame!r}."
                )
            self.has_sensor = hand.yields and (is_given or self.sensor is not None)
        if self.has_sensor:
            hand.sensor, hand.squeeze = sensor, self.squeeze or 0.0
            hand.feel(state, held)
            self.feels = self.feels or bool(hand.error.any())

    def weigh(self, held: Pose, twist: Array, time: float, is_led: bool) -> None:
        """Take the last wrench on all hands into the estimate of the load."""
        hand = self.hand
        if hand.wrench is not None and (hand.total is not None or not self.feels):
            self.load = self.load or Load()
            total = np.zeros(6) if hand.total is None else hand.total
            self.load.take(total, held.rotation, twist, time, is_led)


def share_load(holdings: Sequence[Holding], grasps: Sequence[FrameLike]) -> None:
    """Give each hand its share, anew if a grasp or a strength has changed."""
    wrists = [holding.wrist(grasp) for holding, grasp in zip(holdings, grasps, strict=True)]
    if any(holding.shared_among != wrists for holding in holdings):
        shares = share_out([np.array(own[1:]) for own in wrists], [own[0] for own in wrists])
        for holding, share in zip(holdings, shares, strict=True):
            holding.hand.share, holding.shared_among = share, wrists
