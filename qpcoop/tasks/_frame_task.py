"""What the tasks on frames share."""

from collections.abc import Iterable
from typing import TypeAlias, Unpack

import numpy as np
from numpy.typing import NDArray

from qpcoop._kernel import twinned
from qpcoop._support._arrays import Array
from qpcoop._support._setting import fixed
from qpcoop.errors import InvalidInputError, unknown_name
from qpcoop.geometry._spatial import Pose
from qpcoop.model._robot import Robot
from qpcoop.model._state import Frame, FrameLike, State
from qpcoop.tasks._task import Task, TaskOptions

Axes: TypeAlias = str | Iterable[str] | None
"""Some of `x y z rx ry rz`, as one string or a list. None is all that the task has."""

TWIST_AXES = ("x", "y", "z", "rx", "ry", "rz")


@fixed("axes")
class FrameTask(Task):
    """A task on one frame of the robot."""

    def __init__(self, frame: FrameLike, **options: Unpack[TaskOptions]) -> None:
        super().__init__(**options)
        self.frame = frame

    def check(self, robot: Robot) -> None:
        robot.state(robot.home).locate(self.frame)


@fixed("frames")
class FramesTask(Task):
    """A task on the origins of several frames."""

    def __init__(
        self, frames: FrameLike | Iterable[FrameLike], **options: Unpack[TaskOptions]
    ) -> None:
        super().__init__(**options)
        self._frames = (frames,) if isinstance(frames, str | Frame) else tuple(frames)
        if not self._frames:
            raise InvalidInputError(f"{type(self).__name__} needs at least one frame.")
        self._labels = [str(frame) for frame in self._frames]

    def check(self, robot: Robot) -> None:
        self._origins(robot.state(robot.home))

    def _origins(self, state: State) -> tuple[Array, Array]:
        """Return the origins, k x 3, and their Jacobians, k x 3 x nv."""
        return origins_of(list(map(state.locate, self._frames)), state.robot.nv)


@twinned
def origins_of(located: list[tuple[Pose, Array]], size: int) -> tuple[Array, Array]:
    """Return the origins of located frames, and the linear rows of their Jacobians of `size` columns."""
    points = np.array([placed.translation for placed, _ in located])
    jacobians = np.array([jacobian[:3] for _, jacobian in located], order="C")
    return points, jacobians.reshape(len(located), 3, size)


def select_axes(axes: Axes, among: tuple[str, ...]) -> tuple[NDArray[np.intp], tuple[str, ...]]:
    """Return the chosen axes' rows in a twist, and their names."""
    if isinstance(axes, str):
        words = axes.replace(",", " ").split()
        axes = [axis for word in words for axis in ([word] if "r" in word else word)]
    names = among if axes is None else tuple(dict.fromkeys(axes))
    for name in names:
        if name not in among:
            raise unknown_name("axis", name, among)
    if not names:
        raise InvalidInputError(f"axes is empty. Choose among {' '.join(among)}.")
    return np.array([TWIST_AXES.index(name) for name in names]), names
