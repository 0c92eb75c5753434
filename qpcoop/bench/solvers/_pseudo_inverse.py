"""The classical task-priority recursion, which knows equalities only."""

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.bench.solvers._sampling import Posed

_RANK_TOLERANCE = 1e-9


def solve_by_pseudo_inverse(posed: Posed) -> Array:
    """Return `x += pinv(J N) (b - J x)` over the hard equalities and then each level's.

    `J x = b` are the weighted equalities and `N` spans the null space of those above. Every
    inequality is left out, and the answer is not clipped.
    """
    x, null_space = np.zeros(posed.size), np.eye(posed.size)
    for index, rows in enumerate([posed.mandatory(), *posed.levels]):
        equal = rows.lower == rows.upper
        if not equal.any() or not null_space.size:
            continue
        weight = rows.weight[equal] if index else np.ones(equal.sum())
        matrix, target = weight[:, None] * rows.matrix[equal], weight * rows.lower[equal]
        left, values, right = np.linalg.svd(matrix @ null_space)
        # Against the rows before projection: of a row that is used up only rounding is left.
        rank = int((values > _RANK_TOLERANCE * np.abs(matrix).max()).sum())
        along = left[:, :rank].T @ (target - matrix @ x) / values[:rank]
        x = x + null_space @ (right[:rank].T @ along)
        null_space = null_space @ right[rank:].T
    return x
