"""A spring and a damper at a frame."""

from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array, as_array, non_negative, per_row
from qpcoop._support._setting import Setting
from qpcoop.geometry._spatial import Pose
from qpcoop.model._state import FrameLike
from qpcoop.tasks._frame_task import Axes
from qpcoop.tasks._pose import PoseTask
from qpcoop.tasks._task import TaskOptions, Traits


def _by_axis(value: object, what: str) -> Array:
    given = as_array(value, what)
    each = per_row(given.repeat(3) if given.shape == (2,) else given, 6, what)
    checked = np.array([non_negative(number, what) for number in each.tolist()])
    checked.flags.writeable = False
    return checked


class ImpedanceTask(PoseTask):
    """Ties a frame to a pose by a spring and a damper, in a level of a `TorqueController`.

    A push moves the frame by the force over the stiffness. Joint friction spoils that, unless the controller
    has a `WristSensor` that feels the push. The value and `rate` are a `PoseTask`'s. `gain` has no effect.

    Args:
        frame: the frame to hold.
        target: a `pinocchio.SE3` or a 4x4 matrix, in the world.
        stiffness: in N/m and N m/rad, along the world's axes: two numbers, or six.
        damping: in N s/m and N m s/rad, likewise. By default critical, for the robot's present inertia.
        axes: the rows to keep, of `x y z rx ry rz`.
    """

    stiffness = Setting(_by_axis)
    damping = Setting(lambda value, what: None if value is None else _by_axis(value, what))
    _traits = Traits(needs_torques=True)

    def __init__(
        self,
        frame: FrameLike,
        target: Pose,
        stiffness: ArrayLike = (500.0, 30.0),
        damping: ArrayLike | None = None,
        *,
        axes: Axes = None,
        **options: Unpack[TaskOptions],
    ) -> None:
        super().__init__(frame, target, axes=axes, **options)
        self.stiffness, self.damping = stiffness, damping
