"""Drawing a map with matplotlib."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator, MultipleLocator
from matplotlib.transforms import Affine2D

from qpcoop._support._arrays import Array
from qpcoop.report._charts import Map, Shadow, Track, View
from qpcoop.report._palette import AXIS_COLORS, INK, OBSTACLE, OBSTACLE_EDGE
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
    rule,
    titled,
)

# Inches.
_WIDE, _HEADING, _GUTTER = 9.6, 0.34, 0.8
# The opacity of an obstacle's whole area, of all its sections on top of each other, and of a dot.
_PALE, _DARK, _DOT = 0.11, 0.8, 0.25
# Shares of a route's length.
_ARROWS, _NUMBERS = (0.125, 0.375, 0.625, 0.875), (0.25, 0.5, 0.75)
_ARROWHEAD = Path([(1, 0), (-0.8, 0.75), (-0.35, 0), (-0.8, -0.75), (1, 0)], closed=True)


def draw_map(chart: Map) -> Figure:
    """Return the figure of a map: its views in rows of two, under one legend."""
    several = len(chart.views) > 1
    width, heading = (_WIDE, _HEADING) if several else (WIDTH, 0.0)
    room = width - LEFT - RIGHT
    across = (room - _GUTTER) / 2 if several else room
    heights = [across * _size(view)[1] / _size(view)[0] for view in chart.views[::2]]
    labels = _legend_labels(chart)
    top = TITLE + GAP + LEGEND_ROW * legend_shape(labels, room)[0]
    height = top + sum(heading + row + BOTTOM for row in heights)
    figure = titled(chart.title, height, width)
    spacing = np.diff(MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(0, _size(chart.views[0])[0]))
    for index, view in enumerate(chart.views):
        row, column = divmod(index, 2)
        left = LEFT + column * (across + _GUTTER)
        bottom = BOTTOM + sum(heading + lower + BOTTOM for lower in heights[row + 1 :])
        axes = figure.add_axes(
            (left / width, bottom / height, across / width, heights[row] / height)
        )
        _frame(axes, view, spacing[0])
        handles = _draw_view(axes, view, several)
        if index == 0:
            if _has_hidden(chart):
                color = _last_route(view).color
                handles.append(Line2D([], [], color=color, linewidth=1.6, dashes=(2, 1.5)))
            add_legend(axes, labels, handles, room, 1 + heading / heights[0])
    return figure


def _size(view: View) -> Array:
    return np.asarray(np.ptp(view.limits, axis=1))


def _last_route(view: View) -> Track:
    return [track for track in view.tracks if track.planned][-1]


def _has_hidden(chart: Map) -> bool:
    tracks = (track for view in chart.views for track in view.tracks)
    return any(track.hidden is not None and track.hidden.any() for track in tracks)


def _legend_labels(chart: Map) -> list[str]:
    labels = [track.label for track in chart.views[0].tracks if track.label]
    return [*labels, "start", "goal", *["under or behind an obstacle"] * _has_hidden(chart)]


def _draw_view(axes: Axes, view: View, numbered: bool) -> list[Artist]:
    """Draw the obstacles and the tracks over them, and return what the legend names."""
    _draw_obstacles(axes, view.shadows)
    lines = [(track.label, _draw_track(axes, track, _size(view)[0])) for track in view.tracks]
    route = _last_route(view)
    (start,) = axes.plot(*route.points[0], "o", color=INK, mfc="white", mew=2, ms=9, zorder=6)
    (goal,) = axes.plot(*route.points[-1], "*", color=INK, mec="white", mew=0.6, ms=17, zorder=6)
    for number, share in enumerate(_NUMBERS if numbered else (), 1):
        axes.annotate(
            str(number),
            route.points[round(share * (len(route.points) - 1))],
            ha="center",
            va="center_baseline",
            fontsize=8.5,
            bbox={"boxstyle": "circle,pad=0.15", "facecolor": "white", "edgecolor": route.color},
            zorder=5,
            **PLAIN,
        )
    return [*(line for label, line in lines if label), start, goal]


def _draw_obstacles(axes: Axes, shadows: Sequence[Shadow]) -> None:
    layers = max((len(shadow.sections) for shadow in shadows), default=0) or 1
    for label, opacity, regions in (
        ("areas", _PALE, [shadow.area for shadow in shadows]),
        ("sections", 1 - (1 - _DARK) ** (1 / layers), [c for s in shadows for c in s.sections]),
    ):
        paths = [_region(polygons) for polygons in regions if polygons]
        # As pixels, since a mesh's thousands of triangles would swell the page.
        fill = PathCollection(
            paths, facecolor=OBSTACLE, linewidth=0, alpha=opacity, label=label, rasterized=True
        )
        axes.add_collection(fill, autolim=False)
    for shadow in shadows:
        if len(shadow.edges):
            apart = np.pad(shadow.edges, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
            axes.plot(*apart.reshape(-1, 2).T, color=OBSTACLE_EDGE, linewidth=0.6, zorder=1.5)
        if len(shadow.dots):
            x, y = shadow.dots.T
            axes.scatter(x, y, s=9, color=OBSTACLE, alpha=_DOT, lw=0, rasterized=True)


def _region(polygons: Sequence[Array]) -> Path:
    """Return one path, in which a polygon that turns against the one about it is a hole."""
    sizes = np.array([len(polygon) for polygon in polygons])
    codes = np.full(sizes.sum(), Path.LINETO)
    codes[sizes.cumsum() - sizes] = Path.MOVETO
    return Path(np.concatenate(polygons), codes)


def _draw_track(axes: Axes, track: Track, span: float) -> Line2D:
    points, color = track.points, track.color
    if track.hidden is not None and track.hidden.any():
        behind = np.convolve(track.hidden, np.ones(3), "same") > 0
        dashed = np.where(behind[:, None], points, np.nan)
        axes.plot(*dashed.T, color=color, linewidth=min(track.width, 1.8), dashes=(2, 1.5))
        points = np.where(track.hidden[:, None], np.nan, points)
    (line,) = axes.plot(
        *points.T, color=color, linestyle=track.style, linewidth=track.width, label=track.label
    )
    if track.planned:
        axes.plot(*track.points[[0, -1]].T, ".", color=color)
    for share in _ARROWS if track.planned else ():
        index = round(share * (len(points) - 1))
        step = track.points[index + 2] - track.points[index - 2]
        # Where the route runs along the line of sight, it has no direction to show.
        if np.hypot(*step) > 0.003 * span:
            arrows = axes.plot(*track.points[index], color=color, mec="white", mew=0.5)
            step[0] *= -1 if axes.xaxis_inverted() else 1
            turn = Affine2D().rotate(np.arctan2(step[1], step[0]))
            arrows[0].set(marker=MarkerStyle(_ARROWHEAD, transform=turn), ms=6 + 2.5 * track.width)
    return line


def _frame(axes: Axes, view: View, spacing: float) -> None:
    axes.set(xlim=view.limits[0], ylim=view.limits[1], aspect="equal")
    axes.set_title(view.title, loc="left", fontsize=10.5, fontweight="bold", pad=5, **PLAIN)
    if view.labels:
        axes.set_xlabel(view.labels[0], fontsize=10.5, **PLAIN)
        axes.set_ylabel(view.labels[1], fontsize=10.5, **PLAIN)
        for axis in axes.xaxis, axes.yaxis:
            axis.set_major_locator(MultipleLocator(spacing))
        rule(axes)
    else:
        axes.set_axis_off()
    origin = np.array([0.04, 0.0])
    for (name, direction), color in zip(view.compass.items(), AXIS_COLORS, strict=False):
        axes.annotate(
            name,
            tuple(origin),
            origin + 0.13 * direction + 0.02 * direction / np.hypot(*direction),
            xycoords="axes fraction",
            ha="center",
            va="center",
            fontsize=10,
            arrowprops={"arrowstyle": "<-", "color": color, "shrinkA": 0, "shrinkB": 0},
            **PLAIN,
        )
