"""What the stages of one tick hand to each other."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from qpcoop._support._arrays import Array
from qpcoop.control.tick._gains import GainSchedule
from qpcoop.control.tick._hard_rows import HardRows
from qpcoop.control.tick._rate_limiter import AccelerationBounds
from qpcoop.control.tick._table import RowTable
from qpcoop.model._working_state import WorkingState
from qpcoop.tasks._task import Task


class Tick:
    """The state of one tick, in the order in which the stages fill it in."""

    # estimate
    state: WorkingState
    """Where the robot will be once it has done all that it has been told."""
    schedule: GainSchedule
    bounds: AccelerationBounds
    window: float
    """In s, of the average that limits the jerk."""
    faults: Sequence[str]
    """What is wrong, beyond the hard rows."""

    # reference
    progress: float | None = None
    """The least among the tasks that follow a trajectory."""

    # measure
    hard: HardRows
    levels: list[RowTable]
    damping: Sequence[float] | None
    """The user's, for each level."""

    # solve
    aim: Array
    """The command if the robot could reach any at once."""
    failed_level: int | None = None
    unmet_level: int | None = None
    """The first that was damped for its curvature, and whose optimum may therefore chatter."""
    overriding: Array | None = None
    """Entries that are sent in place of those of the command, and NaN for the others."""

    # filter
    command: Array


class SolveStage(ABC):
    """The one stage in which controllers differ.

    Attributes:
        tasks: those that it measures itself, beyond the pipeline's.
    """

    tasks: Sequence[Task] = ()

    @abstractmethod
    def solve(self, tick: Tick) -> None:
        """Fill in the tick's aim."""

    @abstractmethod
    def reset(self) -> None:
        """Forget every tick so far."""
