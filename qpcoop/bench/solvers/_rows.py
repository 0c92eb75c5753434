"""The lines of a comparison of solvers."""

import math
from typing import NamedTuple

HEADER = (
    "Solver", "Median (µs)", "99% (µs)", "Worst (µs)", "Called a QP solver",
    "Of those: median / 99% / worst (µs)", "Iterations", "Failed", "Hard violation",
    "Slack error",
)  # fmt: skip


class SolverResult(NamedTuple):
    """One solver on one scene. Times are in s, and NaN stands for what could not be measured.

    Attributes:
        scene, solver: their names.
        cascades: how many were replayed.
        median, p99, worst: of the time for one cascade, in s.
        called_median, called_p99, called_worst: the same, over the cascades that called a QP solver.
        failures: the cascades whose status was not `ok`.
        hard_violation: the worst over hard rows and bounds, in the rows' own units.
        slack_error: the largest difference in a level's slack norm from the cvxpy reference.
    """

    scene: str
    solver: str
    cascades: int
    median: float
    p99: float
    worst: float
    called: int
    """How many of the cascades called a QP solver. The next three times are over those."""
    called_median: float
    called_p99: float
    called_worst: float
    failures: int
    hard_violation: float
    slack_error: float

    def cells(self, iterations: float = math.nan) -> list[str]:
        """Return this result's cells in the comparison's table, from the solver's name on.

        Args:
            iterations: the median, or NaN if unknown.
        """
        calling = self.called_median, self.called_p99, self.called_worst
        errors = self.hard_violation, self.slack_error
        return [
            self.solver,
            *map(_microseconds, (self.median, self.p99, self.worst)),
            f"{self.called / self.cascades:.0%}" if self.cascades else "n/a",
            " / ".join(map(_microseconds, calling)) if self.called else "n/a",
            "n/a" if math.isnan(iterations) else f"{iterations:,.0f}",
            str(self.failures),
            *("n/a" if math.isnan(e) else f"{e:.0e}" if e else "0" for e in errors),
        ]


class SceneCount(NamedTuple):
    """A scene's cascades: all, the sample, and those of it that cannot be judged."""

    scene: str
    recorded: int
    sampled: int
    infeasible: int
    unreferenced: int


def _microseconds(seconds: float) -> str:
    return "n/a" if math.isnan(seconds) else f"{float(f'{1e6 * seconds:.3g}'):,.0f}"
