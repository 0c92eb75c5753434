"""Closed kinematic chains."""

import numpy as np
from scipy.linalg import qr

from qpcoop._support._arrays import Array, filled
from qpcoop.model._frames import Offset
from qpcoop.model._robot_model import RobotModel, description_of
from qpcoop.model._state import State
from qpcoop.tasks._frame_task import TWIST_AXES
from qpcoop.tasks._pose import attitude_error
from qpcoop.tasks._quantity import Measured, Quantity
from qpcoop.tasks._relative_pose import locate_in
from qpcoop.tasks._task import Task

_DEPENDENT = 1e-3
"""The share of the largest singular value below which the joints cannot act along a direction."""
_PLAY = 5e-4
"""In m or rad, the gap along such a direction that is put down to rounded numbers in the model."""


class LoopClosure(Task):
    """Keeps a robot's closed chains closed. Every controller holds it by itself.

    The value is, per loop, the position of one end in the other and, for a weld, the rotation vector
    between them.
    """

    _gain = 50.0

    def __init__(self, robot: RobotModel) -> None:
        super().__init__()
        loops = description_of(robot).loops
        self._ends = [
            (Offset(loop.first, loop.in_first), Offset(loop.second, loop.in_second), loop.rigid)
            for loop in loops
        ]
        self._names = [
            f"{loop.name} {axis}" for loop in loops for axis in TWIST_AXES[: 6 if loop.rigid else 3]
        ]

    def measure(self, state: State) -> Quantity:
        parts = []
        for first, second, rigid in self._ends:
            placed, jacobian = locate_in(state, first, second)
            parts.append((placed.translation, jacobian[:3]))
            if rigid:
                parts.append(attitude_error(placed.rotation, np.eye(3), jacobian[3:]))
        gap, jacobian = (np.concatenate(column) for column in zip(*parts, strict=True))
        zero = filled(len(gap), 0.0)
        return Measured(*_without_redundancy(gap, jacobian), zero, zero, self._names)


def _without_redundancy(gap: Array, jacobian: Array) -> tuple[Array, Array]:
    """Zero the rows that follow from the others, as that along a flat linkage's normal does.

    With axes that are parallel only to three decimals, exact rows there would make it rigid.
    """
    directions, gains, _ = np.linalg.svd(jacobian)
    weak = directions[:, np.count_nonzero(gains > _DEPENDENT * gains[0]) :]
    along = gap @ weak
    if not along.size or np.abs(along).max() > _PLAY:
        return gap, jacobian
    # A symmetric mechanism has ties, which rounding would break anew on every tick.
    preference = np.linspace(1.0, 1.01, len(gap))
    redundant = qr(weak.T * preference, mode="r", pivoting=True, check_finite=False)[1][
        : along.size
    ]
    gap[redundant], jacobian[redundant] = 0.0, 0.0
    return gap, jacobian
