"""Backing out of a tight place. Random samples seldom find the way into a shelf, but distances lead out."""

import math

import numpy as np

from qpcoop._support._arrays import Array, Mask
from qpcoop.planning._judge import COARSE, Judge
from qpcoop.planning._space import Space

_ROOMY, _NEAREST = 0.2, 0.005
"""In m: what is enough to spare, and the least that a distance counts as."""
_MOST_STEPS, _STRIDE, _SHORTEST = 20, 0.3, 0.02
_DAMPING, _MOMENTUM = 3.0, 1.0
"""The second carries a link along a slot, where the walls' pushes cancel."""


def retreat(judge: Judge, space: Space, point: Array, moving: Mask) -> Array:
    """Return the corners of a free way from a point, by steps that about double each near distance."""
    way, heading, damping = [point], np.zeros(len(point)), _DAMPING * np.eye(len(point))
    for _ in range(_MOST_STEPS):
        near = judge.near(point[None], _ROOMY)
        spare = np.maximum(near[:, 2], 0.0) + _NEAREST
        rows = near[:, 3:] * moving / spare[:, None]
        push = (1 - spare / _ROOMY).dot(rows) + _MOMENTUM * heading
        step = np.linalg.solve(rows.T.dot(rows) + damping, push)
        if (length := math.hypot(*step.tolist())) < _SHORTEST:
            break
        heading, length = step / length, min(length, _STRIDE)
        ends = (
            np.clip(point + share * length * heading, *space.ranges) for share in (1, 0.5, 0.25)
        )
        free = (end for end in ends if not judge.blocker((point.tolist(), end.tolist()), COARSE))
        if (end := next(free, None)) is None:
            break
        way.append(point := end)
    return np.array(way)
