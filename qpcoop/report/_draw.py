"""Drawing a chart with matplotlib, without pyplot and without touching its settings."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator, StrMethodFormatter

from qpcoop._support._arrays import Array
from qpcoop.report._charts import Chart, Map, Panel, extent
from qpcoop.report._decimate import decimate
from qpcoop.report._palette import INK, MUTED
from qpcoop.report._style import (
    BOTTOM,
    GAP,
    LEFT,
    LEGEND_ROW,
    PLAIN,
    RIGHT,
    TITLE,
    WIDTH,
    add_legend,
    legend_shape,
    printable,
    rule,
    titled,
)
from qpcoop.report.maps._draw import draw_map

# Inches.
_PLOT_HEIGHT, _LEAST_PANEL_HEIGHT, _LANE_HEIGHT = 3.1, 1.4, 0.36
_AXES_WIDTH = WIDTH - LEFT - RIGHT


def draw(chart: Chart | Map, t: Array) -> Figure:
    """Return the figure of `chart`, whose curves are sampled at the times `t`."""
    if isinstance(chart, Map):
        return draw_map(chart)
    headroom = [
        GAP + LEGEND_ROW * legend_shape(_legend_labels(panel), _AXES_WIDTH)[0]
        for panel in chart.panels
    ]
    panel_height = max((_PLOT_HEIGHT + 0.4 - sum(headroom)) / len(headroom), _LEAST_PANEL_HEIGHT)
    panel_height = max([panel_height, *(_LANE_HEIGHT * len(p.lanes) for p in chart.panels)])
    height = TITLE + sum(headroom) + panel_height * len(headroom) + BOTTOM
    figure = titled(chart.title, height)
    bottom = height - TITLE
    for panel, room in zip(chart.panels, headroom, strict=True):
        bottom -= room + panel_height
        axes = figure.add_axes(
            (LEFT / WIDTH, bottom / height, _AXES_WIDTH / WIDTH, panel_height / height)
        )
        _plot(axes, panel, t)
        _scale(axes, panel, t)
        _decorate(axes, panel)
        _mark_instants(axes, panel, t)
        _name_lanes(axes, panel)
        axes.tick_params(labelbottom=panel is chart.panels[-1])
    figure.axes[-1].set_xlabel("time (s)", fontsize=10.5, **PLAIN)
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
    add_legend(axes, _legend_labels(panel), handles, _AXES_WIDTH)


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
    axes.set_ylabel(panel.label, fontsize=10.5, **PLAIN)
    # A label grows outward, so one of two lines starts nearer to the axis.
    inset = 0.33 if "\n" in panel.label else 0.22
    axes.yaxis.set_label_coords((inset - LEFT) / _AXES_WIDTH, 0.5)
    rule(axes)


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
            printable(name),
            (0, -lane),
            xycoords=("axes fraction", "data"),
            xytext=(5, 8),
            textcoords="offset points",
            fontsize=10,
            bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.5},
            **PLAIN,
        )


def _legend_labels(panel: Panel) -> list[str]:
    labels = [curve.label for curve in panel.curves if curve.label]
    if panel.bound:
        labels.append(panel.bound[0])
    return labels
