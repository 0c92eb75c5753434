"""Drawing a chart with matplotlib, without pyplot and without touching its settings."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator, StrMethodFormatter

from qpcoop._support._arrays import Array
from qpcoop.report._charts import Chart, Curve, Map, Panel, extent
from qpcoop.report._decimate import decimate
from qpcoop.report._palette import GRID, INK, MUTED, OBSTACLE

# Inches. Fixed margins line up the time axes of all figures, and cost half the time of a
# layout engine.
_WIDTH, _LEFT, _RIGHT = 6.4, 0.92, 0.16
_TITLE, _BOTTOM, _GAP, _LEGEND_ROW = 0.36, 0.54, 0.14, 0.22
_PLOT_HEIGHT, _LEAST_PANEL_HEIGHT = 3.1, 1.4
_LANE_HEIGHT, _MAP_HEIGHT = 0.36, 4.0
_AXES_WIDTH = _WIDTH - _LEFT - _RIGHT
_LEGEND_HANDLE, _LEGEND_CHARACTER = 0.5, 0.082

_LONGEST_LABEL, _LONGEST_TITLE = 48, 56
# Names come from the user, and a dollar sign in one is not mathematics.
_PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False, "color": INK}


def draw(chart: Chart | Map, t: Array) -> Figure:
    """Return the figure of `chart`, whose curves are sampled at the times `t`."""
    if isinstance(chart, Map):
        return _draw_map(chart)
    headroom = [_GAP + _LEGEND_ROW * _legend_shape(panel)[0] for panel in chart.panels]
    panel_height = max((_PLOT_HEIGHT + 0.4 - sum(headroom)) / len(headroom), _LEAST_PANEL_HEIGHT)
    panel_height = max([panel_height, *(_LANE_HEIGHT * len(p.lanes) for p in chart.panels)])
    height = _TITLE + sum(headroom) + panel_height * len(headroom) + _BOTTOM
    figure = _titled(chart.title, height)
    bottom = height - _TITLE
    for panel, room in zip(chart.panels, headroom, strict=True):
        bottom -= room + panel_height
        axes = figure.add_axes(
            (_LEFT / _WIDTH, bottom / height, _AXES_WIDTH / _WIDTH, panel_height / height)
        )
        _plot(axes, panel, t)
        _scale(axes, panel, t)
        _decorate(axes, panel)
        _mark_instants(axes, panel, t)
        _name_lanes(axes, panel)
        axes.tick_params(labelbottom=panel is chart.panels[-1])
    figure.axes[-1].set_xlabel("time (s)", fontsize=10.5, **_PLAIN)
    return figure


def _draw_map(chart: Map) -> Figure:
    panel = Panel(
        "y (m)", [Curve(track.label, track.points, track.color) for track in chart.tracks]
    )
    height = _TITLE + _GAP + _LEGEND_ROW * _legend_shape(panel)[0] + _MAP_HEIGHT + _BOTTOM
    figure = _titled(chart.title, height)
    axes = figure.add_axes(
        (_LEFT / _WIDTH, _BOTTOM / height, _AXES_WIDTH / _WIDTH, _MAP_HEIGHT / height)
    )
    axes.add_collection(PolyCollection(chart.obstacles, color=OBSTACLE, linewidth=0.5))
    handles = []
    for track in chart.tracks:
        (line,) = axes.plot(
            *track.points.T[:2], color=track.color, linestyle=track.style, linewidth=track.width
        )
        if track.label:
            handles.append(line)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_xlabel("x (m)", fontsize=10.5, **_PLAIN)
    _add_legend(axes, panel, handles)
    _decorate(axes, panel)
    return figure


def _titled(title: str, height: float) -> Figure:
    figure = Figure(figsize=(_WIDTH, height), facecolor="white")
    figure.suptitle(
        _printable(title, _LONGEST_TITLE),
        x=_LEFT / _WIDTH,
        y=1 - 0.12 / height,
        horizontalalignment="left",
        fontsize=12,
        fontweight="bold",
        **_PLAIN,
    )
    return figure


def _plot(axes: Axes, panel: Panel, t: Array) -> None:
    handles: list[Line2D] = []
    for curve in panel.curves:
        times, values = decimate(t, curve.values)
        known = np.pad(~np.isnan(values), 1)
        # A sample without a neighbour has no line segment to show it.
        alone = known[1:-1] & ~known[:-2] & ~known[2:]
        (line,) = axes.plot(
            times, values, color=curve.color, linestyle=curve.style, linewidth=curve.width
        )
        if panel.lanes:
            line.set_solid_capstyle("butt")
        if alone.any():
            line.set(marker=".", markevery=alone)
        if curve.label:
            handles.append(line)
    if panel.bound:
        handles.append(axes.axhline(panel.bound[1], color=INK, linestyle="--", linewidth=1))
    _add_legend(axes, panel, handles)


def _add_legend(axes: Axes, panel: Panel, handles: list[Line2D]) -> None:
    if handles:
        legend = axes.legend(
            handles,
            ["?"] * len(handles),
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=_legend_shape(panel)[1],
            fontsize=10,
            frameon=False,
            borderaxespad=0.1,
            borderpad=0.1,
            columnspacing=1.2,
            handlelength=1.7,
            handletextpad=0.5,
            labelspacing=0.35,
        )
        # Set afterwards, because a legend drops labels that start with an underscore.
        for text, label in zip(legend.get_texts(), _legend_labels(panel), strict=True):
            text.set(text=label, **_PLAIN)
        for handle in legend.get_lines():
            handle.set_linewidth(max(handle.get_linewidth(), 1.3))


def _scale(axes: Axes, panel: Panel, t: Array) -> None:
    start, end = extent(t)
    axes.set_xlim(start, end if end > start else start + 1)
    values = [curve.values for curve in panel.curves]
    if panel.bound:
        values.append(np.array([panel.bound[1]]))
    if panel.logarithmic:
        low, high = extent(*(v[v > 0] for v in values), including=panel.span)
        axes.set_ylim(low / 1.5, high * 1.5)
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
        axes.yaxis.set_minor_locator(NullLocator())
    else:
        low, high = extent(*values, including=panel.span)
        padding = 0.06 * (high - low) or 1.0
        axes.set_ylim(low - padding, high + padding)
        # A label of two lines leaves no room for the extra digit of quarter steps.
        steps = [1, 2, 5, 10] if "\n" in panel.label else [1, 2, 2.5, 5, 10]
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=steps))
    # The default formatter puts a common factor above the axis, where the legend is.
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))


def _decorate(axes: Axes, panel: Panel) -> None:
    axes.set_ylabel(panel.label, fontsize=10.5, **_PLAIN)
    # A label grows outward, so one of two lines starts nearer to the axis.
    inset = 0.33 if "\n" in panel.label else 0.22
    axes.yaxis.set_label_coords((inset - _LEFT) / _AXES_WIDTH, 0.5)
    axes.grid(color=GRID, linewidth=0.8)
    axes.set_axisbelow(True)
    axes.tick_params(color=MUTED, labelcolor=INK, labelsize=10, length=3)
    for side, spine in axes.spines.items():
        spine.set(visible=side in ("left", "bottom"), color=MUTED)


def _mark_instants(axes: Axes, panel: Panel, t: Array) -> None:
    if not panel.instants:
        return
    axes.grid(False, axis="x")
    for instant in panel.instants:
        axes.axvline(instant, color=MUTED, linestyle=":", linewidth=0.7, zorder=1)
    ticks = np.minimum(np.searchsorted(t, panel.instants), len(t) - 1)
    for curve in panel.curves:
        axes.plot(t[ticks], curve.values[ticks], "o", color=curve.color, mfc="white", clip_on=False)


def _name_lanes(axes: Axes, panel: Panel) -> None:
    """Write each name above its lane: the margin is too narrow, and the lane is the data's."""
    if not panel.lanes:
        return
    axes.set_ylim(0.6 - len(panel.lanes), 0.8)
    axes.set_yticks(-np.arange(len(panel.lanes)), [""] * len(panel.lanes))
    for lane, name in enumerate(panel.lanes):
        axes.annotate(
            _printable(name, _LONGEST_LABEL),
            (0, -lane),
            xycoords=("axes fraction", "data"),
            xytext=(5, 8),
            textcoords="offset points",
            fontsize=10,
            bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.5},
            **_PLAIN,
        )


def _legend_labels(panel: Panel) -> list[str]:
    labels = [curve.label for curve in panel.curves if curve.label]
    if panel.bound:
        labels.append(panel.bound[0])
    return [_printable(label, _LONGEST_LABEL) for label in labels]


def _legend_shape(panel: Panel) -> tuple[int, int]:
    """Return the rows and columns of the flattest legend that fits above the axes."""
    widths = [_LEGEND_HANDLE + _LEGEND_CHARACTER * len(label) for label in _legend_labels(panel)]
    for columns in range(len(widths), 1, -1):
        if sum(column.max() for column in np.array_split(widths, columns)) <= _AXES_WIDTH:
            return -(-len(widths) // columns), columns
    return len(widths), 1


def _printable(text: str, longest: int) -> str:
    """Return `text` on one line, shortened in the middle: like names differ at their ends."""
    text = "".join(character if character.isprintable() else " " for character in text)
    half = longest // 2
    return text if len(text) <= longest else f"{text[: half - 1]}…{text[-half:]}"
