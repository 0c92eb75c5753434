"""What a comparison of solvers found, as a table, a CSV file and plots."""

import csv
import io
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from qpcoop._support._files import replacing, writable_folder, write_text
from qpcoop.bench._markdown import markdown_table
from qpcoop.bench.solvers._rows import HEADER, SceneCount, SolverResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FINISHED = "With the exact finish (`exact=True`):"
_AS_IT_COMES = "Each solver's answer as it comes (`exact=False`):"

_NOTES = """\
- A time is that of one whole cascade, undamped. The solvers take turns on each cascade.
- "Called a QP solver" is the share of the sampled ticks that did, counting one cascade as a tick.
  With the exact finish a level whose least-squares point is feasible needs none, so the times are
  also given over the cascades that called one.
- With the exact finish a solver only proposes the active constraints, so the accuracy is that of
  the finish. `cvxpy` (Clarabel at its usual tolerance, the model built anew for each level) and
  `pseudo-inverse` (in NumPy, blind to every inequality) get none.
- With `exact=False` every level goes to the solver through qpsolvers, so the accuracy is the
  solver's. The times include posing the QPs in Python, which is the same work for every solver.
- Iterations are summed over a cascade, and the median is over the cascades that called a solver.
  qpsolvers does not pass on those of Clarabel, DAQP or HiGHS. The exact finish calls DAQP directly.
- A `-warm` row starts from the active constraints of the tick before, as a controller does. The
  other rows start from nothing.
- A failure is a status other than `ok`, or no answer from cvxpy. The command that comes with such a
  status counts in both errors.
- Hard violation is the worst over hard rows and bounds, in the row's own unit.
- Slack error is the worst difference between the norm of a level's weighted slack and that of the
  reference, a separate cvxpy model solved as tightly as it allows. It includes the reference's own
  error. A cascade without a reference is left out of this column only.
- A cascade whose hard rows cannot hold has no optimum to compare. It is counted and not replayed.
"""


@dataclass(frozen=True, repr=False)
class SolverComparison:
    """The outcome of `compare_solvers`. A notebook shows it as its table.

    Attributes:
        results: one per scene and solver, as `pandas.DataFrame` takes them.
        inexact: the same with `exact=False`, for the solvers that qpsolvers has.
        iterations: by scene, solver and `exact`, the median over the cascades that called a solver.
        scenes: per scene its name and the counts of cascades `recorded` and `sampled`, and of those
            that are `infeasible` or `unreferenced`, which cannot be judged.
        absent: why a solver or a scene was left out, by name.
        machine, versions: what it was measured on.
    """

    results: list[SolverResult]
    scenes: list[SceneCount]
    absent: dict[str, str]
    machine: dict[str, str]
    versions: dict[str, str]
    inexact: list[SolverResult] = field(default_factory=list)
    iterations: dict[tuple[str, str, bool], float] = field(default_factory=dict)

    def _cells(self, scene: str, exact: bool) -> list[list[str]]:
        rows = self.results if exact else self.inexact
        return [row.cells(self._iterations(row, exact)) for row in rows if row.scene == scene]

    def _iterations(self, row: SolverResult, exact: bool) -> float:
        return self.iterations.get((row.scene, row.solver, exact), math.nan)

    def table(self) -> str:
        """Return the results as Markdown, with what they mean and where they were measured."""
        parts = ["# Solver comparison\n"]
        for count in self.scenes:
            parts += [
                f"## {count.scene}\n",
                f"{count.sampled} of {count.recorded} cascades. Hard rows cannot hold: "
                f"{count.infeasible}. No reference: {count.unreferenced}.\n",
            ]
            for title, exact in (_FINISHED, True), (_AS_IT_COMES, False):
                if rows := self._cells(count.scene, exact):
                    parts += [f"{title}\n", markdown_table(HEADER, rows)]
        if self.absent:
            parts += ["## Absent\n", "".join(f"- {k}: {why}\n" for k, why in self.absent.items())]
        setup = f"- Machine: {_listed(self.machine)}\n- Versions: {_listed(self.versions)}\n"
        return "\n".join([*parts, "## Notes\n", _NOTES + setup])

    __repr__ = _repr_markdown_ = table

    def csv(self) -> str:
        """Return one line per result, each with its scene's counts and the set-up. Times are in s.

        The figures for `exact=False` end the solver's line, in the columns named `inexact_*`.
        """
        setup = self.machine | {f"{name}_version": v for name, v in self.versions.items()}
        counts = {count.scene: count[1:] for count in self.scenes}
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        # Programs read columns by position too, so the iterations follow the set-up.
        names = SolverResult._fields
        further = [f"inexact_{name}" for name in (*names[2:], "iterations")]
        inexact = {row[:2]: (*row[2:], self._iterations(row, False)) for row in self.inexact}
        writer.writerow([*names, *SceneCount._fields[1:], *setup, "iterations", *further])
        for row in self.results:
            figures = self._iterations(row, True), *inexact.get(row[:2], [math.nan] * len(further))
            writer.writerow([*row, *counts[row.scene], *setup.values(), *figures])
        return text.getvalue()

    def figure(self) -> "Figure":
        """Return the plot of times."""
        from qpcoop.bench.solvers._plots import plot_times

        return plot_times(self.results, self.inexact, self._caption())

    def accuracy_figure(self) -> "Figure":
        """Return the plot of hard violations and slack errors."""
        from qpcoop.bench.solvers._plots import plot_accuracy

        return plot_accuracy(self.results, self.inexact, self._caption())

    def _caption(self) -> str:
        machine = "{cpu}, {cores} cores, {os}, {kernel} kernel. ".format(**self.machine)
        return machine + ", ".join(f"{name} {version}" for name, version in self.versions.items())

    def save(self, folder: str | PathLike[str]) -> None:
        """Write `solvers.md`, `solvers.csv`, `times.png` and `accuracy.png`, each whole or not at all."""
        folder = writable_folder(Path(folder))
        write_text(folder / "solvers.md", self.table())
        write_text(folder / "solvers.csv", self.csv())
        for name, figure in ("times", self.figure()), ("accuracy", self.accuracy_figure()):
            with replacing(folder / f"{name}.png") as file:
                figure.savefig(file, format="png", dpi=150)


def _listed(values: Mapping[str, str]) -> str:
    return ", ".join(f"{name} {value}" for name, value in values.items())
