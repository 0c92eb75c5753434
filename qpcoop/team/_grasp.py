"""Keeping the grasp: feedback on the hands' poses, and on the internal wrench."""

import math
from collections.abc import Sequence

import numpy as np

from qpcoop._support._arrays import Array, as_vector, largest
from qpcoop.control.tick._gains import GainSchedule
from qpcoop.errors import InvalidInputError
from qpcoop.geometry._spatial import displacement, mean_pose, unit_and_length, wrench_to_world
from qpcoop.model._frames import hand_of
from qpcoop.model._state import FrameLike, State
from qpcoop.team._messages import Proposal

_MOST_CORRECTION = 0.05, 0.25
"""In m/s and rad/s. A reading that is wrong must not send a robot off at speed."""

_GENTLY = 0.3
"""The share of `wrench_gain` with which agents relax a wrench unasked."""
_LEARNING, _FORGETTING = 1.0, 0.1
_SHORTEST_LEVER = 0.15


class GraspFeedback:
    """One agent's correction of the team's twist.

    Attributes:
        smoothing: in s. Over a network a peer's pose is only known to within a tick's travel.
    """

    def __init__(self) -> None:
        self.smoothing = 0.0
        self._relief: Array = np.zeros(6)
        self._gap: Array = np.zeros(6)
        self._closest = math.inf, math.inf

    def opened(self, own: Proposal, everyones: Sequence[Proposal]) -> tuple[float, float]:
        """Return by how much the grasp is wider than it has been, in m and rad."""
        distance, angle = (2 * size for size in _sizes(_gap(own, everyones)))
        self._closest = min(self._closest[0], distance), min(self._closest[1], angle)
        return distance - self._closest[0], angle - self._closest[1]

    def holding(
        self,
        own: Proposal,
        everyones: Sequence[Proposal],
        gain: float,
        wrench_gain: Array,
        schedule: GainSchedule,
    ) -> Array:
        """Return the twist toward the mean of all grasps that also yields to an internal wrench.

        A rigid object that is not quite where the grasps say leaves a gap that no motion closes.
        The sum of what was yielded comes to cancel the pull on that gap, and so the force.
        """
        share = schedule.period / (schedule.period + self.smoothing)
        gap = self._gap = self._gap + share * (_gap(own, everyones) - self._gap)
        if schedule.limit is not None and (size := math.hypot(*gap.tolist())):
            gain = min(gain, math.sqrt(_SHORTEST_LEVER * schedule.limit.min() / size))
        if not all(largest(proposal.wrench_error) for proposal in everyones):
            return gain * gap
        yielding = _GENTLY * squeezing(own, everyones, wrench_gain)
        self._relief = capped(
            self._relief + schedule.period * (_LEARNING * yielding - _FORGETTING * self._relief)
        )
        return gain * gap + yielding + self._relief


def _gap(own: Proposal, everyones: Sequence[Proposal]) -> Array:
    return displacement(own.pose, mean_pose([proposal.pose for proposal in everyones]))


def _sizes(twist: Array) -> tuple[float, float]:
    return math.hypot(*twist[:3].tolist()), math.hypot(*twist[3:].tolist())


def capped(correction: Array) -> Array:
    """Return a correction, slowed to what a correction may be."""
    loads = (size / most for size, most in zip(_sizes(correction), _MOST_CORRECTION, strict=True))
    return correction / max(1.0, *loads)


def has_sensor(state: State, grasp: FrameLike) -> bool:
    """Return whether the reading has a wrench at the hand."""
    return bool(state.wrenches) and str(hand_of(grasp)) in state.wrenches


def wrench_on_hand(state: State, grasp: FrameLike) -> tuple[Array, Array]:
    """Return the hand's sensor reading in world axes about the object, and the way to the object."""
    hand = hand_of(grasp)
    if str(hand) not in state.wrenches:
        raise InvalidInputError(
            f"An internal wrench needs a sensor, but the reading has no wrench at {hand!r}."
        )
    sensor, centre = state.locate(hand)[0], state.locate(grasp)[0].translation
    wrench = as_vector(state.wrenches[str(hand)], 6, f"The wrench at {hand!r}")
    return wrench_to_world(wrench, sensor, centre), unit_and_length(centre - sensor.translation)[0]


def internal(wrench: Array, everyones: Sequence[Array]) -> Array:
    """Return the part of one hand's wrench that works against the others and moves nothing."""
    part: Array = wrench - sum(everyones) / len(everyones)
    return part


def squeezing(own: Proposal, everyones: Sequence[Proposal], gain: Array) -> Array:
    """Return the twist that yields to the internal wrench's error (equation 20 of Simetti et al.)."""
    return gain * internal(own.wrench_error, [proposal.wrench_error for proposal in everyones])
