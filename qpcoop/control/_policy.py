"""What a run loop needs from anything that commands robots."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array
from qpcoop.control._step import Step, diagnostics_of
from qpcoop.errors import InvalidInputError, unknown_name
from qpcoop.tasks._task import Task


@dataclass(frozen=True)
class Reading:
    """What one robot measures.

    Attributes:
        q: the configuration, in the order of `robot.model`.
        velocity: in rad/s or m/s, if it is measured. A planar base's is in world axes.
        wrenches: by sensor frame and in it, the force in N then the torque in N m that act on the
            robot.
        time: when it was measured, in s on any steady clock.
    """

    q: Array
    velocity: Array | None = None
    wrenches: Mapping[str, ArrayLike] = field(default_factory=dict)
    time: float | None = None


def reading_of(robot: str, readings: Mapping[str, Reading]) -> Reading:
    """Return one robot's reading."""
    if robot not in readings:
        raise unknown_name("robot among the readings", robot, readings)
    if not isinstance(readings[robot], Reading):
        raise InvalidInputError(f"Wrap the configuration of {robot!r} as qc.Reading(q, velocity).")
    return readings[robot]


def only_reading(readings: Mapping[str, Reading]) -> tuple[str, Reading]:
    """Return the name and the reading of a run's one robot."""
    if len(readings) != 1:
        raise InvalidInputError(
            f"A controller commands one robot, but the run has {', '.join(readings)}."
        )
    name = next(iter(readings))
    return name, reading_of(name, readings)


def decision_of(robot: str, step: Step, seconds: float) -> "Decision":
    """Return one robot's step as a decision."""
    decision = Decision({}, seconds={robot: seconds})
    add_step(decision, robot, step)
    return decision


def add_step(decision: "Decision", robot: str, step: Step) -> None:
    """Put one robot's step into a decision."""
    decision.commands[robot], decision.steps[robot] = step.velocity, step
    if step.position is not None:
        decision.positions[robot] = step.position
    if notes := diagnostics_of(step).notes:
        decision.events[f"{robot}'s tasks"] = notes[0]


@dataclass
class Decision:
    """One tick's commands by robot, and what to log about them.

    Attributes:
        commands: by robot, a velocity in rad/s or m/s or, from an acceleration controller, an
            acceleration in rad/s² or m/s².
    """

    commands: dict[str, Array]
    steps: dict[str, Step] = field(default_factory=dict)
    """By source: an agent, or the robot of a lone controller."""
    seconds: dict[str, float] = field(default_factory=dict)
    """The time that each source took, in s."""
    record: dict[str, ArrayLike] = field(default_factory=dict)
    """Further values for the log, by key. A list of names is logged once."""
    events: dict[str, str] = field(default_factory=dict)
    """News by source, logged whenever it changes."""
    positions: dict[str, Array] = field(default_factory=dict)
    """By robot, the set-point that goes with the command, under `command="position"`."""
    routes: dict[str, Array] = field(default_factory=dict)
    """By source, N x 3 points in the world, on the tick when a route starts. No points end it."""


def include(decision: Decision, other: Decision) -> None:
    """Add to a decision what was decided for other robots."""
    for key, entries in vars(other).items():
        getattr(decision, key).update(entries)


class Policy(Protocol):
    """Commands one robot or several. Every controller and every team is one.

    Commands are velocities, unless the policy has a true attribute `commands_acceleration`.
    """

    @property
    def dt(self) -> float:
        """The period in s."""

    def decide(self, time: float, readings: Mapping[str, Reading]) -> Decision:
        """Return the commands for one tick.

        Args:
            time: in s.
            readings: by robot.
        """

    def tasks_of(self, robot: str) -> Sequence[Task]:
        """Return the tasks that act on a robot, from which a run learns of the obstacles."""
