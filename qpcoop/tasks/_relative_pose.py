"""The pose of one frame in another."""

from typing import Unpack

from qpcoop._support._arrays import Array
from qpcoop._support._setting import Setting
from qpcoop.geometry._spatial import Pose, as_pose, rotated, shifted_between
from qpcoop.model._robot import Robot
from qpcoop.model._state import FrameLike, State
from qpcoop.tasks._frame_task import TWIST_AXES, Axes
from qpcoop.tasks._pose import TargetTask, pose_error
from qpcoop.tasks._quantity import Quantity
from qpcoop.tasks._task import TaskOptions


def locate_in(state: State, frame: FrameLike, reference: FrameLike) -> tuple[Pose, Array]:
    """Return a frame's pose and Jacobian as an observer who rides on `reference` sees them."""
    placed, jacobian = state.locate(frame)
    observer, observer_jacobian = state.locate(reference)
    relative = jacobian - shifted_between(observer_jacobian, observer, placed)
    return observer.actInv(placed), rotated(observer.rotation.T, relative)


class RelativePoseTask(TargetTask):
    """Holds a frame at a pose in another, as two hands on one rigid object must.

    The value is as for `PoseTask`, but in the axes of `reference`.

    Args:
        frame, reference: the two frames; both may move.
        target: the pose of `frame` in `reference`.
        axes: the rows to keep, of `x y z rx ry rz`.
    """

    target = Setting(as_pose)

    def __init__(
        self,
        frame: FrameLike,
        reference: FrameLike,
        target: Pose,
        *,
        axes: Axes = None,
        **options: Unpack[TaskOptions],
    ) -> None:
        super().__init__(frame, axes, TWIST_AXES, **options)
        self.reference, self.target = reference, target

    def check(self, robot: Robot) -> None:
        self.measure(robot.state(robot.home))

    def measure(self, state: State) -> Quantity:
        placed, jacobian = locate_in(state, self.frame, self.reference)
        return self._nulling(*pose_error(placed, self.target, jacobian))
