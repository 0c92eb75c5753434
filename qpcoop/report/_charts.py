"""What a section shows, as plain data. `_draw` turns it into figures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from qpcoop._support._arrays import Array
from qpcoop.report._palette import DISTINCT_COLORS, nth_color

# Below each magnitude, the prefix and the factor that keep an axis's numbers short.
_PREFIXES = ((1e-5, "µ", 1e6), (1e-2, "m", 1e3))


@dataclass(frozen=True)
class Curve:
    """One value per tick. An empty label keeps it out of the legend."""

    label: str
    values: Array
    color: str
    style: str = "-"
    width: float = 1.7


@dataclass(frozen=True)
class Panel:
    """One pair of axes against time.

    Attributes:
        label: The quantity and its unit.
        span: Values that the axis includes besides the data, so that rounding noise is not
            magnified and related panels share a scale.
        bound: The label and the height of a dashed horizontal line.
        lanes: The names of the heights 0, -1, -2 and so on, which replace the scale.
        instants: Times marked by a vertical line, and by a circle on each curve.
    """

    label: str
    curves: Sequence[Curve]
    span: tuple[float, float] = (0.0, 0.0)
    bound: tuple[str, float] | None = None
    logarithmic: bool = False
    lanes: Sequence[str] = ()
    instants: Sequence[float] = ()


@dataclass(frozen=True)
class Chart:
    """One figure: panels stacked over a shared time axis. `key` names it in `figures`."""

    key: str
    title: str
    caption: str
    panels: Sequence[Panel]


@dataclass(frozen=True)
class Track:
    """A line through points, in the world or in a view. An empty label keeps it out of the legend.

    Attributes:
        planned: Whether it is drawn as a route, with arrows. Its points are then evenly spaced.
        hidden: For a route in a view: whether each point has an obstacle in front of it.
    """

    label: str
    points: Array
    color: str
    style: str = "-"
    width: float = 1.7
    planned: bool = False
    hidden: NDArray[np.bool_] | None = None


@dataclass(frozen=True)
class Shadow:
    """One obstacle in a view.

    Attributes:
        area: Polygons that together cover it.
        edges: Segments, as K x 2 x 2.
        sections: The polygons in which it is cut at each of several depths that the tracks span.
        dots: A cloud's points.
    """

    area: Sequence[Array] = ()
    edges: Array = field(default_factory=lambda: np.empty((0, 2, 2)))
    sections: Sequence[Sequence[Array]] = ()
    dots: Array = field(default_factory=lambda: np.empty((0, 2)))


@dataclass(frozen=True)
class View:
    """Tracks and obstacles seen from one direction.

    Attributes:
        limits: The coordinates of the left and right edges, then of the bottom and top ones.
        labels: Those of the two axes. An oblique view has none.
        compass: Instead, how a unit step along each named axis appears in it.
    """

    title: str
    limits: Array
    tracks: Sequence[Track]
    shadows: Sequence[Shadow]
    labels: tuple[str, str] | None = None
    compass: Mapping[str, Array] = field(default_factory=dict)


@dataclass(frozen=True)
class Map:
    """One figure: views of the same tracks. The last planned one has its ends marked."""

    key: str
    title: str
    caption: str
    views: Sequence[View]


@dataclass(frozen=True)
class Section:
    """Charts under one heading. A section without charts is left out of the page."""

    title: str
    charts: Sequence[Chart | Map]


def extent(*arrays: Array, including: tuple[float, float] = (0.0, 0.0)) -> tuple[float, float]:
    """Return the least and the greatest number in `arrays` and `including`, ignoring NaN."""
    values = np.concatenate([np.array(including), *(array.ravel() for array in arrays)])
    return float(np.nanmin(values)), float(np.nanmax(values))


def readable_unit(unit: str, values: Array) -> tuple[str, float]:
    """Return `unit`, such as "m" or "m or rad", prefixed to suit `values`, and their factor."""
    largest = extent(np.abs(values))[1]
    for magnitude, prefix, factor in _PREFIXES:
        if largest < magnitude:
            return " or ".join(prefix + name for name in unit.split(" or ")), factor
    return unit, 1.0


def row_maximum(table: Array) -> Array:
    """Return the greatest number of each tick, or NaN for a tick that has none."""
    return np.asarray(np.fmax.reduce(table, axis=1))


def column_panels(label: str, names: Sequence[str], table: Array) -> list[Panel]:
    """Plot each column, shared evenly among as many panels as it takes to repeat no colour."""
    if not names:
        return []
    groups = np.array_split(np.arange(len(names)), -(-len(names) // DISTINCT_COLORS))
    return [
        Panel(
            label,
            [
                Curve(names[column], table[:, column], nth_color(i))
                for i, column in enumerate(group)
            ],
            span=(-1e-4, 1e-4),
        )
        for group in groups
    ]
