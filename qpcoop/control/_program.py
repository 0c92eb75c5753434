"""What a controller works out once, so that the kernel can measure its built-in tasks."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from operator import attrgetter
from types import SimpleNamespace
from typing import Any, TypeAlias

import numpy as np

from qpcoop._support._arrays import Array, filled
from qpcoop._support._setting import quick_reader, slot_of
from qpcoop.control._blocks import (
    BOX,
    CURVED,
    EQUALITY,
    FRAME,
    PAIRS,
    POSTURE,
    RANGES,
    Block,
    blocks_of,
)
from qpcoop.control._foresight import Foresight, is_path, is_wall
from qpcoop.control._sheet import Slot, Sources
from qpcoop.control._terms import Law, Term, velocity_terms
from qpcoop.control.course._course import Course
from qpcoop.model._robot_model import RobotModel, joints_of
from qpcoop.model._working_state import WorkingState
from qpcoop.tasks._collision import CollisionAvoidance
from qpcoop.tasks._frame_task import TWIST_AXES
from qpcoop.tasks._jog import JogTask
from qpcoop.tasks._joint_limits import JointLimits
from qpcoop.tasks._joint_task import selection_of
from qpcoop.tasks._keep_out import Pass
from qpcoop.tasks._pose import AttitudeTask, PoseTask, PositionTask
from qpcoop.tasks._posture import PostureTask, posture_of
from qpcoop.tasks._quantity import Measured
from qpcoop.tasks._self_collision import SelfCollision
from qpcoop.tasks._shape_task import pairs_of
from qpcoop.tasks._task import EDITS, Task, traits_of

_RATE, _TARGET, _TARGET_OF = slot_of("rate"), slot_of("target"), quick_reader("target")


Posed: TypeAlias = tuple[list[list[Block]], Sources]


class Program:
    """A controller's tasks as blocks. Any task that is not built in is measured in Python.

    Attributes:
        moving: returns what may change from tick to tick, to which the blocks point.
        posed: the blocks, hard ones first and then by level, and where each came from. None if
            they change, and must come from `pose`.
        paired: the slots of collision tasks.
    """

    def __init__(
        self, hard: Sequence[Task], levels: Sequence[Sequence[Task]], state: WorkingState
    ) -> None:
        self._hard, self._levels, self._edit, self._robot = hard, levels, EDITS.latest, state.robot
        self.unbounded = filled(state.robot.nv, -np.inf), filled(state.robot.nv, np.inf)
        self._items: list[list[Any]] = [
            [item for task in tasks for item in _slots(task, state)] for tasks in (hard, *levels)
        ]
        every = [item for items in self._items for item in items]
        self.paired = [item for item in every if type(item) is Slot and item.pairs is not None]
        self._movers, self._paths = SimpleNamespace(), list[str]()
        self._blocks = {id(item): self._block(item) for item in every if type(item) is Slot}
        self.moving: Callable[[], Block] = tuple
        if self._paths:
            self.moving = partial(attrgetter(*self._paths), self._movers)
        self.posed = self._with_blocks(self._items) if len(self._blocks) == len(every) else None
        # Its rows are ranked within their level, which only a `Resolver` does.
        self.jogs = any(isinstance(item, JogTask) for item in every)
        self._probed = self.posed and _probed(*self.posed)

    def _block(self, slot: Slot) -> Block:
        if slot.moving is None:
            return slot.head
        place = len(self._paths)
        for holder, attribute in (slot.task, _RATE), slot.moving:
            setattr(self._movers, name := f"entry_{len(self._paths)}", holder)
            self._paths.append(f"{name}.{attribute}")
        return (*slot.head, place, None, *slot.tail)

    def _with_blocks(self, sources: list[list[Any]]) -> Posed:
        blocks = [
            [self._blocks[id(one)] if type(one) is Slot else blocks_of([one])[0] for one in own]
            for own in sources
        ]
        return blocks, sources

    def serves(self, hard: Sequence[Task], levels: Sequence[Sequence[Task]]) -> bool:
        """Return whether these are still the tasks, as they were but for targets and poses."""
        return self.is_for(hard, levels) and (not self.paired or self.has_its_shapes())

    def is_for(self, hard: Sequence[Task], levels: Sequence[Sequence[Task]]) -> bool:
        """Return the same, without a look at the shapes."""
        return hard is self._hard and levels is self._levels and self._edit is EDITS.latest

    def has_its_shapes(self) -> bool:
        """Return whether the shapes are as they were, but for their poses."""
        return all(pairs_of(s.task, self._robot, Pass.TICK)[0] is s.pairs for s in self.paired)

    def pose(self, state: WorkingState, law: Law) -> Posed:
        """Return this tick's blocks and their sources, measuring the tasks that the kernel cannot."""
        sources = [
            [
                source
                for item in items
                for source in ([item] if type(item) is Slot else velocity_terms([item], state, law))
            ]
            for items in self._items
        ]
        return self._with_blocks(sources)

    def probes(self, posed: Posed, foresight: Foresight, course: Course, law: Law) -> list[Block]:
        """Return the probes along the robot's way, as `native_tick` takes them."""
        walls, paths = self._probed or _probed(*posed)
        probes = []
        for state, shift, gain, bends in foresight.probes(course, law, bool(walls)):
            if self._probed:
                blocks = walls, paths if bends else None
            else:
                blocks = _at(state, walls), _at(state, paths) if bends else None
            probes.append((state.kinematics(), *blocks, shift, gain, state.stopping))
        return probes


