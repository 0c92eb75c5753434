"""What the tasks that keep a distance share."""

from abc import abstractmethod
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from qpcoop._arrays import Array, filled, non_negative, positive
from qpcoop._setting import Setting
from qpcoop.model._proximity import Surroundings
from qpcoop.model._shapes import Shape
from qpcoop.model._state import State
from qpcoop.tasks._quantity import Quantity
from qpcoop.tasks._task import Task


class Separations(NamedTuple):
    """One entry per near pair. `approach` is the speed at which an obstacle closes the distance."""

    distance: Array
    jacobian: Array
    approach: Array | None
    names: list[str]


def _as_list(obstacles: Shape | Iterable[Shape], _: str) -> list[Shape]:
    if isinstance(obstacles, list):
        return obstacles
    return list(obstacles) if isinstance(obstacles, Iterable) else [obstacles]


class KeepOut(Task):
    """A task that keeps something at least `distance` from something else.

    Attributes:
        obstacles: a list, which may be changed while a controller runs. A list that was passed in
            is kept, not copied, so several tasks can share one.
    """

    distance = Setting(non_negative)
    horizon = Setting(positive)
    obstacles = Setting(_as_list)

    def _avoid(self, obstacles: Shape | Iterable[Shape], distance: float, horizon: float) -> None:
        self.obstacles, self.distance, self.horizon = obstacles, distance, horizon
        self._surroundings = Surroundings()
        self._surroundings.centres(self.obstacles)

    @abstractmethod
    def _separations(self, state: State, within: float, remember: bool) -> Separations:
        """Return the pairs that are closer than `within`. Only a controller's call may `remember`."""

    def measure(self, state: State) -> Quantity:
        within = self.distance + self._margin + self.horizon
        value, jacobian, approach, names = self._separations(state, within, remember=True)
        lower, upper = filled(len(value), self.distance), filled(len(value), np.inf)
        return Quantity._trusted(value, jacobian, lower, upper, names, approach)

    def clearance(self, state: State) -> float:
        """Return the least distance to spare: negative inside a keep-out zone, infinite with no pair."""
        for within in self.distance + self.horizon, self.distance + 10 * self.horizon, np.inf:
            if len(distances := self._separations(state, within, remember=False).distance):
                return float(distances.min()) - self.distance
        return np.inf
