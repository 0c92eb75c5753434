"""What the tasks that keep a distance share."""

from abc import abstractmethod
from collections.abc import Iterable
from enum import Enum
from typing import NamedTuple

import numpy as np

from qpcoop._support._arrays import Array, filled, non_negative, positive
from qpcoop._support._setting import Setting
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
        room: the most that may be asked of the pair, where that has a limit.
    """

    distance: Array
    jacobian: Array
    approach: Array | None
    names: list[str]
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
    _surroundings = Surroundings()
    """Empty, for a task that takes no obstacles."""

    def _avoid(self, obstacles: Shape | Iterable[Shape], distance: float, horizon: float) -> None:
        self.obstacles, self.distance, self.horizon = obstacles, distance, horizon
        self._surroundings = Surroundings()
        self._surroundings.follow(self.obstacles, None)
        self._surroundings.centres()

    @abstractmethod
    def _separations(self, state: State, within: float, why: Pass) -> Separations:
        """Return the pairs that are closer than `within`."""

    def _warning_time(self, state: State) -> float:
        """Return how long before a contact its row must be there, for braking to begin gently."""
        return max(stopping_of(state) + 0.1, 1.0 / max(self._gain, 1.0))

    def measure(self, state: State) -> Quantity | tuple[Quantity, Quantity]:
        within = self.distance + self._margin + self.horizon
        why = Pass.of(state)
        value, jacobian, approach, names, room = self._separations(state, within, why)
        lower, upper = filled(len(value), self.distance), filled(len(value), np.inf)
        if room is not None:
            # The margin is added to the bound later, and must fit in the room too.
            lower = np.minimum(lower, room - self._margin)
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
            kept = self.distance if found.room is None else np.minimum(self.distance, found.room)
            if (least := float((found.distance - kept).min(initial=np.inf))) < spare:
                return least
        return np.inf


def separations_of(task: KeepOut, state: State, within: float) -> Separations:
    """Return a task's pairs that are closer than `within`, and leave what it remembers as it is."""
    return task._separations(state, within, Pass.QUERY)  # noqa: SLF001 (a subclass's hook)
