"""Thinning a long series without losing its peaks."""

import numpy as np

from qpcoop._support._arrays import Array


def decimate(t: Array, values: Array, buckets: int = 600) -> tuple[Array, Array]:
    """Keep both ends and, in each of `buckets` stretches, the least and the greatest sample.

    A stretch that holds NaN keeps one, so that a gap in the data stays a gap in the curve.
    """
    count = len(values)
    if count <= 2 * buckets:
        return t, values
    width = -(-count // buckets)
    rows = np.pad(values, (0, -count % width), mode="edge").reshape(-1, width)
    missing = np.isnan(rows)
    least = np.where(missing, np.inf, rows).argmin(axis=1)
    greatest = np.where(missing, -np.inf, rows).argmax(axis=1)
    gap = np.where(missing.any(axis=1), missing.argmax(axis=1), least)
    picked = np.stack([least, greatest, gap]) + width * np.arange(len(rows))
    kept = np.union1d(np.minimum(picked, count - 1), [0, count - 1])
    return t[kept], values[kept]
