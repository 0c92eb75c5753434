"""What a controller works out once, so that the kernel can measure its built-in tasks."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from operator import attrgetter
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from qpcoop._support._arrays import Array, filled
from qpcoop.cascade import Status
from qpcoop.collision._pairs import Pairs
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
from qpcoop.control._step import Step
from qpcoop.control._terms import Law, Term, velocity_terms
from qpcoop.control.course._course import Course
from qpcoop.geometry._shapes import EDITS as SHAPE_EDITS
from qpcoop.model._state import State
from qpcoop.tasks._collision import CollisionAvoidance
from qpcoop.tasks._frame_task import TWIST_AXES
from qpcoop.tasks._jog import JogTask
from qpcoop.tasks._joint_limits import JointLimits
from qpcoop.tasks._keep_out import Pass
from qpcoop.tasks._pose import AttitudeTask, PoseTask, PositionTask
from qpcoop.tasks._posture import PostureTask
from qpcoop.tasks._quantity import Quantity
from qpcoop.tasks._self_collision import SelfCollision
from qpcoop.tasks._task import EDITS, Task

_SELDOM = 16


class Slot(NamedTuple):
    """One quantity that the kernel measures, or that never changes.

    Attributes:
        head, tail: its block is the head, the place of what moves among the program's, and the tail.
        moving: returns the task's rate and target as they are now.
        shape: the quantity, but for what the kernel measures.
    """

    task: Any
    head: Block
    moving: Callable[[], Block] | None
    tail: Block
    shape: Quantity
    pairs: Pairs | None = None


Posed: TypeAlias = tuple[list[list[Block]], Sequence[Sequence[Slot | Term]]]


class LazyStep(Step):
    """A step whose terms are made from the kernel's sheet, and only when asked for."""

    status, violated, failed_level = Status.OK, (), None

    def __init__(
        self,
        velocity: Array,
        sources: Sequence[Sequence[Slot | Term]],
        sheet: Array,
        law: Law,
        all_on_sheet: bool,
    ) -> None:
        self.velocity, self._solution = velocity, velocity.copy()
        self._notes = sources, sheet, law, all_on_sheet

    def _demands(self) -> bytes:
        _, sheet, _, all_on_sheet = self._notes
        return (sheet.round(4) + 0.0).tobytes() if all_on_sheet else super()._demands()

    @cached_property
    def _terms(self) -> list[list[Term]]:
        sources, sheet, law, _ = self._notes
        reader = _Reader(sheet)
        return [[reader.term(source, law) for source in own] for own in sources]

    @cached_property
    def _hard(self) -> Sequence[Term]:  # type: ignore[override]
        return self._terms[0]

    @cached_property
    def _levels(self) -> Sequence[Sequence[Term]]:  # type: ignore[override]
        return self._terms[1:]

    def __getstate__(self) -> dict[str, object]:
        """Make the terms for a copy, which cannot take coal's geometry along."""
        return vars(self) | {"_terms": self._terms, "_notes": ((), *self._notes[1:])}


