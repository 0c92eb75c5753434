"""What the log says of the carried object."""

import itertools
import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array
from qpcoop.geometry._spatial import Pose, displacement, mean_pose, unit_and_length, wrench_to_world
from qpcoop.model._frames import hand_of
from qpcoop.model._state import FrameLike, State
from qpcoop.sim._payload import Payload, holds_of


def measure_grasp(payload: Payload, states: Mapping[str, State]) -> tuple[Pose, ArrayLike]:
    """Return the mean of the poses that the hands imply, and the widest distance and angle between two."""
    poses = [states[name].locate(grasp)[0] for name, grasp in holds_of(payload)]
    gaps = [displacement(*pair) for pair in itertools.combinations(poses, 2)] or [np.zeros(6)]
    widest = [max(math.hypot(*gap[half]) for gap in gaps) for half in (slice(3), slice(3, 6))]
    return mean_pose(poses), widest


def measure_slip(payload: Payload, states: Mapping[str, State], carried: Pose) -> ArrayLike:
    """Return the widest distance and angle between the object and where a hand's grasp has it."""
    slips = [
        displacement(states[name].locate(grasp)[0], carried) for name, grasp in holds_of(payload)
    ]
    widest: Array = np.linalg.norm(np.reshape(slips, (-1, 2, 3)), axis=2).max(axis=0, initial=0.0)
    return widest


def wrist_key(robot: str, frame: str, quantity: str) -> str:
    """Return the log's key for what is measured at a wrist."""
    return f"{robot}/wrists/{frame.replace('/', '_')}/{quantity}"


def measure_squeeze(payload: Payload, states: Mapping[str, State]) -> dict[str, ArrayLike]:
    """Return the log's keys for the internal wrenches, if every hand has a sensor."""
    holds = list(holds_of(payload))
    if not all(str(hand_of(grasp)) in states[name].wrenches for name, grasp in holds):
        return {}
    wrenches, inward = zip(
        *(_wrench_on_hand(states[name], grasp) for name, grasp in holds), strict=True
    )
    parts = np.array(wrenches) - np.mean(wrenches, axis=0)
    return {
        "object/compression": -np.einsum("ij,ij->i", parts[:, :3], inward),
        "object/internal_wrench": np.linalg.norm(parts.reshape(-1, 2, 3), axis=2).max(axis=0),
    }


def _wrench_on_hand(state: State, grasp: FrameLike) -> tuple[Array, Array]:
    """Return the hand's sensor reading in world axes about the object, and the way to the object."""
    hand = hand_of(grasp)
    sensor, centre = state.locate(hand)[0], state.locate(grasp)[0].translation
    wrench = np.asarray(state.wrenches[str(hand)], float)
    return wrench_to_world(wrench, sensor, centre), unit_and_length(centre - sensor.translation)[0]