def _probed(blocks: list[list[Block]], sources: Sources) -> tuple[list[Any], list[Any]]:
    """Return the walls and the paths."""
    walls = _chosen(sources[:1], blocks, CURVED, is_wall)
    return walls, _chosen(sources, blocks, CURVED + EQUALITY, is_path)


def _chosen(
    sources: Sources,
    blocks: list[list[Block]],
    flags: int,
    wanted: Callable[[Term], bool],
) -> list[Any]:
    """Return the blocks with these flags that the kernel measures, and such tasks that it does not."""
    chosen: list[Any] = []
    for own, own_blocks in zip(sources, blocks, strict=False):
        for source, block in zip(own, own_blocks, strict=True):
            if not isinstance(source, Term):
                if block[1] == flags:
                    chosen.append(block)
            elif wanted(source) and not any(source.task is other for other in chosen):
                chosen.append(source.task)
    return chosen


def _at(probe: WorkingState, chosen: list[Any]) -> list[Block]:
    return [
        block
        for item in chosen
        for block in ([item] if type(item) is tuple else blocks_of(velocity_terms([item], probe)))
    ]


def _slots(task: Task, state: WorkingState) -> list[Any]:
    """Return a task's slots, or itself if it is measured in Python. A subclass may measure otherwise."""
    make = _BUILT_IN.get(type(task))
    plain = task.acceleration is None and (make in (_limits, _pairs) or not task.margin)
    return (list(make(task, state)) if make and plain else []) or [task]


def _head(task: Task, kind: int, flags: int) -> Block:
    return kind, flags, task.gain, traits_of(task).scale, task.weight


def _frame(task: Any, state: WorkingState) -> Iterator[Slot]:
    if not isinstance(task.frame, str):
        return
    robot, shape = state.robot, velocity_terms([task], state)[0].quantity
    frame = robot.model.frames[robot.frame_index(task.frame)]
    seat = np.r_[frame.parentJoint, frame.placement.rotation.T.ravel(), frame.placement.translation]
    moved_by = np.isin(joints_of(robot).owner, list(robot.model.supports[frame.parentJoint])) * 1.0
    axes = np.array([TWIST_AXES.index(axis) for axis in shape.names or ()], np.intp)
    moving = task, _TARGET
    yield Slot(task, _head(task, FRAME, CURVED + EQUALITY), moving, (seat, moved_by, axes), shape)


class _Posture:
    """A posture's target as a configuration."""

    def __init__(self, task: PostureTask, robot: RobotModel) -> None:
        self._task, self._robot = task, robot
        self._given: object = self

    @property
    def target(self) -> Array:
        if (given := _TARGET_OF(self._task)) is not self._given:
            self._target, self._given = posture_of(given, self._robot), given
        return self._target


def _posture(task: Any, state: WorkingState) -> Iterator[Slot]:
    robot, shape = state.robot, velocity_terms([task], state)[0].quantity
    if joints_of(robot).has_curved:
        return
    columns = selection_of(task, robot).columns
    joints = [robot.model.joints[int(owner)] for owner in joints_of(robot).owner[columns]]
    entries = np.array([joint.idx_q for joint in joints], np.intp)
    tail = columns, entries, np.array([joint.nq - 1.0 for joint in joints])

    moving = _Posture(task, robot), "target"
    yield Slot(task, _head(task, POSTURE, EQUALITY), moving, tail, shape)


def _limits(task: Any, state: WorkingState) -> Iterator[Slot]:
    ranges, *speeds = velocity_terms([task], state)
    if traits_of(task).curved:
        return
    shape = ranges.quantity
    tail = joints_of(state.robot).q_index, shape.lower.copy(), shape.upper.copy()
    yield Slot(task, _head(task, RANGES, BOX), (task, _RATE), tail, shape)
    for term in speeds:
        yield Slot(task, blocks_of([term])[0], None, (), term.quantity)


def _pairs(task: Any, state: WorkingState) -> Iterator[Slot]:
    pairs, room = pairs_of(task, state.robot, Pass.TICK)
    if not pairs.all_convex or task.weight.ndim:
        return
    kept = task.distance + task.margin
    least = np.full(len(pairs), kept) if room is None else np.minimum(kept, room)

    moving = pairs, "obstacle_frames"
    shape = Measured(None, np.empty((0, state.robot.nv)), least, least + np.inf, None)
    tail = pairs.tables, kept, task.horizon, least
    yield Slot(task, _head(task, PAIRS, CURVED), moving, tail, shape, pairs)


_BUILT_IN: dict[type, Callable[[Any, WorkingState], Iterator[Slot]]] = {
    **dict.fromkeys((PoseTask, PositionTask, AttitudeTask), _frame),
    **dict.fromkeys((CollisionAvoidance, SelfCollision), _pairs),
    PostureTask: _posture,
    JointLimits: _limits,
}
