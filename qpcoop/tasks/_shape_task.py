"""What the tasks on a robot's own shapes share."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from operator import attrgetter
from typing import Unpack

from qpcoop._support._setting import Setting
from qpcoop.collision._attachment import Attachment
from qpcoop.collision._body import Body
from qpcoop.collision._named_pairs import NamedPair, Roster, as_pairs
from qpcoop.collision._pairs import Pairs
from qpcoop.collision._spacing import Allowances, Parting, Spacing
from qpcoop.errors import InvalidInputError, unknown_name
from qpcoop.geometry._gauge import Memory
from qpcoop.geometry._shapes import Shape
from qpcoop.geometry._watch import Watch
from qpcoop.model._robot import Robot
from qpcoop.model._robot_model import RobotModel
from qpcoop.model._state import State
from qpcoop.model._working_state import WorkingState
from qpcoop.tasks._keep_out import KeepOut, Pass, Separations, as_shapes, carried_of
from qpcoop.tasks._task import Task, TaskOptions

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
    ignore = Setting(as_pairs)

    def __init__(
        self,
        links: Iterable[str] | None,
        carried: Iterable[Shape],
        ignore: Iterable[NamedPair],
        **options: Unpack[TaskOptions],
    ) -> None:
        super().__init__(**options)
        self.links, self.carried, self.ignore = links, carried, ignore
        self._watch = Watch()
        self._pairs: Pairs | None = None
        self._bound: Body | None = None
        self._parting: Parting | None = None
        self._allowances: Allowances = {}
        self._vouched: frozenset[str] = frozenset()
        self._ticks, self._carries_mesh, self._just_held = 0, False, False

    def __getstate__(self) -> dict[str, object]:
        """Leave coal's geometry out of a copy, which builds it again."""
        return vars(self) | {"_bound": None, "_pairs": None, "_parting": None, "_watch": Watch()}

    def check(self, robot: Robot) -> None:
        self._paired(robot, Pass.QUERY)

    def _body(self, robot: RobotModel, why: Pass) -> Body:
        """Return the shapes as they are now: the same object until any of them changes."""
        links, body = self.links, self._bound
        shapes = [*(robot.collisions if links is None else _shapes_of(robot, links)), *self.carried]
        if self._attachments:
            shapes += [own.carried for own in self._attachments]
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
            self._carries_mesh = any(shape.kind == "mesh" for shape in carried_of(self))
        return body

    def reset(self) -> None:
        if self._pairs is not None:
            self._pairs.forget()

    def _roster(
        self, body: Body, named: Iterable[NamedPair], world: Sequence[Shape] = ()
    ) -> Roster:
        """Return the names of a body's parts and then of obstacles, having checked those given."""
        robot, carried = body.robot, carried_of(self)
        # A carried shape is no part of the link that carries it.
        names = [
            {shape.name} if shape in carried else {shape.name, str(shape.frame)}
            for shape in (part.shape for part in body.parts)
        ]
        names += [{shape.name} for shape in world]
        # A name that was once right stays so, or removing an obstacle would stop the robot.
        idle = [*(shape.name for shape in robot.collisions), *robot.frame_names, *self._vouched]
        roster = Roster(names, idle)
        self._vouched |= roster.checked(named)
        return roster

    @abstractmethod
    def _paired(self, robot: RobotModel, why: Pass) -> Spacing:
        """Return the pairs as they are now, without allowances: the same object until they change."""

    def _spacing(self, state: State, why: Pass) -> Spacing:
        """Return the pairs as they are now. A tick's state also shows which have parted."""
        full, parting = self._paired(state.robot, why), self._parting
        if parting is None or parting.full is not full:
            parting = self._parting = Parting(full, self._allowances)
            self._pairs = full.pairs
        if self._allowances and why is Pass.TICK and isinstance(state, WorkingState):
            allowances, self._just_held = parting.followed(state, self._just_held), False
            parting = self._allow(parting, allowances)
        return parting.spacing

    def _allow(self, parting: Parting, allowances: Allowances) -> Parting:
        if allowances != self._allowances:
            parting = self._parting = Parting(parting.full, allowances)
            self._allowances, self._revision = allowances, object()
        return parting

    def _hold(self, state: State, taken: Sequence[Attachment], left: Sequence[Attachment]) -> None:
        super()._hold(state, taken, left)
        parting = Parting(self._paired(state.robot, Pass.QUERY), self._allowances)
        changed = [(own.carried, frozenset[str]()) for own in taken]
        for shape, grip in *changed, *((own.obstacle, own.touch_links) for own in left):
            parting = self._allow(parting, parting.with_contacts_of(shape, grip, state))
        self._just_held = True

    def _separations(self, state: State, within: float, why: Pass) -> Separations:
        pairs, asked, least, kept = self._spacing(state, why)
        spare = within - self.distance - self._margin
        if why is Pass.QUERY:
            near = pairs.near(state, kept + spare, 0.0, 0.0, Memory.IGNORE)
        else:
            near = pairs.near(state, kept, spare, self._warning_time(state), why.memory(state))
        return Separations(*near[1:], asked[near.pair], least[near.pair])


spacing_of = ShapeTask._spacing  # noqa: SLF001 (its working side)
"""Return a task's pairs and their distances as they are now: the same object until they change."""


@contextmanager
def rehearsal(tasks: Iterable[Task]) -> Iterator[None]:
    """Take the ticks within as imagined: pairs that part in them still touch on the real robot."""
    names = "_allowances", "_just_held"
    before = [(t, {n: vars(t)[n] for n in names}) for t in tasks if isinstance(t, ShapeTask)]
    try:
        yield
    finally:
        for task, saved in (entry for entry in before if entry[1]["_allowances"]):
            vars(task).update(saved, _parting=None, _revision=object())


last_spacing_of: Callable[[ShapeTask], Spacing] = attrgetter("_parting.spacing")
"""Return those that it has last found, without a look at the shapes."""
