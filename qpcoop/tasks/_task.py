"""The base of every task."""

import copy
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from operator import attrgetter
from typing import Any, ClassVar, Generic, NamedTuple, TypedDict, TypeVar, Unpack

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._support._arrays import (
    Array,
    as_array,
    finite_copy,
    non_negative,
    positive,
    require_finite,
)
from qpcoop._support._setting import Setting
from qpcoop.cascade import Rows
from qpcoop.cascade._rows import as_weights
from qpcoop.errors import InvalidInputError
from qpcoop.model._robot import Robot
from qpcoop.model._state import State
from qpcoop.tasks._quantity import Quantity
from qpcoop.trajectories._follower import Follower
from qpcoop.trajectories._trajectory import Trajectory, first_value


def _as_weight(value: object, what: str) -> Array:
    weight = as_array(value, what)
    return as_weights(weight, weight.size).reshape(weight.shape)


def as_finite(value: object, what: str) -> Array:
    """Return finite numbers of any shape."""
    array = as_array(value, what)
    require_finite(array, what)
    return array


def _as_feed_forward(value: object, what: str) -> Array | None:
    if type(value) is np.ndarray and (plain := finite_copy(value, value.size, 1.0)) is not None:
        return plain
    return None if value is None else as_finite(value, what)


T = TypeVar("T")
_MOVING = ("target", "rate", "acceleration")
_store = object.__setattr__


class _Followed(Generic[T]):
    """What a task's follower has by the same name. A user's subclass may use the name as it likes."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, task: Any, owner: type) -> T | None:
        return None if task is None else getattr(follower_of(task), self._name, None)


class Traits(NamedTuple):
    """What a controller must know of a task's value, besides its derivative.

    Attributes:
        curved: whether it is nonlinear in the joints, and so has singularities.
        scale: the size of one of its units against 1 m or 1 rad.
        applies_margin: whether `measure` applies the margin itself.
        needs_torques: whether only a `TorqueController` can give it its meaning.
    """

    curved: bool = True
    scale: float = 1.0
    applies_margin: bool = False
    needs_torques: bool = False


LINEAR = Traits(curved=False)


class TaskOptions(TypedDict, total=False):
    """The keyword arguments of every task. See `Task`."""

    gain: float
    weight: ArrayLike
    margin: float
    rate: ArrayLike | None
    acceleration: ArrayLike | None
    buffer: float
    smoothing: float
    name: str


class Task(ABC):
    """Something that must hold. Any task can be hard or sit in a level.

    A task measures a `Quantity`. At velocity level each of its rows becomes
    `gain * (lower - value) + rate <= jacobian @ velocity <= gain * (upper - value) + rate`.

    Every option is also an attribute, and may be set while a controller runs. A task's `target`, if it has
    one, also takes a `Trajectory`, and then reads as the value of the last step.

    Args:
        gain: in 1/s, how fast an error decays or a bound may be approached. At most `1 / dt` is used.
        weight: the price of slack within the task's level; one number or one per row.
        margin: in the value's unit, mostly m or rad. Keeps the value this far inside an inequality's
            bounds. Round an equality it is a dead band.
        rate: feed-forward, the speed of the target or the bounds in the value's unit per s; one
            number or one per row.
        acceleration: the change of `rate` per second, which no velocity controller uses.
        buffer: in the value's unit, how far from a bound the reported activation starts to rise.
        smoothing: in s, for a task with a `target` that is set slowly or with jitter. Give the time between
            two targets. The target then moves smoothly, that much later, and sets `rate` itself.
        name: for messages and logs. By default `PoseTask` is `pose`, and so on.

    Attributes:
        trajectory: the one that the target follows, or None.
        progress: how far the target has come along it, from 0 to exactly 1; None without one.

    Example:
        >>> class ElbowOut(Task):
        ...     def measure(self, state):
        ...         y, dy = state.position("elbow")[1], state.jacobian("elbow")[1]
        ...         return Quantity(y, dy, lower=0.2)
    """

    gain = Setting(non_negative)
    weight = Setting(_as_weight)
    margin = Setting(non_negative)
    rate = Setting(_as_feed_forward)
    acceleration = Setting(_as_feed_forward)
    buffer = Setting(positive)
    smoothing = Setting(non_negative)

    trajectory = _Followed[Trajectory]()
    progress = _Followed[float]()

    _gain: float = 5.0
    _weight: Array = np.array(1.0)
    _margin: float = 0.0
    _rate: Array | None = None
    _acceleration: Array | None = None
    _buffer: float = 0.1
    _smoothing: float = 0.0
    _follower: Follower | None = None
    """Moves the target, once that has been a trajectory or has been smoothed."""
    _revision: object = None
    """Is replaced whenever the task is given more than a new target or feed-forward."""
    _is_built_in = False
    _in_use = False
    """Whether this is a task of the library that a controller has taken."""
    name: str = "task"

    _traits = Traits()
    __recipes: ClassVar[dict[str, tuple[str, Callable[[Any, str], Any], str]]] = {}
    """The recipes of the settings that are set on every tick."""

    def __init_subclass__(cls) -> None:
        cls._is_built_in = cls.__module__.startswith("qpcoop.")
        if "name" not in vars(cls):
            words = re.findall(
                r"[A-Z]?[a-z0-9]+|[A-Z]+(?![a-z])", cls.__name__.removesuffix("Task")
            )
            cls.name = "_".join(words).lower() or "task"
        # A subclass may state defaults as plain class attributes.
        for option in TaskOptions.__annotations__.keys() & vars(cls).keys() - {"name"}:
            default = vars(cls)[option]
            delattr(cls, option)
            getattr(Task, option).__set__(cls, default)
        settings = {name: getattr(cls, name, None) for name in _MOVING}
        cls.__recipes = {n: s.recipe(cls) for n, s in settings.items() if isinstance(s, Setting)}

    def __init__(self, **options: Unpack[TaskOptions]) -> None:
        for option, value in options.items():
            if option not in TaskOptions.__annotations__:
                known = ", ".join(TaskOptions.__annotations__)
                raise InvalidInputError(
                    f"{type(self).__name__} has no option {option!r}. Every task takes {known}."
                )
            setattr(self, option, value)

    def __setattr__(self, name: str, value: object) -> None:
        if name == "target" and (
            self._follower or self._smoothing or isinstance(value, Trajectory)
        ):
            self.__follow(value)
            return
        if recipe := self.__recipes.get(name):
            _store(self, recipe[0], recipe[1](value, recipe[2]))
            return
        if self._is_built_in and name == "trajectory" and isinstance(value, Trajectory):
            raise InvalidInputError(
                f"A task's {name} cannot be set. Assign a trajectory to its target."
            )
        # An assignment that nothing reads would leave a robot running on the old value.
        if self._in_use and name[0] != "_" and not hasattr(self, name):
            raise InvalidInputError(
                f"{type(self).__name__} has no {name!r} that can be set while it is in use. Check "
                "the spelling, or make a new task."
            )
        object.__setattr__(self, name, value)
        if name not in _MOVING and name[0] != "_":
            _store(self, "_revision", object())

    def __follow(self, given: Any) -> None:
        """Check a target, and leave it for the next step."""
        given = given if isinstance(given, Trajectory) else copy.copy(given)
        value = first_value(given) if isinstance(given, Trajectory) else given
        if recipe := self.__recipes.get("target"):
            recipe[1](value, recipe[2])
        if not hasattr(self, "target"):
            aim(self, value)
        if self._follower is None:
            self._follower = Follower(given)
        else:
            self._follower.given = (given,)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name!r}>"

    @abstractmethod
    def measure(self, state: State) -> Quantity | Rows | Sequence[Quantity]:
        """Return what must hold at this state. `Rows` bound the velocity without feedback."""

    def check(self, robot: Robot) -> None:  # noqa: B027
        """Raise if the task cannot serve this robot. A controller calls it once, when built."""

    def reset(self) -> None:  # noqa: B027
        """Forget what earlier ticks have left in the task. A controller's `reset` calls it."""


