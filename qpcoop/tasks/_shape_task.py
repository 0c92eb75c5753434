"""What the tasks on a robot's own shapes share."""

from abc import abstractmethod
from collections.abc import Callable, Iterable
from operator import attrgetter
from typing import Unpack

from qpcoop._support._arrays import Array
from qpcoop._support._setting import Setting
from qpcoop.collision._body import Body
from qpcoop.collision._pairs import Pairs
from qpcoop.errors import InvalidInputError, unknown_name
from qpcoop.geometry._gauge import Memory
from qpcoop.geometry._shapes import Shape
from qpcoop.geometry._watch import Watch
from qpcoop.model._robot import Robot
from qpcoop.model._robot_model import RobotModel
from qpcoop.model._state import State
from qpcoop.tasks._keep_out import KeepOut, Pass, Separations, as_shapes
from qpcoop.tasks._task import TaskOptions

_SELDOM = 16
"""Every how many ticks two of the robot's own mesh files are looked at. They seldom change, and a look
costs a tenth of a tick."""


def _as_links(links: Iterable[str] | None, what: str) -> tuple[str, ...] | None:
    if links is not None and not isinstance(links, Iterable):
        raise InvalidInputError(f"{what} must be names, or None for all, not {links!r}.")
    return None if links is None else (links,) if isinstance(links, str) else tuple(links)


def _shapes_of(robot: RobotModel, links: tuple[str, ...]) -> list[Shape]:
    shapes = [shape for shape in robot.collisions if shape.frame in links]
    for link in set(links).difference([shape.frame for shape in shapes]):
        with_shapes = (shape.frame or "" for shape in robot.collisions)
        raise unknown_name("link with a collision shape", link, with_shapes)
    return shapes


class ShapeTask(KeepOut):
    """A task on a robot's collision shapes and on those that it carries."""

    links = Setting(_as_links)
    carried = Setting(as_shapes)

    def __init__(
        self, links: Iterable[str] | None, carried: Iterable[Shape], **options: Unpack[TaskOptions]
    ) -> None:
        super().__init__(**options)
        self.links, self.carried = links, carried
        self._watch = Watch()
        self._pairs: Pairs | None = None
        self._bound: Body | None = None
        self._ticks, self._carries_mesh = 0, False

    def __getstate__(self) -> dict[str, object]:
        """Leave coal's geometry out of a copy, which builds it again."""
        return vars(self) | {"_bound": None, "_pairs": None, "_watch": Watch()}

    def check(self, robot: Robot) -> None:
        self._body(robot, Pass.QUERY)

    def _body(self, robot: RobotModel, why: Pass) -> Body:
        """Return the shapes as they are now: the same object until any of them changes."""
        links, body = self.links, self._bound
        shapes = [*(robot.collisions if links is None else _shapes_of(robot, links)), *self.carried]
        if not shapes:
            raise InvalidInputError(
                f"{robot.name!r} has no collision shapes. Give some as carried=, or use ObstacleDistance."
            )
        if why is Pass.TICK:
            self._ticks += 1
            thorough = self._ticks % _SELDOM == 0
        else:
            thorough = why is Pass.QUERY
        solids = self._watch.solids(shapes, why.value if thorough or self._carries_mesh else 0)
        if body is None or body.robot is not robot or body.solids is not solids or body.is_moved():
            body = self._bound = Body(robot, shapes, solids)
            self._carries_mesh = any(shape.kind == "mesh" for shape in self.carried)
        return body

    def reset(self) -> None:
        if self._pairs is not None:
            self._pairs.forget()

    @abstractmethod
    def _paired(self, robot: RobotModel, why: Pass) -> tuple[Pairs, Array | None]:
        """Return the pairs as they are now, and the most that may be asked of each, if that is limited."""

    def _separations(self, state: State, within: float, why: Pass) -> Separations:
        pairs, room = self._paired(state.robot, why)
        if why is Pass.QUERY:
            near = pairs.near(state, within, 0.0, 0.0, Memory.IGNORE)
        else:
            kept, use = self.distance + self._margin, why.memory(state)
            near = pairs.near(state, kept, within - kept, self._warning_time(state), use)
        return Separations(*near[1:], None if room is None else room[near.pair])


def pairs_of(task: ShapeTask, robot: RobotModel, why: Pass) -> tuple[Pairs, Array | None]:
    """Return a task's pairs as they are now, and the most that may be asked of each, if limited."""
    return task._paired(robot, why)  # noqa: SLF001 (a subclass's hook)


last_pairs_of: Callable[[ShapeTask], Pairs | None] = attrgetter("_pairs")
"""Return those that it has last found, without a look at the shapes."""
