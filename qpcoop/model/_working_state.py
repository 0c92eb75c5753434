"""The state that a controller or a planner keeps, and moves many times."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pinocchio as pin
from numpy.lib.stride_tricks import as_strided

from qpcoop._support._arrays import Array
from qpcoop.errors import QpcoopError
from qpcoop.geometry._spatial import Pose
from qpcoop.model._robot_model import RobotModel
from qpcoop.model._state import State

_VIEWS = ("joint_poses", "frame_poses", "twists")


class Kinematics(NamedTuple):
    """What the kernel reads of a state. See `WorkingState`, which has the same fields."""

    lead: float
    is_routed: bool
    q: Array
    velocity: Array
    joint_poses: Array
    twists: Array


class Alarms:
    """What tasks tell their controller in one tick, besides their rows.

    Attributes:
        faults: what is wrong, for the step's `violated`.
        notes: what is worth knowing, for its `reason`.
        halts: whether the robot has to brake, since a task cannot tell what is safe.
    """

    notes: tuple[str, ...] = ()
    halts = False

    def __init__(self, faults: list[str]) -> None:
        self.faults = faults

    def note(self, source: str, news: str | None) -> None:
        """Add a note, if there is any news."""
        if news is not None:
            self.notes += (f"{source}: {news}",)


class WorkingState(State):
    """A state that may lie ahead of the robot.

    Attributes:
        lead: in s, how far it looks past the moment for which targets and obstacles were set. Tasks
            remember nothing of a state with a lead.
        stopping: in s, how long the robot would take to stop.
        delay: in s, until the robot gets here. Targets that have a rate are taken at that time.
        is_probe: whether it serves a tick that has just measured the same tasks, and so has taken up
            any edit of their shapes.
        is_routed: whether the robot follows a way that is known to be clear, and so presses on nothing.
        commanded: the last velocity that was decided, whatever has been measured.
        alarms: those of the present tick.
    """

    def __init__(self, robot: RobotModel, lead: float = 0.0, is_probe: bool = False) -> None:
        super().__init__(robot)
        self.lead, self.stopping, self.delay, self.is_probe = lead, 0.0, 0.0, is_probe
        self.alarms, self.commanded, self.is_routed = Alarms([]), self.velocity, False

    def __getstate__(self) -> dict[str, object]:
        """Leave the views out of a copy, which has other memory."""
        return {name: value for name, value in vars(self).items() if name not in _VIEWS}

    def move(self, q: Array, time: float) -> Self:
        """Go to a configuration that is checked already, and is not copied."""
        self.q, self.time, self._located = q, time, {}
        pin.computeJointJacobians(self.robot.model, self.data, q)
        return self

    @cached_property
    def joint_poses(self) -> Array:
        """A view of Pinocchio's own memory, which the next move overwrites."""
        return _poses_in_place(self.data.oMi)

    @cached_property
    def frame_poses(self) -> Array:
        """Likewise, but a frame's is only as fresh as its last update."""
        return _poses_in_place(self.data.oMf)

    @cached_property
    def twists(self) -> Array:
        """Likewise, the joints' Jacobians about the world's origin."""
        return np.asarray(self.data.J)


def lead_of(state: State) -> float:
    """Return any state's lead."""
    return state.lead if isinstance(state, WorkingState) else 0.0


def alarms_of(state: State) -> Alarms:
    """Return a tick's alarms. Those that are raised at any other state go unheard."""
    return state.alarms if isinstance(state, WorkingState) and not state.lead else Alarms([])


def commanded_in(state: State) -> Array:
    """Return any state's last command or, for want of that, its velocity."""
    return state.commanded if isinstance(state, WorkingState) else state.velocity


def is_routed(state: State) -> bool:
    """Return whether any state is that of a robot which follows a route."""
    return isinstance(state, WorkingState) and state.is_routed


def stopping_of(state: State) -> float:
    """Return any state's time to stop."""
    return state.stopping if isinstance(state, WorkingState) else 0.0


def delay_of(state: State) -> float:
    """Return any state's delay."""
    return state.delay if isinstance(state, WorkingState) else 0.0


def kinematics_of(state: State) -> WorkingState | Kinematics:
    """Return any state as the kernel takes it."""
    if isinstance(state, WorkingState):
        return state
    poses = _poses_in_place(state.data.oMi)
    return Kinematics(0.0, False, state.q, state.velocity, poses, state.data.J)


def _poses_in_place(poses: Sequence[Pose]) -> Array:
    """Return a view of a C++ vector of poses: a row of the rotation by columns and the position each."""
    first, last = poses[0].rotation, poses[len(poses) - 1].translation
    if last.ctypes.data - first.ctypes.data != first.itemsize * (12 * len(poses) - 3):
        raise QpcoopError("This Pinocchio stores poses in an unknown way. Set QPCOOP_PLAIN=1.")
    return as_strided(first, (len(poses), 12), (12 * first.itemsize, first.itemsize))
