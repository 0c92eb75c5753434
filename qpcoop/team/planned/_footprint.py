"""Where one agent would be with the object elsewhere, and what its tasks say to that."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from qpcoop._support._arrays import Array
from qpcoop.control._policy import Reading
from qpcoop.geometry._spatial import displacement
from qpcoop.model._working_state import WorkingState
from qpcoop.tasks._keep_out import KeepOut, separations_of
from qpcoop.tasks._measuring import quantities_of
from qpcoop.tasks._task import Task, is_built_in
from qpcoop.tasks._workspace import HalfSpaceLimit
from qpcoop.team._carrier import Carrier

_RUNG = 0.02
"""In m, between the heights for which a posture is worked out."""
_FLAT = 1e-3
"""A row with a smaller gradient is not changed by driving."""
_TOLERANCE = 1e-4
_BASE_EASE = 10.0
"""A base rather than an arm makes up for a lift, as under a task that keeps the arm's posture."""
_INSTANT = 1e-9


class Room(NamedTuple):
    """How far a robot could drive, in m, before it breaks a row. Negative if it has."""

    distance: float
    row: str = ""

    def __str__(self) -> str:
        return self.row


class Ladder(NamedTuple):
    """An agent's postures for evenly spaced changes of the object's height, from and to so many m."""

    postures: list[Array]
    lowest: float
    highest: float


class _Margins(NamedTuple):
    """A task's inequalities on the configuration: how far each is inside its bounds."""

    slack: Array
    jacobian: Array
    names: Sequence[str]


class Footprint:
    """An agent on a planar base in its present posture, which only changes to lift the object.

    Attributes:
        lever: the distance from the object to the base, seen from above.
        keep_outs: the agent's tasks that can have obstacles.
        ladder: its postures by lift. It has only the present one until it is given the result of `climb`.
        knows_the_floor: whether a task says how low it may go.
    """

    def __init__(self, agent: Carrier, posture: Reading, centre: Array, time: float) -> None:
        self._name, self._grasp, self._centre = agent.name, agent.grasp, centre[:2].tolist()
        self._state, start = WorkingState(agent.robot), posture.q.copy()
        self._state.wrenches = posture.wrenches
        # Tasks take a state with a lead for a look ahead, and remember nothing of it.
        self._state.lead = _INSTANT
        self._state.move(start, time)
        self.lever = math.dist(start[:2].tolist(), self._centre)
        self.keep_outs = [
            task
            for task in agent.tasks
            if isinstance(task, KeepOut) and isinstance(task.obstacles, list)
        ]
        others = [task for task in agent.insisted if task not in self.keep_outs]
        self.knows_the_floor = any(map(_is_a_floor, others))
        self._placed = [*self.keep_outs, *filter(self._minds_the_place, others)]
        self._postural = [task for task in others if task not in self._placed]
        # What no driving mends is left to the controller, as long as the route makes it no worse.
        self._least = {task: self._worst_flat(task) for task in (*self._placed, *self._postural)}
        self._start, self.ladder = start, Ladder([start], 0.0, 0.0)

    def climb(self, lowest: float, highest: float) -> Ladder:
        """Return the postures for as much of a range of lifts as the agent's limits allow."""
        down, up = (list(self._rungs(self._start, end)) for end in (lowest, highest))
        return Ladder([*reversed(down), self._start, *up], -_RUNG * len(down), _RUNG * len(up))

    def room(self, x: float, y: float, turn: float, lift: float, most: float) -> Room:
        """Return the room, up to `most`, with the object moved to x and y, turned and lifted."""
        q = self._posture(lift)
        dx, dy = q[0] - self._centre[0], q[1] - self._centre[1]
        cosine, sine = math.cos(turn), math.sin(turn)
        q[:3] = x + cosine * dx - sine * dy, y + sine * dx + cosine * dy, q[2] + turn
        self._state.move(q, self._state.time)
        least = Room(most)
        for task in self._placed:
            for slack, gradient, name in self._rows(task, most):
                if gradient > _FLAT:
                    distance = slack / gradient
                else:
                    distance = -math.inf if slack < self._least[task] else math.inf
                if distance < least.distance:
                    least = Room(distance, f"{self._name} by {task.name}: {name}")
        return least

    def _posture(self, lift: float) -> Array:
        postures, lowest, highest = self.ladder
        rung, share = divmod((min(max(lift, lowest), highest) - lowest) / _RUNG, 1)
        near = postures[int(rung) : int(rung) + 2]
        posture: Array = pin.interpolate(self._state.robot.model, near[0], near[-1], share)
        return posture

    def _rungs(self, q: Array, end: float) -> Iterator[Array]:
        """Yield a posture for each rung toward a change of height, for as long as there is one."""
        state = self._state.move(q, self._state.time)
        target, ease = state.pose(self._grasp), np.ones(state.robot.nv)
        ease[:3] = _BASE_EASE
        for _ in range(math.ceil(abs(end) / _RUNG)):
            target.translation[2] += math.copysign(_RUNG, end)
            for _ in range(3):
                pose, jacobian = state.locate(self._grasp)
                step = np.linalg.lstsq(jacobian * ease, displacement(pose, target), rcond=1e-4)[0]
                q = pin.integrate(state.robot.model, q, ease * step)
                state.move(q, state.time)
            if np.abs(displacement(state.pose(self._grasp), target)).max() > _TOLERANCE or any(
                slack < self._least[task]
                for task in self._postural
                for slack, _, _ in self._rows(task, 0.0)
            ):
                return
            yield q

    def _minds_the_place(self, task: Task) -> bool:
        """Tell whether driving can break a task. A user's own may have other rows elsewhere."""
        if not is_built_in(task):
            return True
        parts = self._margins(task, 0.0)
        return any(
            (np.abs(part.jacobian[np.isfinite(part.slack), :3]) > _FLAT).any() for part in parts
        )

    def _worst_flat(self, task: Task) -> float:
        flat = (slack for slack, gradient, _ in self._rows(task, 0.0) if gradient <= _FLAT)
        return min([0.0, *flat]) - _TOLERANCE

    def _rows(self, task: Task, within: float) -> Iterator[tuple[float, float, str]]:
        """Yield each row's slack, the size of its gradient in the base's position, and its name."""
        for slack, jacobian, names in self._margins(task, within):
            if len(slack):
                gradients = np.hypot(jacobian[:, 0], jacobian[:, 1])
                yield from zip(slack.tolist(), gradients.tolist(), names, strict=True)

    def _margins(self, task: Task, within: float) -> Iterator[_Margins]:
        if isinstance(task, KeepOut):
            kept = task.distance + task.margin
            near = separations_of(task, self._state, kept + within)
            bound = kept if near.room is None else np.minimum(kept, near.room)
            yield _Margins(near.distance - bound, near.jacobian, near.names)
            return
        for part in quantities_of(task, self._state):
            if part.value is not None:
                slack = np.minimum(part.value - part.lower, part.upper - part.value)
                slack[part.lower == part.upper] = np.inf
                names = part.names or [f"row {index}" for index in range(len(part))]
                yield _Margins(slack, part.jacobian, names)


def _is_a_floor(task: Task) -> bool:
    if not isinstance(task, HalfSpaceLimit) or abs(task.direction[2]) < 1 - _FLAT:
        return False
    return math.isfinite(task.lower if task.direction[2] > 0 else task.upper)
