"""Plots of a comparison of solvers: a panel per scene, a line per solver and way of using it."""

import math
import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from qpcoop.bench.solvers._rows import SolverResult
from qpcoop.report._palette import GRID, INK, MUTED, nth_color

_ROUNDING = 1e-16
"""Where zero is drawn on a logarithmic axis."""
_MOST_COLUMNS = 4


def plot_times(
    finished: Sequence[SolverResult], unfinished: Sequence[SolverResult], caption: str
) -> Figure:
    """Return each solver's time, from the median to the worst, and how often it was called."""
    figure, panels = _panels(finished, unfinished, caption)
    blue, orange = nth_color(0), nth_color(1)
    for axes, rows in panels:
        lines = np.arange(len(rows))
        times = [(row.median, row.p99, row.worst, row.called_median) for row in rows]
        median, p99, worst, called = 1e3 * np.array(times).T
        axes.hlines(lines, median, worst, color=blue, linewidth=1.5)
        axes.plot(median, lines, "o", color=blue, markersize=9, label="median")
        axes.plot(p99, lines, "|", color=blue, markersize=13, mew=2, label="99th percentile")
        axes.plot(worst, lines, "x", color=INK, markersize=6, label="worst")
        label = "median of those that called a QP solver"
        axes.plot(called, lines, "D", color=orange, markersize=5, label=label)
        for line, row in enumerate(rows):
            axes.annotate(
                f"{row.called / row.cascades:.0%}" if row.cascades else "", (1.02, line),
                xycoords=("axes fraction", "data"), va="center", fontsize=9, color=MUTED,
            )  # fmt: skip
        axes.annotate("called", (1.02, 1.0), xycoords="axes fraction", fontsize=9, color=MUTED)
        axes.set_xlabel("Time per cascade (ms)", fontsize=12)
        axes.xaxis.set_major_formatter("{x:g}")
    return _with_legend(figure)


def plot_accuracy(
    finished: Sequence[SolverResult], unfinished: Sequence[SolverResult], caption: str
) -> Figure:
    """Return each solver's worst hard violation and worst slack error."""
    figure, panels = _panels(finished, unfinished, caption)
    for axes, rows in panels:
        lines = np.arange(len(rows))
        errors = np.maximum([(row.hard_violation, row.slack_error) for row in rows], _ROUNDING)
        label = f"hard violation (drawn no lower than {_ROUNDING:g})"
        axes.plot(errors[:, 0], lines, "o", color=nth_color(0), markersize=9, label=label)
        label = "slack error against the reference"
        axes.plot(errors[:, 1], lines, "D", color=nth_color(1), markersize=6, label=label)
        axes.set_xlabel("Worst error (units of the row)", fontsize=12)
        axes.set_xticks([1e-15, 1e-10, 1e-5, 1.0])
    return _with_legend(figure)


def _panels(
    finished: Sequence[SolverResult],
    unfinished: Sequence[SolverResult],
    caption: str,
) -> tuple[Figure, list[tuple[Axes, list[SolverResult]]]]:
    scenes = dict.fromkeys(row.scene for row in finished)
    count = len(scenes)
    columns, tiers = min(count, _MOST_COLUMNS), math.ceil(count / _MOST_COLUMNS)
    width = max(9.0, 2.5 + 3.0 * columns)
    height = 1.2 + tiers * (1.1 + 0.32 * (len(finished) + len(unfinished)) / count)
    figure = Figure(figsize=(width, height), layout="constrained")
    panels: list[tuple[Axes, list[SolverResult]]] = []
    for index, scene in enumerate(scenes):
        exact, inexact = (
            [row for row in results if row.scene == scene] for results in (finished, unfinished)
        )
        rows = exact + inexact
        axes = figure.add_subplot(tiers, columns, index + 1, sharex=panels[0][0] if index else None)
        axes.set_xscale("log")
        if not any(row.cascades for row in finished):
            # A logarithmic axis cannot find its own limits without data.
            axes.set_xlim(0.01, 1.0)
        axes.xaxis.set_minor_locator(NullLocator())
        labels = [row.solver for row in exact] + [f"{row.solver}, exact=False" for row in inexact]
        axes.set_yticks(range(len(rows)), labels)
        axes.axhspan(len(exact) - 0.5, len(rows) - 0.5, color=GRID, alpha=0.4, linewidth=0)
        axes.set_ylim(len(rows) - 0.5, -0.5)
        axes.tick_params(labelsize=12, length=0, labelleft=index % columns == 0)
        axes.set_title(f"{scene}\n{rows[0].cascades} cascades", fontsize=13, parse_math=False)
        axes.grid(color=GRID)
        axes.set_axisbelow(True)
        axes.spines[:].set_color(GRID)
        for line, row in enumerate(rows):
            if row.failures:
                axes.annotate(
                    f"{row.failures} failed", (0.02, line), xycoords=("axes fraction", "data"),
                    xytext=(0, 5), textcoords="offset points", fontsize=8, color=MUTED,
                )  # fmt: skip
        panels.append((axes, rows))
    figure.supxlabel(textwrap.fill(caption, int(13 * width)), fontsize=9, color=MUTED)
    return figure, panels


def _with_legend(figure: Figure) -> Figure:
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=4, frameon=False, fontsize=12)
    return figure