class Program:
    """A controller's tasks as blocks. Any task that is not built in is measured in Python.

    Attributes:
        moving: the readers of what may change from tick to tick, to which the blocks point.
        posed: the blocks, hard ones first and then by level, and where each came from. None if
            they change, and must come from `pose`.
    """

    def __init__(
        self, hard: Sequence[Task], levels: Sequence[Sequence[Task]], state: State
    ) -> None:
        self._hard, self._levels, self._edit, self._robot = hard, levels, EDITS.latest, state.robot
        self.unbounded = filled(state.robot.nv, -np.inf), filled(state.robot.nv, np.inf)
        self._items: list[list[Any]] = [
            [item for task in tasks for item in _slots(task, state)] for tasks in (hard, *levels)
        ]
        every = [item for items in self._items for item in items]
        self._paired = [item for item in every if type(item) is Slot and item.pairs is not None]
        loose = [shape for s in self._paired for shape in (*s.task.carried, *s.task.obstacles)]
        self._patience = 1 if any(shape.kind == "mesh" for shape in loose) else _SELDOM
        self._ticks, self._as_bound = 0, list[object]()
        self.moving: list[Callable[[], Block]] = []
        self._blocks = {id(item): self._block(item) for item in every if type(item) is Slot}
        self.posed = self._with_blocks(self._items) if len(self._blocks) == len(every) else None
        # Its rows are ranked within their level, which only a `Resolver` does.
        self.jogs = any(isinstance(item, JogTask) for item in every)
        self._probed = self.posed and _probed(*self.posed)

    def _block(self, slot: Slot) -> Block:
        if slot.moving is None:
            return slot.head
        self.moving.append(slot.moving)
        return (*slot.head, len(self.moving) - 1, None, *slot.tail)

    def _with_blocks(self, sources: list[list[Any]]) -> Posed:
        blocks = [
            [self._blocks[id(one)] if type(one) is Slot else blocks_of([one])[0] for one in own]
            for own in sources
        ]
        return blocks, sources

    def serves(self, hard: Sequence[Task], levels: Sequence[Sequence[Task]]) -> bool:
        """Return whether these are still the tasks, as they were but for targets and poses."""
        if hard is not self._hard or levels is not self._levels or self._edit is not EDITS.latest:
            return False
        if not self._paired:
            return True
        self._ticks += 1
        # A robot's own mesh files are seldom rewritten, and looking at one costs a tenth of a tick.
        if self._ticks % self._patience and self._shapes() == self._as_bound:
            return True
        if any(s.task._paired(self._robot, Pass.TICK)[0] is not s.pairs for s in self._paired):
            return False
        self._as_bound = [list(part) if isinstance(part, list) else part for part in self._shapes()]
        return True

    def _shapes(self) -> list[object]:
        """Return what differs whenever the shapes do, but for their files and the obstacles' poses."""
        shapes = [SHAPE_EDITS.latest, self._robot.collisions]
        for task, *_, pairs in self._paired:
            shapes += task._carried, task._obstacles, pairs is None or pairs.body.is_moved()
        return shapes

    def pose(self, state: State, law: Law) -> Posed:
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
            lead, q, velocity, joints, twists = state._kinematics()
            kinematics = lead, q, velocity, joints.copy(), twists.copy()
            blocks = _at(state, walls), _at(state, paths) if bends else None
            probes.append((kinematics, *blocks, shift, gain, state._stopping))
        return probes


def _probed(
    blocks: list[list[Block]], sources: Sequence[Sequence[Slot | Term]]
) -> tuple[list[Any], list[Any]]:
    """Return the walls and the paths."""
    walls = _chosen(sources[:1], blocks, CURVED, is_wall)
    return walls, _chosen(sources, blocks, CURVED + EQUALITY, is_path)


