"""Smoothing a path like an elastic band: it pulls itself straight, and obstacles push it away."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from qpcoop._support._arrays import Array
from qpcoop.planning._judge import Judge
from qpcoop.planning._search import Stop
from qpcoop.planning._space import Space

BERTH, WIDENING = 0.03, 0.06
"""In m, what a route tries to keep to spare; and in m/rad, how that grows from either end."""
_SPACING, _PASSES, _PUSH, _DAMPING = 0.08, 7, 0.06, 0.01


def evenly(points: Array, spacing: float) -> Array:
    """Return a line through the same points, at even steps of at most `spacing`."""
    along = np.r_[0.0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()]
    places = np.linspace(0.0, along[-1], 2 + int(along[-1] / spacing))
    return np.column_stack([np.interp(places, along, column) for column in points.T])


def rounded(points: Array, width: float) -> Array:
    """Return points averaged over about `width` of their neighbours. The ends stay."""
    pad = int(4 * width + 1)
    mirrored = np.pad(points, ((pad, pad), (0, 0)), "reflect", reflect_type="odd")
    smooth: Array = gaussian_filter1d(mirrored, width, axis=0)[pad:-pad]
    smooth[[0, -1]] = points[[0, -1]]
    return smooth


def relaxed(points: Array, space: Space, judge: Judge, over: Stop) -> Array:
    """Return a smoother path with more to spare. It may graze where the given one did not."""
    for _ in range(_PASSES):
        if over():
            break
        points = evenly(points, _SPACING)
        smooth, pushes = rounded(points, 1.2), np.zeros_like(points)
        for k in range(1, len(points) - 1):
            berth = min(BERTH, WIDENING * _SPACING * min(k, len(points) - 1 - k))
            for candidate in smooth[k], (smooth[k] + points[k]) / 2, points[k]:
                lacking, rows = judge.crowding(space.q(candidate), berth)
                if lacking.max(initial=0.0) < berth + 1e-3:
                    break
            smooth[k] = candidate
            if len(lacking):
                rows = rows[:, space.moving]
                push = np.linalg.solve(
                    rows.dot(rows.T) + _DAMPING * np.eye(len(rows)), lacking
                ).dot(rows)
                pushes[k] = push * min(1.0, _PUSH / max(float(np.linalg.norm(push)), 1e-12))
        moved = space.clipped(smooth + rounded(pushes, 0.8))
        points = np.array([points[0], *map(space.projected, moved[1:-1]), points[-1]])
    return points
