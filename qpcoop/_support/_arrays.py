"""Checked conversion of users' numbers to arrays."""

import math
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from qpcoop._kernel import twinned
from qpcoop.errors import InvalidInputError

Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]


def as_array(value: object, what: str) -> Array:
    """Return a float copy of `value`. `what` names it in the error."""
    try:
        if value is None or (isinstance(value, np.ndarray) and value.dtype.kind == "c"):
            raise TypeError("it is None, or complex")
        return np.array(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise InvalidInputError(f"{what} must be numbers: {error}.") from None


@twinned
def require_finite(array: Array, what: str) -> None:
    """Refuse NaN and infinity, naming the first such entry."""
    if not np.isfinite(array).all():
        where = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0].tolist()
        raise InvalidInputError(f"{what} has NaN or infinity at index {where}; it must be finite.")


@twinned
def finite_copy(value: object, size: int, factor: float) -> Array | None:
    """Return a float array of `size` times a float, if it is one already and that is finite, else None."""
    fits = type(value) is np.ndarray and value.dtype == float and value.shape == (size,)
    if not fits or not isinstance(factor, float):
        return None
    product = np.asarray(value) * factor
    return product if np.isfinite(product).all() else None


@twinned
def finite_sum(start: object, value: object, size: int, factor: float) -> Array | None:
    """Return `start + value * factor` if `finite_copy` takes both and the sum is finite, else None."""
    first, second = finite_copy(start, size, 1.0), finite_copy(value, size, factor)
    return None if first is None or second is None else finite_copy(first + second, size, 1.0)


def as_vector(value: object, size: int, what: str) -> Array:
    """Return a copy of `value` as `size` finite numbers."""
    vector = finite_copy(value, size, 1.0)
    if vector is None:
        vector = as_array(value, what)
        if vector.shape != (size,):
            raise InvalidInputError(f"{what} must have size {size}, not shape {vector.shape}.")
        require_finite(vector, what)
    return vector


def per_row(value: object, rows: int, what: str) -> Array:
    """Return one number for each row, from one for all or one for each. Infinity is allowed."""
    array = as_array(value, what)
    if array.ndim == 0:
        array = np.full(rows, array)
    if array.shape != (rows,):
        raise InvalidInputError(
            f"{what} must be one number or one per row ({rows}), not shape {array.shape}."
        )
    if np.isnan(array).any():
        raise InvalidInputError(f"{what} is NaN in row {int(np.isnan(array).argmax())}.")
    return array


def as_number(value: Any, what: str) -> float:
    """Return `value` as a float that is not NaN."""
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if math.isnan(number):
        raise InvalidInputError(f"{what} must be a number, not {value!r}.")
    return number


def non_negative(value: object, what: str) -> float:
    """Return `value` as a finite float of at least zero."""
    number = as_number(value, what)
    if not 0 <= number < math.inf:
        raise InvalidInputError(f"{what} must be finite and not negative, not {value!r}.")
    return number


def positive(value: object, what: str) -> float:
    """Return `value` as a finite float above zero."""
    number = as_number(value, what)
    if not 0 < number < math.inf:
        raise InvalidInputError(f"{what} must be finite and positive, not {value!r}.")
    return number


def whole(value: Any, what: str) -> int:
    """Return `value` as an integer of at least zero."""
    if not isinstance(value, int | np.integer) or isinstance(value, bool) or value < 0:
        raise InvalidInputError(f"{what} must be a whole number of at least 0, not {value!r}.")
    return int(value)


@lru_cache(maxsize=1024)
def filled(count: int, value: float) -> Array:
    """Return a shared, read-only array of one value."""
    array = np.full(count, value, dtype=float)
    array.flags.writeable = False
    return array


def excess(value: Array, lower: Array, upper: Array) -> Array:
    """Return by how much each value is above its upper bound (+) or below its lower bound (-)."""
    return value - np.minimum(np.maximum(value, lower), upper)


@twinned
def largest(values: Array) -> float:
    """Return the largest size in a vector, or 0 if it is empty."""
    return float(np.abs(values).max(initial=0.0))
