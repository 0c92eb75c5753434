"""The velocities of mocap bodies, of which MuJoCo knows only the poses."""

from typing import Any

import mujoco
import numpy as np

from qpcoop._support._arrays import Array


class MocapVelocities:
    """Takes the slower of the last two differences, so that a body which is put elsewhere has no speed."""

    def __init__(self) -> None:
        self._samples: list[tuple[float, Array, Array]] = []

    def twists(self, data: Any) -> Array:
        """Return a row per mocap body: the velocity of its origin, then the angular, in world axes."""
        if self._samples and data.time < self._samples[-1][0]:
            self._samples = []
        earlier = [sample for sample in self._samples if sample[0] < data.time][-2:]
        self._samples = [*earlier, (data.time, data.mocap_pos.copy(), data.mocap_quat.copy())]
        if len(self._samples) < 3:
            return np.zeros((len(data.mocap_pos), 6))
        before, latest = map(_rates, self._samples, self._samples[1:])
        slower = np.linalg.norm(before, axis=2) < np.linalg.norm(latest, axis=2)
        return np.where(slower[:, :, None], before, latest).reshape(-1, 6)


def _rates(first: tuple[float, Array, Array], second: tuple[float, Array, Array]) -> Array:
    rates = np.zeros((len(first[1]), 2, 3))
    rates[:, 0] = second[1] - first[1]
    for body in np.flatnonzero((first[2] != second[2]).any(axis=1)):
        turn = np.zeros(4)
        mujoco.mju_mulQuat(turn, second[2][body], first[2][body] * (1, -1, -1, -1))
        mujoco.mju_quat2Vel(rates[body, 1], turn, 1.0)
    return rates / (second[0] - first[0])
