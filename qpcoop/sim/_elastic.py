"""The wrenches on hands that no force can move, from a load that is slightly elastic."""

from collections.abc import Mapping

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.force._sharing import Share, share_out
from qpcoop.geometry._spatial import (
    Pose,
    displacement,
    mean_pose,
    rotated,
    wrench_to_frame,
)
from qpcoop.model._frames import hand_of
from qpcoop.model._state import State
from qpcoop.sim._payload import Payload, holds_of, push_on, weight_of

_STIFFNESS = np.repeat((1e4, 1e3), 3)
"""In N/m and N m/rad, between a hand and the load: about that of a light arm."""


class ElasticLoad:
    """Hands share the load so that their wrists bend least, and feel a spring if they part.

    The springs are slack where the hands took hold.
    """

    def __init__(self) -> None:
        self._slack: list[Pose] = []
        self._shares: list[Share] = []
        self._was_held = False

    def wrenches(
        self, payload: Payload, states: Mapping[str, State], time: float
    ) -> dict[str, dict[str, Array]]:
        """Return the wrench at each hand, by robot. Sensors report from the first grasp on."""
        holds = [(name, states[name], grasp) for name, grasp in holds_of(payload)]
        wrenches: dict[str, dict[str, Array]] = {name: {} for name in payload.grasps}
        if not payload.held or not holds:
            self._slack = []
            for name, _, grasp in holds * self._was_held:
                wrenches[name][str(hand_of(grasp))] = np.zeros(6)
            return wrenches if self._was_held else {}
        poses = [state.locate(grasp)[0] for _, state, grasp in holds]
        hands = [state.locate(hand_of(grasp))[0] for _, state, grasp in holds]
        if len(self._slack) != len(holds):
            middle, self._was_held = mean_pose(poses), True
            self._slack = [own.actInv(middle) for own in poses]
            wrists = [middle.actInv(hand.translation) for hand in hands]
            self._shares = share_out(wrists, [1.0] * len(holds))
        poses = [own * slack for own, slack in zip(poses, self._slack, strict=True)]
        middle = mean_pose(poses)
        weight = weight_of(payload.mass, payload.centre, middle.rotation)
        load = rotated(middle.rotation.T, push_on(payload, time) + weight)
        for (name, _, grasp), own, hand, share in zip(
            holds, poses, hands, self._shares, strict=True
        ):
            wrench = rotated(middle.rotation, share.matrix.dot(load))
            wrench += _STIFFNESS * displacement(own, middle)
            wrenches[name][str(hand_of(grasp))] = wrench_to_frame(wrench, middle.translation, hand)
        return wrenches
