"""The points of a cloud at one moment, sorted for searching."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qpcoop import _kernel
from qpcoop._support._arrays import Array
from qpcoop.errors import InvalidInputError

_FARTHEST = 1e9
"""In m. Some cameras give the largest float where others give infinity."""


class Scan(NamedTuple):
    """Never changed once made, so one thread can replace it while another measures.

    Attributes:
        points: the valid ones, in the order given.
        grouped: the same, with those of each node together.
        nodes: a tree of boxes, as `Node` in the kernel has it. Only the kernel searches it.
    """

    points: Array
    grouped: Array
    nodes: Array


def as_points(value: object, what: str) -> NDArray[Any]:
    """Return rows of three contiguous floats of 32 or 64 bits, which may be `value`'s own memory."""
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise InvalidInputError(f"{what} must be an array of numbers: {error}") from None
    if array.dtype.kind not in "fiu":
        raise InvalidInputError(f"{what} must be real numbers, not of type {array.dtype}.")
    if array.shape != (0,) and (array.ndim not in (2, 3) or array.shape[-1] != 3):
        raise InvalidInputError(
            f"{what} must have the shape (N, 3) or (H, W, 3), not {array.shape}."
        )
    if isinstance(value, np.ma.MaskedArray):
        array = np.where(np.ma.getmaskarray(value), np.nan, array)
    precision = np.float32 if array.dtype == np.float32 else np.float64
    return np.require(array, precision, ("C", "A")).reshape(-1, 3)


def valid_points(points: NDArray[Any]) -> Array:
    """Return a copy without the points that a camera marks as missing."""
    return np.asarray(points[(np.abs(points) <= _FARTHEST).all(axis=1)], float)


def scan_of(value: object, what: str) -> Scan:
    """Return a scan of a user's points. The kernel sorts them without the interpreter lock."""
    given = as_points(value, what)
    if _kernel.native is not None:
        return Scan(*_kernel.native.sort_points(given))
    points = valid_points(given)
    one_leaf = [(0.0, 0.0, 0.0, _FARTHEST, _FARTHEST, _FARTHEST, *[0.0] * 6, len(points))]
    return Scan(points, points, np.array(one_leaf))


def thinned(points: Array, most: int) -> tuple[Array, float]:
    """Return at most so many points, one from each cell of a grid, and the cells' width."""
    if not len(points):
        return points, 0.0
    # Quantiles, so that a few stray points do not coarsen the rest.
    extent = np.ptp(np.quantile(points[:: 1 + len(points) // 2000], (0.02, 0.98), axis=0), axis=0)
    width = max(float(extent.max()) / most**0.5, 1e-3)
    while True:
        cells = np.floor(points / width).astype(np.int64).dot((1, 1 << 21, 1 << 42))
        kept = np.unique(cells, return_index=True)[1]
        if len(kept) <= most:
            return points[kept], width
        width *= max(1.1, (len(kept) / most) ** 0.5)
