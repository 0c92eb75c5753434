"""The state that a controller or a planner keeps, and moves many times."""

from collections.abc import Sequence
from typing import Self, TypeAlias

import pinocchio as pin
from numpy.lib.stride_tricks import as_strided

from qpcoop._support._arrays import Array
from qpcoop.errors import QpcoopError
from qpcoop.geometry._spatial import Pose
from qpcoop.model._robot_model import RobotModel
from qpcoop.model._state import State

Kinematics: TypeAlias = tuple[float, Array, Array, Array, Array]
"""What the kernel needs: the lead, q, the velocity, and the joints' poses and Jacobians. The last two
are views of Pinocchio's own memory, which the next move overwrites."""


class WorkingState(State):
    """A state that may lie ahead of the robot.

    Attributes:
        lead: in s, how far it looks past the moment for which targets and obstacles were set. Tasks
            remember nothing of a state with a lead.
        stopping: in s, how long the robot would take to stop.
    """

    def __init__(self, robot: RobotModel, lead: float = 0.0) -> None:
        super().__init__(robot)
        self.lead, self.stopping = lead, 0.0
        self._views: tuple[Array, Array] | None = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_views": None}

    def move(self, q: Array, time: float) -> Self:
        """Go to a configuration that is checked already, and is not copied."""
        self.q, self.time, self._located = q, time, {}
        pin.computeJointJacobians(self.robot.model, self.data, q)
        return self

    def kinematics(self) -> Kinematics:
        """Return the state as the kernel takes it."""
        joints, twists = self._views = self._views or _views_of(self)
        return self.lead, self.q, self.velocity, joints, twists


def lead_of(state: State) -> float:
    """Return any state's lead."""
    return state.lead if isinstance(state, WorkingState) else 0.0


def stopping_of(state: State) -> float:
    """Return any state's time to stop."""
    return state.stopping if isinstance(state, WorkingState) else 0.0


def kinematics_of(state: State) -> Kinematics:
    """Return any state as the kernel takes it."""
    if isinstance(state, WorkingState):
        return state.kinematics()
    return 0.0, state.q, state.velocity, *_views_of(state)


def _views_of(state: State) -> tuple[Array, Array]:
    return _poses_in_place(state.data.oMi), state.data.J


def _poses_in_place(poses: Sequence[Pose]) -> Array:
    """Return a view of a C++ vector of poses: a row of the rotation by columns and the position each."""
    first, last = poses[0].rotation, poses[len(poses) - 1].translation
    if last.ctypes.data - first.ctypes.data != first.itemsize * (12 * len(poses) - 3):
        raise QpcoopError("This Pinocchio stores poses in an unknown way. Set QPCOOP_PLAIN=1.")
    return as_strided(first, (len(poses), 12), (12 * first.itemsize, first.itemsize))
