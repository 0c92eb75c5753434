"""Hands that are rigidly joined to the payload."""

import math
from collections.abc import Mapping, Sequence

from qpcoop._support._arrays import Array
from qpcoop.geometry._spatial import Pose, displaced, displacement
from qpcoop.model._state import State
from qpcoop.sim.physics._contact import SURFACE
from qpcoop.sim.physics._mjcf import Hand, pose_numbers
from qpcoop.sim.physics._simulation import Simulation

_SEATING_TIME = 0.5


def seat_of(hand: Hand, state: State) -> Pose:
    """Return the pose in a hand at which its grasp says that the payload is."""
    return state.pose(hand.frame).actInv(state.pose(hand.grasp))


class Welds:
    """Grasps and releases the payload where it is.

    Attributes:
        are_closed: whether the hands hold it.
    """

    def __init__(self, simulation: Simulation, hands: Sequence[Hand]) -> None:
        self._simulation, self._hands = simulation, hands
        self._seats: list[tuple[Pose, Array]] = []
        self._seated, self.are_closed = 1.0, False

    def close(self, states: Mapping[str, State]) -> None:
        """Catch the payload, however far the hands are."""
        self._switch(True)
        self._seats, self._seated = [], 0.0
        for hand in self._hands:
            state = states[hand.robot]
            caught = state.pose(hand.frame).actInv(self._simulation.carried)
            self._seats.append((caught, displacement(caught, seat_of(hand, state))))
        self.seat(0.0)

    def open(self) -> None:
        """Leave the payload at rest."""
        self._switch(False)
        self._simulation.data.joint("payload").qvel = 0.0

    def seat(self, dt: float) -> None:
        """Ease the payload from where it was caught into each grasp, as closing fingers do.

        A weld that kept the miss would leave a gap between the grasps that no motion closes, and
        feedback on that gap would wind the servos up to kilonewtons.
        """
        if self._seated == 1.0:
            return
        self._seated = min(1.0, self._seated + dt / _SEATING_TIME)
        share = (1 - math.cos(math.pi * self._seated)) / 2
        welds = self._simulation.model.eq_data[: len(self._hands)]
        for weld, (caught, miss) in zip(welds, self._seats, strict=True):
            weld[:3], weld[3:10] = 0.0, pose_numbers(displaced(caught, share * miss))

    def _switch(self, closed: bool) -> None:
        model = self._simulation.model
        self._simulation.data.eq_active[: len(self._hands)] = self.are_closed = closed
        # A payload that rests has no weight, and the least touch would send it drifting off.
        model.geom_conaffinity[model.geom_bodyid == model.body("payload").id] = SURFACE * closed
