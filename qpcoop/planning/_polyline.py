"""Paths as rows of points."""

import itertools

import numpy as np

from qpcoop._support._arrays import Array


def along(points: Array) -> Array:
    """Return the length of a path up to each of its points."""
    steps = points[1:] - points[:-1]
    return np.concatenate(([0.0], np.sqrt((steps * steps).sum(axis=1)).cumsum()))


def resampled(points: Array, places: Array, wanted: Array) -> Array:
    """Return the points of a path at other places, given the increasing place of each of its own."""
    index = np.interp(wanted, places, np.arange(len(points)))
    before = np.minimum(index.astype(int), len(points) - 2)
    between: Array = points[before] + (index - before)[:, None] * (
        points[before + 1] - points[before]
    )
    return between


def evenly(points: Array, spacing: float, fewest: int = 2) -> Array:
    """Return a line through the same points, at even steps of at most `spacing`."""
    places = along(points)
    count = max(2 + int(places[-1] / spacing), fewest)
    return resampled(points, places, np.arange(count) * (places[-1] / (count - 1)))


def finely(corners: Array, spacing: float) -> Array:
    """Return the corners, and points between them that are at most `spacing` apart."""
    lines = (evenly(np.array(line), spacing)[1:] for line in itertools.pairwise(corners))
    return np.vstack((corners[0], *lines))


def subdivided(points: Array, times: int) -> Array:
    """Return the cubic B-spline of some control points, with twice as many points each time."""
    for _ in range(times):
        finer = np.empty((2 * len(points) - 1, points.shape[1]))
        finer[::2], finer[1::2] = points, (points[:-1] + points[1:]) / 2
        finer[2:-2:2] = (finer[1:-2:2] + 2 * points[1:-1] + finer[3::2]) / 4
        points = finer
    return points


def curved(points: Array, tangents: Array, places: Array) -> Array:
    """Return points of the cubic through some others, given its tangents there. Places count in points."""
    before = np.minimum(places.astype(int), len(points) - 2)
    share, chord = (places - before)[:, None], points[before + 1] - points[before]
    bow = (1 - share) * (tangents[before] - chord) - share * (tangents[before + 1] - chord)
    between: Array = points[before] + share * (chord + (1 - share) * bow)
    return between


def bends_of(points: Array, tangents: Array) -> Array:
    """Return that cubic's second derivative at each point. It jumps there, and this is the larger side."""
    chords, after, before = np.diff(points, axis=0), np.zeros_like(points), np.zeros_like(points)
    after[:-1] = 6 * chords - 4 * tangents[:-1] - 2 * tangents[1:]
    before[1:] = 4 * tangents[1:] + 2 * tangents[:-1] - 6 * chords
    return np.where(np.abs(after) > np.abs(before), after, before)
