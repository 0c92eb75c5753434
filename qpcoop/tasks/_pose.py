"""Position, attitude and pose of a frame."""

from typing import Unpack

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from qpcoop._kernel import twinned
from qpcoop._support._arrays import Array
from qpcoop._support._setting import Setting
from qpcoop.geometry._spatial import Pose, as_point, as_pose, as_rotation, is_rigid
from qpcoop.model._state import FrameLike, State
from qpcoop.tasks._frame_task import TWIST_AXES, Axes, FrameTask, select_axes
from qpcoop.tasks._quantity import Measured, Quantity
from qpcoop.tasks._task import TaskOptions


def attitude_error(rotation: Array, target: Array, jacobian: Array) -> tuple[Array, Array]:
    """Return the rotation vector from `target` to `rotation`, and its Jacobian from the angular one."""
    difference = rotation.dot(target.T)
    # Jlog3 takes an angular velocity in the body; its transpose takes one in the world.
    return pin.log3(difference), pin.Jlog3(difference).T.dot(jacobian)


@twinned
def pose_error(placed: Pose, target: Pose, jacobian: Array) -> tuple[Array, Array]:
    """Return the offset and rotation vector from `target` to `placed`, and their Jacobian."""
    turn, turning = attitude_error(placed.rotation, target.rotation, jacobian[3:])
    error = np.concatenate((placed.translation - target.translation, turn))
    return error, np.concatenate((jacobian[:3], turning))


def _in_a_cell(value: Pose, what: str) -> list[Pose]:
    if type(value) is pin.SE3 and is_rigid(matrix := value.homogeneous):
        return [matrix]
    plain = type(value) is np.ndarray and value.shape == (4, 4) and value.dtype == float
    if plain and is_rigid(matrix := np.array(value)):
        return [matrix]
    return [as_pose(value, what).homogeneous]


class _PoseSetting(Setting[Pose]):
    """A pose that is kept as a matrix until it is read, since a tick needs no more.

    From then on the pose itself is kept, so that edits to it count. Each value has a list of its own,
    so a reader cannot overwrite one that another thread has just set.
    """

    def __get__(self, holder: object, owner: type | None = None) -> Pose:
        if holder is None:
            return self
        cell = super().__get__(holder, owner)
        if type(cell[0]) is np.ndarray:
            cell[0] = pin.SE3(cell[0])
        return cell[0]


class TargetTask(FrameTask):
    """Drives the chosen axes of a frame's error to zero."""

    def __init__(
        self, frame: FrameLike, axes: Axes, among: tuple[str, ...], **options: Unpack[TaskOptions]
    ) -> None:
        super().__init__(frame, **options)
        rows, self._axes = select_axes(axes, among)
        self._rows = None if self._axes == among else rows - TWIST_AXES.index(among[0])
        self._zero = np.zeros(len(rows))

    def _nulling(self, error: Array, jacobian: Array) -> Quantity:
        if self._rows is not None:
            error, jacobian = error[self._rows], jacobian[self._rows]
        return Measured(error, jacobian, self._zero, self._zero, self._axes)


class PoseTask(TargetTask):
    """Brings a frame to a pose along a straight line and the shortest turn.

    The value is the position error in m, then the rotation vector of the attitude error in rad,
    both in world axes. `rate` is the target's twist.

    Args:
        frame: the frame to move.
        target: a `pinocchio.SE3` or a 4x4 matrix, in the world.
        axes: the rows to keep, of `x y z rx ry rz`.
    """

    target = _PoseSetting(_in_a_cell)

    def __init__(
        self, frame: FrameLike, target: Pose, *, axes: Axes = None, **options: Unpack[TaskOptions]
    ) -> None:
        super().__init__(frame, axes, TWIST_AXES, **options)
        self.target = target

    def measure(self, state: State) -> Quantity:
        placed, jacobian = state.locate(self.frame)
        return self._nulling(*pose_error(placed, self.target, jacobian))


class PositionTask(TargetTask):
    """Brings a frame's origin to a point. The value is the error in m, in world axes.

    Args:
        frame: the frame to move.
        target: a point in the world in m, or a pose whose origin is meant.
        axes: the rows to keep, of `x y z`.
    """

    target = Setting(as_point)

    def __init__(
        self,
        frame: FrameLike,
        target: ArrayLike,
        *,
        axes: Axes = None,
        **options: Unpack[TaskOptions],
    ) -> None:
        super().__init__(frame, axes, TWIST_AXES[:3], **options)
        self.target = target

    def measure(self, state: State) -> Quantity:
        placed, jacobian = state.locate(self.frame)
        return self._nulling(placed.translation - self.target, jacobian[:3])


class AttitudeTask(TargetTask):
    """Turns a frame to an attitude. The value is the error's rotation vector in rad, in world axes.

    Args:
        frame: the frame to turn.
        target: a rotation matrix in the world, or a pose whose rotation is meant.
        axes: the rows to keep, of `rx ry rz`.
    """

    target = Setting(as_rotation)

    def __init__(
        self,
        frame: FrameLike,
        target: ArrayLike,
        *,
        axes: Axes = None,
        **options: Unpack[TaskOptions],
    ) -> None:
        super().__init__(frame, axes, TWIST_AXES[3:], **options)
        self.target = target

    def measure(self, state: State) -> Quantity:
        placed, jacobian = state.locate(self.frame)
        return self._nulling(*attitude_error(placed.rotation, self.target, jacobian[3:]))


def axes_of(task: TargetTask) -> tuple[str, ...]:
    """Return the names of the axes that a task controls."""
    return task._axes  # noqa: SLF001 (fixed by the constructor)