def aim(task: Task, target: object) -> None:
    """Set the target that a task measures against, whatever moves it."""
    _store(task, "target", target)


def hold_target(task: Task) -> None:
    """Aim a task at the latest that it was given, if that has yet to reach it. A plan takes it to stand."""
    if (follower := follower_of(task)) is not None and (target := follower.at_rest) is not None:
        aim(task, target)


def feed_forward(task: Task, rate: Array | None, acceleration: Array | None) -> None:
    """Set a task's feed-forward from arrays that need no check."""
    vars(task).update(_rate=rate, _acceleration=acceleration)


follower_of: Callable[[Task], Follower | None] = attrgetter("_follower")
"""Return what moves a task's target, if anything does."""


def traits_of(task: Task) -> Traits:
    """Return a task's traits."""
    return task._traits  # noqa: SLF001 (a subclass's hook)


is_built_in: Callable[[Task], bool] = attrgetter("_is_built_in")
"""Return whether a task's class is one of the library's, and no user's subclass."""


def take_into_use(task: Task) -> None:
    """Have a task of the library refuse, from now on, assignments that nothing reads."""
    object.__setattr__(task, "_in_use", is_built_in(task))


revision_of: Callable[[Task], object] = attrgetter("_revision")
"""Return what differs once a task has been edited."""


def revisions_of(tasks: Iterable[Task]) -> list[object]:
    """Return the same for several."""
    return list(map(revision_of, tasks))
