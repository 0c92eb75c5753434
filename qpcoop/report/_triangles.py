"""Triangles for the primitives of the log."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qpcoop._support._arrays import Array
from qpcoop.errors import unknown_name

Triangles = tuple[Array, NDArray[Any]]

_SEGMENTS, _RINGS = 40, 10
_WALL = (3.0, 3.0, 0.002)
_KINDS = ("box", "sphere", "cylinder", "capsule", "mesh", "halfspace")


def triangles(kind: str, size: Sequence[float]) -> Triangles:
    """Return vertices and outward faces. Vertices repeat along an edge, so it is shaded sharp."""
    match kind, size:
        case "box", [_, _, _]:
            return _box(size)
        case "halfspace", _:
            return _box(_WALL)
        case "sphere", [radius]:
            return _revolved(np.vstack((_arc(radius, -1), _arc(radius, 0)[1:])))
        case "hemisphere", [radius]:
            return _revolved(np.vstack(([0, 0], [radius, 0], _arc(radius, 0))))
        case "capsule", [radius, length]:
            up = np.array([0, length / 2])
            return _revolved(np.vstack((_arc(radius, -1) - up, _arc(radius, 0) + up)))
        case "cylinder", [radius, length]:
            corners = [[0, -1], [1, -1], [1, -1], [1, 1], [1, 1], [0, 1]]
            return _revolved(np.multiply(corners, (radius, length / 2)))
    raise unknown_name("shape", f"{kind} of size {list(size)}", _KINDS)


def _arc(radius: float, quarter: int) -> Array:
    latitude = np.pi / 2 * np.linspace(quarter, quarter + 1, _RINGS + 1)
    return np.column_stack((radius * np.cos(latitude), radius * np.sin(latitude)))


def _revolved(profile: Array) -> Triangles:
    """Sweep points of radius and height, listed upward, about the z axis."""
    angles = np.linspace(0, 2 * np.pi, _SEGMENTS, endpoint=False)
    vertices = [(r * np.cos(a), r * np.sin(a), z) for r, z in profile for a in angles]
    here = np.arange(len(vertices)).reshape(-1, _SEGMENTS)
    ahead = np.roll(here, -1, axis=1)
    return np.array(vertices), _split(np.stack((here[:-1], ahead[:-1], ahead[1:], here[1:]), -1))


def _box(size: Sequence[float]) -> Triangles:
    corners = [
        np.roll((u * side, v, side), axis)
        for axis in range(3)
        for side in (-1, 1)
        for u, v in ((-1, -1), (1, -1), (1, 1), (-1, 1))
    ]
    return np.multiply(corners, size) / 2, _split(np.arange(len(corners)))


def _split(quadrilaterals: NDArray[Any]) -> NDArray[Any]:
    return quadrilaterals.reshape(-1, 4)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
