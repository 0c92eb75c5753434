"""Descriptions of the commonest tasks, from which the kernel measures them without calling Python.

A form holds only what an edit of its task would announce. Targets, rates, the robot's frames and the
obstacles' poses are read on every tick. A subclass may measure otherwise, so it gets no form.
"""

from collections.abc import Callable
from enum import IntEnum
from functools import partial
from typing import Any

import numpy as np
import pinocchio as pin

from qpcoop._support._arrays import Array, filled
from qpcoop.control.tick._table import table_of
from qpcoop.model._robot_model import joints_of
from qpcoop.model._working_state import WorkingState
from qpcoop.tasks._collision import CollisionAvoidance
from qpcoop.tasks._frame_task import TWIST_AXES
from qpcoop.tasks._impedance import ImpedanceTask
from qpcoop.tasks._joint_limits import JointLimits, JointRanges
from qpcoop.tasks._joint_task import selection_of
from qpcoop.tasks._keep_out import Pass
from qpcoop.tasks._pose import AttitudeTask, PoseTask, PositionTask
from qpcoop.tasks._posture import PostureTask, configuration_of
from qpcoop.tasks._quantity import Measured
from qpcoop.tasks._self_collision import SelfCollision
from qpcoop.tasks._shape_task import last_spacing_of, spacing_of
from qpcoop.tasks._task import Task
from qpcoop.tasks._terms import Term, terms_of


class Kind(IntEnum):
    """Which function of `measure.c` fills in a form's rows."""

    CONSTANT = 0
    FRAME = 1
    POSTURE = 2
    RANGES = 3
    PAIRS = 4


class Form:
    """One term of a task. As it is, its rows never change, like those of a limit on speed.

    Attributes:
        term: stands for it in the tables.
        template: its rows, in which the kernel overwrites what moves.
    """

    kind = int(Kind.CONSTANT)

    def __init__(self, term: Term, state: WorkingState) -> None:
        rows = table_of([term], state.robot.nv)
        rows.rate = 0.0
        self.term, self.template = term, rows.numbers

    def is_current(self, state: WorkingState) -> bool:
        """Return whether what the form describes is still so."""
        return True


class FrameForm(Form):
    """The error of a frame's pose, position or attitude.

    Attributes:
        place: given a `pinocchio.Data` and `frame`, brings the frame's pose in it up to date.
        moved_by: 1 for each entry of the velocity that moves the frame.
        axes: the rows of the twist that are kept.
    """

    kind = int(Kind.FRAME)

    def __init__(self, term: Term, state: WorkingState) -> None:
        super().__init__(term, state)
        robot, task = state.robot, term.task
        self.frame = robot.frame_index(task.frame)  # type: ignore[attr-defined]
        self.place = partial(pin.updateFramePlacement, robot.model)
        supports = list(robot.model.supports[robot.model.frames[self.frame].parentJoint])
        self.moved_by: Array = np.isin(joints_of(robot).owner, supports).astype(float)
        self.axes = np.array(
            [TWIST_AXES.index(axis) for axis in term.quantity.names or ()], np.intp
        )


class PostureForm(Form):
    """The errors of joints that have one degree of freedom each.

    Attributes:
        target: returns the task's as a configuration.
        entries: each row's first in `q`.
        is_continuous: 1 where that is a cosine, followed by a sine.
    """

    kind = int(Kind.POSTURE)

    def __init__(self, term: Term, state: WorkingState) -> None:
        super().__init__(term, state)
        robot, task = state.robot, term.task
        assert isinstance(task, PostureTask)
        owners = joints_of(robot).owner[selection_of(task, robot).columns]
        joints = [robot.model.joints[owner] for owner in owners.tolist()]
        self.target = partial(configuration_of, task, robot)
        self.entries = np.array([joint.idx_q for joint in joints], np.intp)
        self.is_continuous = np.array([joint.nq - 1.0 for joint in joints])


class RangesForm(Form):
    """The joints' positions. `entries` are theirs in `q`."""

    kind = int(Kind.RANGES)

    def __init__(self, term: Term, state: WorkingState) -> None:
        super().__init__(term, state)
        self.entries = joints_of(state.robot).q_index


class PairsForm(Form):
    """The distances of those pairs of shapes that are near. The template is one row, for any of them.

    Attributes:
        pairs: the shapes.
        kept, horizon: see `Pairs.near`.
        least: the distance that each pair must keep.
    """

    kind = int(Kind.PAIRS)

    def __init__(self, task: Any, state: WorkingState) -> None:
        self._spacing = spacing_of(task, state, Pass.of(state))
        self.pairs, _, self.least, self.kept = self._spacing
        self.horizon = task.horizon
        zero, row = filled(1, 0.0), np.zeros((1, state.robot.nv))
        any_pair = Measured(zero, row, zero, filled(1, np.inf), self.pairs.contact_names)
        super().__init__(Term(task, any_pair, task.weight), state)

    def is_current(self, state: WorkingState) -> bool:
        task: Any = self.term.task
        if state.is_probe:
            return last_spacing_of(task) is self._spacing
        return spacing_of(task, state, Pass.of(state)) is self._spacing

    def obstacle_frames(self, state: WorkingState) -> Array | None:
        """Return the obstacles' poses and twists, or None if the shapes are no longer these."""
        return self.pairs.obstacle_frames if self.is_current(state) else None


def forms_of(task: Task, state: WorkingState) -> list[Form]:
    """Return a form for each of a task's terms, or none if only Python can measure it."""
    describe = _DESCRIPTIONS.get(type(task))
    return [] if describe is None else describe(task, state)


def _frame(task: Any, state: WorkingState) -> list[Form]:
    return [FrameForm(terms_of(task, state)[0], state)] if isinstance(task.frame, str) else []


def _posture(task: Any, state: WorkingState) -> list[Form]:
    if joints_of(state.robot).has_curved:
        return []
    return [PostureForm(terms_of(task, state)[0], state)]


def _limits(task: Any, state: WorkingState) -> list[Form]:
    ranges, *speeds = terms_of(task, state)
    if ranges.curved:
        return []
    return [RangesForm(ranges, state), *(Form(term, state) for term in speeds)]


def _pairs(task: Any, state: WorkingState) -> list[Form]:
    if task.weight.ndim or not spacing_of(task, state, Pass.of(state)).pairs.all_convex:
        return []
    return [PairsForm(task, state)]


_DESCRIPTIONS: dict[type, Callable[[Any, WorkingState], list[Form]]] = {
    **dict.fromkeys((PoseTask, PositionTask, AttitudeTask, ImpedanceTask), _frame),
    **dict.fromkeys((CollisionAvoidance, SelfCollision), _pairs),
    **dict.fromkeys((JointLimits, JointRanges), _limits),
    PostureTask: _posture,
}
