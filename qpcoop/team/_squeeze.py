"""Internal wrenches: equation 20 of Simetti et al."""

from collections.abc import Sequence

import numpy as np

from qpcoop._arrays import Array, as_vector
from qpcoop.errors import InvalidInputError
from qpcoop.model._frames import hand_of
from qpcoop.model._spatial import unit_and_length, wrench_to_world
from qpcoop.model._state import FrameLike, State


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
    part: Array = wrench - np.mean(everyones, axis=0)
    return part
