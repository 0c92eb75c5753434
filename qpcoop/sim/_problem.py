"""What a run needs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from qpcoop._support._arrays import positive
from qpcoop.control._policy import Policy
from qpcoop.errors import InvalidInputError
from qpcoop.geometry._shapes import Shape
from qpcoop.model._robot import Robot
from qpcoop.model._state import State
from qpcoop.sim._check import Check
from qpcoop.sim._payload import Payload, check_payload
from qpcoop.sim._plant import KinematicPlant, Plant

_RESERVED = ("team", "object", "scene", "mission")


@dataclass
class Problem:
    """A scene: robots, where they start, what commands them, and what must come out.

    Controllers keep state, so build a problem anew for each run.

    Attributes:
        robots: by name, which is also their prefix in the log.
        start: each robot's configuration, by the same names.
        controller: a `Controller`, a `Team`, or any other `Policy`.
        duration: in s.
        checks: verdicts on the log. See `qpcoop.checks`.
        payload: the carried object, if any.
        props: shapes that are only drawn, such as a table.
        plant: what executes the commands.
        update: called with the time before each tick, to move targets and obstacles.
        until: called with the time after each tick; the run ends early once it returns true.
        probes: further values to log, by key, from the plant's state of each robot.
        name, description, settings, source: for the summary. A scene file's are filled in when it loads.
    """

    robots: Mapping[str, Robot]
    start: Mapping[str, ArrayLike]
    controller: Policy
    duration: float
    _: KW_ONLY
    checks: Sequence[Check] = ()
    payload: Payload | None = None
    props: Sequence[Shape] = ()
    plant: Plant = field(default_factory=KinematicPlant)
    update: Callable[[float], object] | None = None
    until: Callable[[float], bool] | None = None
    probes: Mapping[str, Callable[[Mapping[str, State]], ArrayLike]] = field(default_factory=dict)
    name: str = "problem"
    description: str = ""
    settings: Mapping[str, Any] = field(default_factory=dict)
    source: Path | None = None
    _arguments: dict[str, Any] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        check_problem(self)


def check_problem(problem: Problem) -> None:
    """Check and convert the fields. A run does so again, since any may have been set."""
    if problem.payload is not None:
        check_payload(problem.payload)
    problem.duration = positive(problem.duration, "The duration")
    if not isinstance(problem.robots, Mapping) or not isinstance(problem.start, Mapping):
        raise InvalidInputError("robots and start must be dictionaries by robot name.")
    if problem.robots.keys() != problem.start.keys():
        raise InvalidInputError(
            f"robots has the names {list(problem.robots)}, but start has {list(problem.start)}."
        )
    _check_names(problem.robots)
    problem.start = {
        n: robot.as_configuration(problem.start[n]) for n, robot in problem.robots.items()
    }
    if problem.payload is not None and not problem.payload.grasps.keys() <= problem.robots.keys():
        raise InvalidInputError(
            f"The payload is held by {list(problem.payload.grasps)}, "
            f"but the robots are {list(problem.robots)}."
        )
    if not all(isinstance(check, Check) for check in problem.checks):
        raise InvalidInputError("checks must be a flat list of Check; unpack lists with *.")


def _check_names(robots: Mapping[str, Robot]) -> None:
    """Refuse names that cannot each be a prefix in the log."""
    named = [(name, f"the robot {name!r}") for name in robots]
    named += [
        (part, f"the part {part!r} of the robot {name!r}")
        for name, robot in robots.items()
        for part in robot.parts
    ]
    for name, _ in named:
        if len(bearers := [bearer for other, bearer in named if other == name]) > 1:
            cause = (
                f"{' and '.join(bearers)} share that name, and the log files each part of a "
                "composed robot under its own. Rename one. To place a single robot, give it a "
                "mount instead of composing it"
            )
        elif name in _RESERVED:
            cause = f"the log keeps the names {', '.join(_RESERVED)} for keys of its own"
        elif not isinstance(name, str) or not name or "/" in name:
            cause = "its keys in the log begin with the name, which must be some text without '/'"
        else:
            continue
        raise InvalidInputError(f"A robot cannot be named {name!r}: {cause}.")


def arguments_of(problem: Problem) -> dict[str, Any]:
    """Return the arguments with which a scene file builds the problem again."""
    return problem._arguments  # noqa: SLF001 (a field that users do not set)
