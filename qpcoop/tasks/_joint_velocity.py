"""Joint velocities without feedback."""

from typing import Unpack

from numpy.typing import ArrayLike

from qpcoop._support._setting import Setting
from qpcoop.model._state import State
from qpcoop.tasks._joint_task import JointNames, JointTask
from qpcoop.tasks._quantity import Measured, Quantity, finite_per_row
from qpcoop.tasks._task import TaskOptions, as_finite


class JointVelocityTask(JointTask):
    """Moves joints at given velocities, in rad/s or m/s.

    Args:
        target: in rad/s or m/s; one velocity for all the joints, or one for each in the order given.
        joints: the joints to move; all by default.
    """

    target = Setting(as_finite)

    def __init__(
        self, target: ArrayLike, *, joints: JointNames = None, **options: Unpack[TaskOptions]
    ) -> None:
        super().__init__(joints, **options)
        self.target = target

    def measure(self, state: State) -> Quantity:
        selection = self._select(state.robot)
        velocity = self.target
        if velocity.shape != selection.zero.shape:
            velocity = finite_per_row(velocity, len(selection.names), "The target velocity")
        return Measured(None, selection.matrix, velocity, velocity, selection.names)


class DampingTask(JointVelocityTask):
    """Asks joints to stand still. Beside other tasks in a level, its weight slows them by joint.

    Args:
        joints: the joints to damp; all by default.
    """

    def __init__(self, joints: JointNames = None, **options: Unpack[TaskOptions]) -> None:
        super().__init__(0.0, joints=joints, **options)


class LowAccelerationTask(JointTask):
    """Asks joints to keep the velocity that they have. Beside other tasks, its weight smooths them.

    It takes no energy out, so put a `DampingTask` or a `PostureTask` with it.

    Args:
        joints: the joints to smooth; all by default.
    """

    def __init__(self, joints: JointNames = None, **options: Unpack[TaskOptions]) -> None:
        super().__init__(joints, **options)

    def measure(self, state: State) -> Quantity:
        selection = self._select(state.robot)
        velocity = state.velocity[selection.columns]
        return Measured(None, selection.matrix, velocity, velocity, selection.names)
