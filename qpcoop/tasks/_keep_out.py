"""What the tasks that keep a distance share."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Sequence
from enum import Enum
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from qpcoop._support._arrays import Array, filled, non_negative, positive
from qpcoop._support._setting import Setting
from qpcoop.collision._attachment import Attachment
from qpcoop.geometry._gauge import Memory
from qpcoop.geometry._proximity import Surroundings
from qpcoop.geometry._shapes import Shape
from qpcoop.model._robot_model import joints_of
from qpcoop.model._state import State
from qpcoop.model._working_state import alarms_of, lead_of, stopping_of
from qpcoop.tasks._quantity import Measured, Quantity
from qpcoop.tasks._task import Task


class Pass(Enum):
    """Why pairs are measured. The value is how many mesh files of each list are looked at."""

    TICK = 2
    """A controller's, at the present state. No other pass changes what a task remembers."""
    LOOK_AHEAD = 0
    QUERY = None

    @staticmethod
    def of(state: State) -> "Pass":
        """Return the pass of a controller or a planner at a state."""
        return Pass.LOOK_AHEAD if lead_of(state) else Pass.TICK

    def memory(self, state: State) -> Memory:
        """Return what this pass does with remembered points."""
        if self is Pass.QUERY:
            return Memory.IGNORE
        # The look ahead to a stop meets the points that are about to matter.
        return Memory.REMEMBER if self is Pass.TICK or stopping_of(state) else Memory.RECALL


class Separations(NamedTuple):
    """One entry per near pair.

    Attributes:
        approach: the speed at which an obstacle closes the distance.
        asked: the distance that the pair must keep, if pairs may differ in that.
        room: the same with the task's margin, as far as that fits.
    """

    distance: Array
    jacobian: Array
    approach: Array | None
    names: list[str]
    asked: Array | None = None
    room: Array | None = None


def as_shapes(shapes: Shape | Iterable[Shape], _: str) -> list[Shape]:
    """Return a list of shapes, which is the one given if that is a list."""
    if isinstance(shapes, list):
        return shapes
    return list(shapes) if isinstance(shapes, Iterable) else [shapes]


class KeepOut(Task):
    """A task that keeps something at least `distance` from something else.

    Attributes:
        obstacles: a list, which may be changed while a controller runs. A list that was passed in
            is kept, not copied, so several tasks can share one.
    """

    distance = Setting(non_negative)
    horizon = Setting(positive)
    obstacles = Setting(as_shapes)
    _attachments: tuple[Attachment, ...] = ()
    _surroundings = Surroundings()
    """Empty, for a task that takes no obstacles."""

    def _avoid(self, obstacles: Shape | Iterable[Shape], distance: float, horizon: float) -> None:
        self.obstacles, self.distance, self.horizon = obstacles, distance, horizon
        self._surroundings = Surroundings()
        self._surroundings.follow(self.obstacles, None)
        self._surroundings.centres()

    def _hold(self, state: State, taken: Sequence[Attachment], left: Sequence[Attachment]) -> None:
        """Take up some attachments and drop others."""
        changed = {own.obstacle for own in (*taken, *left)}
        self._attachments = *(a for a in self._attachments if a.obstacle not in changed), *taken
        self._revision = object()

    @abstractmethod
    def _separations(self, state: State, within: float, why: Pass) -> Separations:
        """Return the pairs closer than `within`, or as much more as any must keep beyond `distance`."""

    def _warning_time(self, state: State) -> float:
        """Return how long before a contact its row must be there, for braking to begin gently."""
        return max(stopping_of(state) + 0.1, 1.0 / max(self._gain, 1.0))

    def measure(self, state: State) -> Quantity | tuple[Quantity, Quantity]:
        within = self.distance + self._margin + self.horizon
        why = Pass.of(state)
        value, jacobian, approach, names, _, room = self._separations(state, within, why)
        lower, upper = filled(len(value), self.distance), filled(len(value), np.inf)
        if room is not None:
            # The margin is added to the bound later, and must fit in the room too.
            lower = room - self._margin
        near = Measured(value, jacobian, lower, upper, names, approach)
        world = self._surroundings
        if why is not Pass.TICK or not world.clouds or not (blind := world.blind()):
            return near
        alarms = alarms_of(state)
        alarms.faults += [f"reading: {fault}" for fault in blind]
        alarms.halts = True
        # The alarm brakes this robot. It takes rows to make the rest of a team stop with it.
        joints, rest = joints_of(state.robot).velocity_names, filled(state.robot.nv, 0.0)
        return near, Measured(None, np.eye(len(rest)), rest, rest, [f"rest {j}" for j in joints])

    def clearance(self, state: State) -> float:
        """Return the least to spare in m: negative inside a keep-out zone, infinite with no pair."""
        for spare in self.horizon, 10 * self.horizon, np.inf:
            found = self._separations(state, self.distance + spare, Pass.QUERY)
            kept = self.distance if found.asked is None else found.asked
            if (least := float((found.distance - kept).min(initial=np.inf))) < spare:
                return least
        return np.inf


def separations_of(task: KeepOut, state: State, within: float) -> Separations:
    """Return a task's pairs that are closer than `within`, and leave what it remembers as it is.

    A pair that must keep more than the task's own distance counts as that much closer.
    """
    near = task._separations(state, within, Pass.QUERY)  # noqa: SLF001 (a subclass's hook)
    if near.room is None:
        return near
    extra = np.maximum(near.room - task.distance - task.margin, 0.0)
    return near._replace(distance=near.distance - extra, room=near.room - extra)


attachments_of: Callable[[KeepOut], tuple[Attachment, ...]] = attrgetter("_attachments")
"""Return the obstacles that a task's robot holds."""


def hold(
    task: KeepOut, state: State, taken: Sequence[Attachment], left: Sequence[Attachment]
) -> None:
    """Have a task take up some attachments and drop others, with the robot at a state."""
    task._hold(state, taken, left)  # noqa: SLF001 (a subclass's hook)


def obstacles_of(task: KeepOut) -> list[Shape]:
    """Return a task's obstacles, but for those that its robot holds."""
    if not (attachments := attachments_of(task)):
        return task.obstacles
    held = [own.obstacle for own in attachments]
    return [shape for shape in task.obstacles if shape not in held]


def carried_of(task: KeepOut) -> list[Shape]:
    """Return the shapes that a task's robot carries, attached ones included."""
    return [*getattr(task, "carried", ()), *(own.carried for own in attachments_of(task))]
