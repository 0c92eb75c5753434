"""The rows of tasks that say what force to exert, and so give way to a push."""

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.control.tick._table import RowTable
from qpcoop.control.torque._dynamics import BRAKING, Dynamics
from qpcoop.control.torque._laws import QUICKEST
from qpcoop.model._state import State
from qpcoop.tasks._force import ForceTask
from qpcoop.tasks._frame_task import TWIST_AXES
from qpcoop.tasks._impedance import ImpedanceTask

_LIMP = 1e-6
"""The least stiffness, which lets a free axis be scaled like any other."""
_IMMOBILE = 1e-6 * np.eye(6)
"""In 1/kg, the least mobility of a frame, which may have fewer than six joints."""


def write_compliance(
    table: RowTable, motion: Array, joints: Dynamics, push: Array, state: State
) -> None:
    """Replace the bounds of a level's springs, and of its forces that bear on something.

    Their rows get the acceleration J M⁻¹ Jᵀ (force + push). The push is given as torques on the joints.
    """
    for index, term in enumerate(table.terms):
        task = term.task
        presses = isinstance(task, ForceTask) and (task.touching or not task.force[:3].any())
        if not (presses or isinstance(task, ImpedanceTask)):
            continue
        chosen = table.term == index
        (rate, drift), rows = motion[:, chosen], table.take(chosen)
        axes = [TWIST_AXES.index(name) for name in rows.names()]
        jacobian = state.jacobian(task.frame)  # type: ignore[attr-defined]
        jacobian[axes] = rows.jacobian
        reach = jacobian.dot(joints.mobility)
        frame = reach.dot(jacobian.T)
        # With all six axes, so that a push along one which another task holds moves no other.
        wrench, own = (
            np.linalg.solve(frame + _IMMOBILE, reach.dot(push))[axes],
            frame[axes][:, axes],
        )
        if isinstance(task, ImpedanceTask):
            wanted = _sprung(
                task, axes, own, wrench - task.stiffness[axes] * rows.error, rate, state.dt
            )
        elif isinstance(task, ForceTask):
            wanted = own.dot(wrench + task.force[axes]) - min(BRAKING, QUICKEST / state.dt) * rate
        table.least[chosen] = table.most[chosen] = wanted - drift - rows.jacobian.dot(joints.rest)


def _sprung(
    task: ImpedanceTask, axes: list[int], mobility: Array, force: Array, rate: Array, period: float
) -> Array:
    """Return the acceleration from a force and the damper.

    It is worked out by modes, in which the frame's inertia and the stiffness are both diagonal. A mode that
    is too quick for the period gets more inertia, which leaves its stiffness as it is.
    """
    roots, quickest = np.sqrt(np.maximum(task.stiffness[axes], _LIMP)), QUICKEST / period
    squares, modes = np.linalg.eigh(mobility * roots * roots[:, None])
    squares, speeds = np.clip(squares, 0.0, quickest**2), (roots * rate).dot(modes)
    if task.damping is None:
        damping = 2 * np.sqrt(squares) * speeds
    else:
        dampers = squares[:, None] * (modes.T * (task.damping[axes] / roots**2)).dot(modes)
        damping = dampers.dot(speeds) / np.maximum(1.0, dampers.diagonal() / (2 * quickest))
    acceleration: Array = modes.dot(squares * (force / roots).dot(modes) - damping) / roots
    return acceleration