def _chosen(
    sources: Sequence[Sequence[Slot | Term]],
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


def _at(probe: State, chosen: list[Any]) -> list[Block]:
    return [
        block
        for item in chosen
        for block in ([item] if type(item) is tuple else blocks_of(velocity_terms([item], probe)))
    ]


def _slots(task: Task, state: State) -> list[Any]:
    """Return a task's slots, or itself if it is measured in Python. A subclass may measure otherwise."""
    make = _BUILT_IN.get(type(task))
    plain = task._acceleration is None and (make in (_limits, _pairs) or not task._margin)
    return (list(make(task, state)) if make and plain else []) or [task]


def _head(task: Task, kind: int, flags: int) -> Block:
    return kind, flags, task._gain, task._scale, task._weight


def _frame(task: Any, state: State) -> Iterator[Slot]:
    if not isinstance(task.frame, str):
        return
    robot, shape = state.robot, velocity_terms([task], state)[0].quantity
    frame = robot.model.frames[state._frames[task.frame]]
    seat = np.r_[frame.parentJoint, frame.placement.rotation.T.ravel(), frame.placement.translation]
    moved_by = np.isin(robot._joints.owner, list(robot.model.supports[frame.parentJoint])) * 1.0
    axes = np.array([TWIST_AXES.index(axis) for axis in shape.names or ()], np.intp)
    target = "_target.homogeneous" if type(task) is PoseTask else "_target"
    moving = partial(attrgetter("_rate", target), task)
    yield Slot(task, _head(task, FRAME, CURVED + EQUALITY), moving, (seat, moved_by, axes), shape)


def _posture(task: Any, state: State) -> Iterator[Slot]:
    robot, shape = state.robot, velocity_terms([task], state)[0].quantity
    if robot._joints.has_curved:
        return
    columns = task._select(robot).columns
    joints = [robot.model.joints[int(owner)] for owner in robot._joints.owner[columns]]
    entries = np.array([joint.idx_q for joint in joints], np.intp)
    tail = columns, entries, np.array([joint.nq - 1.0 for joint in joints])

    def moving() -> Block:
        target, known_for, _ = task._resolved
        checked = target is task._target and known_for is robot and type(target) is np.ndarray
        return task._rate, target if checked else task._configuration(robot)

    yield Slot(task, _head(task, POSTURE, EQUALITY), moving, tail, shape)


def _limits(task: Any, state: State) -> Iterator[Slot]:
    ranges, *speeds = velocity_terms([task], state)
    if task._curved:
        return
    shape = ranges.quantity
    tail = state.robot._joints.q_index, shape.lower.copy(), shape.upper.copy()
    yield Slot(
        task, _head(task, RANGES, BOX), partial(attrgetter("_rate", "_rate"), task), tail, shape
    )
    for term in speeds:
        yield Slot(task, blocks_of([term])[0], None, (), term.quantity)


def _pairs(task: Any, state: State) -> Iterator[Slot]:
    pairs, room = task._paired(state.robot, Pass.TICK)
    if not pairs.all_convex or task._weight.ndim:
        return
    kept = task.distance + task._margin
    least = np.full(len(pairs), kept) if room is None else np.minimum(kept, room)

    def moving() -> Block:
        return task._rate, pairs.obstacle_frames()

    shape = Quantity._trusted(None, np.empty((0, state.robot.nv)), least, least + np.inf, None)
    tail = pairs.tables, kept, task.horizon, least
    yield Slot(task, _head(task, PAIRS, CURVED), moving, tail, shape, pairs)


_BUILT_IN: dict[type, Callable[[Any, State], Iterator[Slot]]] = {
    **dict.fromkeys((PoseTask, PositionTask, AttitudeTask), _frame),
    **dict.fromkeys((CollisionAvoidance, SelfCollision), _pairs),
    PostureTask: _posture,
    JointLimits: _limits,
}


class _Reader:
    """Reads quantities from what the kernel noted, in the order of the blocks."""

    def __init__(self, sheet: Array) -> None:
        self._sheet, self._next = sheet, 0

    def _take(self, count: int) -> Array:
        self._next += count
        return self._sheet[self._next - count : self._next]

    def term(self, source: Slot | Term, law: Law) -> Term:
        if isinstance(source, Term):
            return source
        kind, _, gain, _, weight, *_ = source.head
        quantity = source.shape if source.moving is None else self._quantity(source, kind)
        term = Term(source.task, quantity, weight, law)
        term.asked_gain = gain
        return term

    def _quantity(self, slot: Slot, kind: int) -> Quantity:
        (count, moves), shape = map(int, self._take(2)), slot.shape
        value, jacobian, size = self._take(count), shape.jacobian, shape.jacobian.shape[1]
        rate = self._take(count) if moves else None
        if kind in (FRAME, PAIRS):
            jacobian = self._take(count * size).reshape(count, size)
        if slot.pairs is None:
            return Quantity._trusted(
                value, jacobian, shape.lower, shape.upper, shape.names, rate, shape._box
            )
        approach = self._take(count)
        near = slot.pairs.named(self._take(count), value, jacobian, approach)
        bounds = shape.lower[near.pair], shape.upper[near.pair]
        return Quantity._trusted(value, jacobian, *bounds, near.names, rate)
