"""Dense factorisations for small matrices, where numpy's wrappers cost more than the algebra."""

import numpy as np
from scipy.linalg import lapack

from qpcoop._kernel import twinned
from qpcoop._support._arrays import Array, Mask

RANK_TOLERANCE = 1e-10
"""Singular values of unit rows below this count as zero."""


def svd(matrix: Array) -> tuple[Array, Array, Array]:
    """Return the full U, S and V transposed."""
    if not matrix.size:
        return np.eye(matrix.shape[0]), np.empty(0), np.eye(matrix.shape[1])
    left, values, right, failed = lapack.dgesdd(matrix)
    if failed:
        left, values, right, _ = lapack.dgesvd(matrix)
    return left, values, right


def singular_values(matrix: Array) -> Array:
    """Return S alone, of a matrix that is not empty."""
    values: Array = lapack.dgesvd(matrix, compute_uv=0)[1]
    return values


def rank_of(singular_values: Array) -> int:
    """Return the rank of unit rows from their singular values."""
    return int(np.count_nonzero(singular_values > RANK_TOLERANCE))


def null_space(unit_rows: Array) -> Array:
    """Return an orthonormal basis, in columns, of the directions that move none of the rows."""
    _, values, right = svd(unit_rows)
    return right[rank_of(values) :].T


@twinned
def least_squares(matrix: Array, target: Array, cutoff: float) -> Array:
    """Return the least-norm minimiser of `|matrix @ x - target|`, to a relative rank cutoff."""
    rows, columns = matrix.shape
    if not matrix.size:
        return np.zeros((columns, *target.shape[1:]))
    if rows < columns:
        target = np.concatenate((target, np.zeros((columns - rows, *target.shape[1:]))))
    solution: Array = lapack.dgelss(matrix, target, cutoff)[1]
    return solution[:columns]


def support(unit_rows: Array) -> Mask:
    """Return which variables each row involves by more than rounding."""
    return np.abs(unit_rows) > 1e-9


def row_norms(matrix: Array) -> Array:
    """Return each row's length."""
    norms: Array = np.sqrt(np.einsum("ij,ij->i", matrix, matrix))
    return norms
