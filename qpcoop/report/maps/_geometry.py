"""Cutting, clipping and looking through triangle meshes, along the axes of their coordinates."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from qpcoop._support._arrays import Array

# Faces that meet at more than 35 degrees have an edge worth a line.
_SMOOTH = np.cos(np.radians(35))
_ROUNDING = 1e-9


def normals(triangles: Array) -> Array:
    """Return each triangle's normal, whose length is twice its area."""
    return np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])


def clipped_triangles(triangles: Array, low: Array, high: Array) -> Array:
    """Return triangles that cover what lies between the corners `low` and `high` of a box."""
    for axis in range(3):
        for sign, bound in (1, low[axis]), (-1, high[axis]):
            triangles = _positive_part(triangles, sign * (triangles[..., axis] - bound))
    return triangles


def _positive_part(triangles: Array, heights: Array) -> Array:
    inside = heights >= 0
    count = inside.sum(axis=1)
    parts = [triangles[count == 3]]
    for kept in 1, 2:
        # Corner a is alone on its side. The plane meets its edges to b and c at p and q.
        rows = np.flatnonzero(count == kept)[:, None]
        order = (np.argmax(inside[rows[:, 0]] == (kept == 1), axis=1)[:, None] + range(3)) % 3
        a, b, c = triangles[rows, order].transpose(1, 0, 2)
        at_a, at_b, at_c = heights[rows, order].T[..., None]
        p, q = a + (b - a) * at_a / (at_a - at_b), a + (c - a) * at_a / (at_a - at_c)
        pieces = [(a, p, q)] if kept == 1 else [(p, b, c), (p, c, q)]
        parts += [np.stack(piece, axis=1) for piece in pieces]
    return np.concatenate(parts)


def clipped_segments(segments: Array, low: Array, high: Array) -> Array:
    """Return the parts of segments that lie between the corners `low` and `high` of a box."""
    for axis in range(3):
        for sign, bound in (1, low[axis]), (-1, high[axis]):
            heights = sign * (segments[..., axis] - bound) + _ROUNDING
            kept = (heights >= 0).any(axis=1)
            segments, heights = segments[kept], heights[kept]
            rows, ends = np.nonzero(heights < 0)
            share = heights[rows, ends] / (heights[rows, ends] - heights[rows, 1 - ends])
            segments[rows, ends] += share[:, None] * (
                segments[rows, 1 - ends] - segments[rows, ends]
            )
    return segments


def cut(vertices: Array, faces: NDArray[Any], axis: int, level: float) -> Array:
    """Return the segments in which a plane meets a mesh, all with the inside on the same hand."""
    heights = vertices[:, axis] - level
    above = (heights > 0)[faces]
    crossed = above.any(axis=1) & ~above.all(axis=1)
    faces, above = faces[crossed], above[crossed]
    ahead, above_ahead = np.roll(faces, -1, axis=1), np.roll(above, -1, axis=1)
    rising, falling = ~above & above_ahead, above & ~above_ahead
    # Always from below to above, so that the two faces of an edge agree to the last bit.
    lower = np.column_stack((faces[rising], ahead[falling]))
    upper = np.column_stack((ahead[rising], faces[falling]))
    share = heights[lower] / (heights[lower] - heights[upper])
    return np.asarray(vertices[lower] + share[..., None] * (vertices[upper] - vertices[lower]))


def loops(segments: Array) -> list[Array]:
    """Join segments end to start, and return the chains that close."""
    onward: dict[tuple[float, ...], list[tuple[float, ...]]] = {}
    for start, end in segments.tolist():
        if start != end:
            onward.setdefault(tuple(start), []).append(tuple(end))
    closed = []
    for first, ends in onward.items():
        while ends:
            chain = [first, ends.pop()]
            while chain[-1] != first and onward.get(chain[-1]):
                chain.append(onward[chain[-1]].pop())
            if chain[-1] == first:
                closed.append(np.array(chain[:-1]))
    return closed


def visible_edges(vertices: Array, faces: NDArray[Any], toward: Array) -> Array:
    """Return a mesh's creases and rims, and its contour when seen from the direction `toward`."""
    normal = normals(vertices[faces])
    normal /= np.maximum(np.linalg.norm(normal, axis=1, keepdims=True), np.finfo(float).tiny)
    pairs = np.sort(np.stack((faces, np.roll(faces, -1, axis=1)), axis=2).reshape(-1, 2), axis=1)
    keys = pairs[:, 0] * len(vertices) + pairs[:, 1]
    first = np.unique(keys, return_index=True)[1]
    last = len(keys) - 1 - np.unique(keys[::-1], return_index=True)[1]
    one, other = normal[first // 3], normal[last // 3]
    crease = (one * other).sum(axis=1) < _SMOOTH
    contour = (one @ toward > 1e-6) != (other @ toward > 1e-6)
    return np.asarray(vertices[pairs[first[crease | contour | (first == last)]]])


def covered(points: Array, triangles: Array) -> NDArray[np.bool_]:
    """Tell for each point whether a triangle lies beyond it along the third axis."""
    normal = normals(triangles)
    facing = np.abs(normal[:, 2]) > _ROUNDING * np.linalg.norm(normal, axis=1)
    triangles, normal = triangles[facing], normal[facing]
    low, high = triangles.min(axis=1), triangles.max(axis=1)
    x, y, z = points.T[..., None]
    point, face = np.nonzero(
        (x >= low[:, 0])
        & (x <= high[:, 0])
        & (y >= low[:, 1])
        & (y <= high[:, 1])
        & (z < high[:, 2])
    )
    corners, side = triangles[face] - points[point, None], np.sign(normal[face, 2])
    turns = np.cross(corners, np.roll(corners, -1, axis=1))[..., 2] * side[:, None]
    beyond = (corners[:, 0] * normal[face]).sum(axis=1) * side > 0
    return np.isin(np.arange(len(points)), point[(turns >= -1e-12).all(axis=1) & beyond])
