"""Yoshikawa's manipulability."""

import math
from typing import NamedTuple, Unpack

import numpy as np
from numpy.typing import NDArray

from qpcoop._kernel import twinned
from qpcoop._support._arrays import Array, filled, positive
from qpcoop._support._setting import Setting, fixed
from qpcoop.cascade._linalg import svd
from qpcoop.errors import InvalidInputError
from qpcoop.model._robot import Robot
from qpcoop.model._robot_model import RobotModel, joints_of
from qpcoop.model._state import FrameLike, State
from qpcoop.tasks._frame_task import TWIST_AXES, Axes, FrameTask, select_axes
from qpcoop.tasks._joint_task import JointNames
from qpcoop.tasks._quantity import Measured, Quantity
from qpcoop.tasks._task import LINEAR, TaskOptions, Traits


@twinned
def manipulability(
    jacobian: Array, rows: NDArray[np.intp], columns: NDArray[np.intp], carried: Array
) -> tuple[float, Array]:
    """Return the product of the singular values of a part of the Jacobian, and its gradient.

    With C the derivative of the product by the Jacobian, and (v, w) the Jacobian's columns, a joint k
    turns the columns of the joints that it carries by w_k, and moves the frame's origin by v_k for
    the joints that carry it. `carried[i, k]` is 1 if joint k carries the i-th of `columns`.
    """
    chain = jacobian[:, columns]
    left, values, right = svd(chain[rows])
    count = len(values)
    others = np.where(np.eye(count, dtype=bool), 1.0, values).prod(axis=1)
    c = np.zeros_like(chain)
    c[rows] = (left[:, :count] * others) @ right[:count]
    turned = (np.cross(chain[:3], c[:3], axis=0) + np.cross(chain[3:], c[3:], axis=0)) @ carried
    moved = np.cross(c[:3], chain[3:], axis=0) @ (1.0 - carried)
    return float(others[0] * values[0]), (jacobian[3:] * turned + jacobian[:3] * moved).sum(axis=0)


class _Chain(NamedTuple):
    """An arm's columns in one robot, which joint carries which, and the columns as rows."""

    robot: RobotModel
    columns: NDArray[np.intp]
    carried: Array
    selector: Array
    names: list[str]
    frame: str | bytes


@fixed("joints")
class ManipulabilityMeasure(FrameTask):
    """A task on the product of the singular values of a frame's Jacobian."""

    def __init__(
        self, frame: FrameLike, joints: JointNames, axes: Axes, **options: Unpack[TaskOptions]
    ) -> None:
        super().__init__(frame, **options)
        self._joints = joints if joints is None or isinstance(joints, str) else list(joints)
        self._rows = select_axes(axes, TWIST_AXES)[0]
        self._bound: _Chain | None = None

    def check(self, robot: Robot) -> None:
        self.manipulability(robot.state(robot.home))

    def _arm(self, state: State) -> NDArray[np.intp]:
        joints = joints_of(state.robot)
        columns = joints.columns(self._joints)
        return np.setdiff1d(columns, joints.columns("base")) if self._joints is None else columns

    def _chain(self, state: State) -> _Chain:
        robot, frame = state.robot, self.frame
        # A derived frame may be moved to another link, so it is known by the joints that move it.
        key = frame if isinstance(frame, str) else state.locate(frame)[1].any(axis=0).tobytes()
        if self._bound is None or self._bound.robot is not robot or self._bound.frame != key:
            joints, columns = joints_of(robot), self._arm(state)
            columns = columns[state.locate(self.frame)[1][:, columns].any(axis=0)]
            if not len(columns):
                raise InvalidInputError(f"None of the joints moves {self.frame}.")
            carried = (joints.owner[columns, None] >= joints.owner).astype(float)
            names = [joints.velocity_names[column] for column in columns]
            self._bound = _Chain(robot, columns, carried, np.eye(robot.nv)[columns], names, key)
        return self._bound

    def manipulability(self, state: State) -> tuple[float, Array]:
        """Return the manipulability and its gradient with respect to the velocity."""
        chain = self._chain(state)
        return manipulability(state.locate(self.frame)[1], self._rows, chain.columns, chain.carried)


class ManipulabilityLimit(ManipulabilityMeasure):
    """Keeps an arm away from singularities.

    The value is the product of the singular values of the arm's Jacobian, which is
    `sqrt(det(J J^T))` for an arm of enough joints.

    Args:
        frame: the arm's end.
        lower: the least manipulability. Its unit is the product of those of the rows in `axes`, so
            read a typical value from `step.tasks` first.
        joints: the arm. By default every joint that moves the frame, but for the base.
        axes: the Jacobian's rows to count, of `x y z rx ry rz`.
    """

    lower = Setting(positive)
    _lower: float

    def __init__(
        self,
        frame: FrameLike,
        lower: float,
        *,
        joints: JointNames = None,
        axes: Axes = None,
        **options: Unpack[TaskOptions],
    ) -> None:
        self.lower = lower
        self._buffer = self.lower / 2
        super().__init__(frame, joints, axes, **options)

    @property
    def _traits(self) -> Traits:  # type: ignore[override]
        return Traits(scale=self._lower)

    def measure(self, state: State) -> Quantity:
        value, gradient = self.manipulability(state)
        bounds = filled(1, self.lower), filled(1, np.inf)
        return Measured(np.array([value]), gradient[None], *bounds, (str(self.frame),))


class ManipulabilityTask(ManipulabilityMeasure):
    """Moves an arm toward greater manipulability.

    Its joints are asked for `gain` times the gradient of the manipulability's logarithm, at most
    `gain` rad/s in norm. One row on the rate would ask for unbounded speeds near the maximum.

    Args:
        frame, joints, axes: as for `ManipulabilityLimit`.
    """

    _gain = 0.5
    _traits = LINEAR

    def __init__(
        self,
        frame: FrameLike,
        *,
        joints: JointNames = None,
        axes: Axes = None,
        **options: Unpack[TaskOptions],
    ) -> None:
        super().__init__(frame, joints, axes, **options)

    def measure(self, state: State) -> Quantity:
        value, gradient = self.manipulability(state)
        chain = self._chain(state)
        ascent = gradient[chain.columns]
        ascent *= self._gain / (math.hypot(value, *ascent.tolist()) or 1.0)
        return Measured(None, chain.selector, ascent, ascent, chain.names)
