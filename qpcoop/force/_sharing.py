"""How hands share a load. Wrenches are in the object's axes, about its origin."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from qpcoop._support._arrays import Array

_PALM = 0.03
"""In m. A torque on a wrist costs as much as the force that would make it at this lever: that of a palm
or a gripper's pad. Where forces cannot bear a torque, as about the line between two hands, wrists do."""


class Share(NamedTuple):
    """One hand's part in bearing a load.

    Attributes:
        matrix: from the wrench on the object to the one that this hand should bear.
        hands: how many there are.
        inward: the direction from this hand to the object's origin.
        all_inward: the sum of those of all hands.
    """

    matrix: Array
    hands: int
    inward: Array
    all_inward: Array


def share_out(wrists: Sequence[Array], strengths: Sequence[float]) -> list[Share]:
    """Return the shares that bend the wrists least, given where each is in the object's frame.

    Among hands of equal strength they minimise the sum of `(palm * force)² + torque²` at the wrists. A
    weaker hand is then relieved of force, and the wrists bear the moment that this leaves.
    """
    count, parts = len(wrists), np.divide(strengths, sum(strengths))
    to_origin = [
        np.block([[np.eye(3), np.zeros((3, 3))], [pin.skew(r), np.eye(3)]]) for r in wrists
    ]
    ease = [
        moved @ np.diag(np.repeat((_PALM**-2, count * part), 3)) @ moved.T
        for moved, part in zip(to_origin, parts, strict=True)
    ]
    relief = [
        moved * np.repeat((part - 1 / count, 0.0), 3)
        for moved, part in zip(to_origin, parts, strict=True)
    ]
    inverse, left_over = np.linalg.inv(sum(ease)), sum(relief)
    inward = [-wrist / (np.linalg.norm(wrist) or 1.0) for wrist in wrists]
    return [
        Share(own @ inverse + moved - part * left_over, count, way, np.sum(inward, axis=0))
        for own, moved, part, way in zip(ease, relief, parts, inward, strict=True)
    ]
