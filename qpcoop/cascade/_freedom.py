"""What the rows above have left to the levels below."""

import numpy as np

from qpcoop._arrays import Array
from qpcoop.cascade._linalg import RANK_TOLERANCE, null_space, row_norms

INFINITY = 1e11
"""A unit row's bound beyond this is no bound: many problem files write 1e12 or 1e20 for none."""


class Freedom:
    """The set `x + basis @ z` with `normals @ (x + basis @ z) <= offsets`. `x` lies in it.

    Attributes:
        basis: orthonormal columns, the exact null space of every row that is held.
        normals, offsets: one-sided inequalities, of unit norm.
        held: the unit rows that no longer move, in blocks.
        held_bend: their curvature per variable, block by block.
    """

    def __init__(self, x: Array) -> None:
        self.x = x
        self.basis: Array = np.eye(len(x))
        self.normals: Array = np.empty((0, len(x)))
        self.offsets: Array = np.empty(0)
        self.held: list[Array] = []
        self.held_bend: list[Array] = []

    @property
    def dimension(self) -> int:
        """The number of directions left."""
        return int(self.basis.shape[1])

    def hold(self, unit_rows: Array, bend: Array, remaining: Array | None = None) -> None:
        """Keep rows at their present value. `remaining` is their null space in `basis`, if known."""
        if len(unit_rows):
            if remaining is None:
                remaining = null_space(unit_rows @ self.basis)
            self.basis = self.basis @ remaining
            self.held.append(unit_rows)
            self.held_bend.append(bend)

    def confine(self, unit_rows: Array, lower: Array, upper: Array) -> None:
        """Keep rows between bounds that `x` satisfies."""
        if len(unit_rows):
            normals, offsets = one_sided(unit_rows, lower, upper)
            self.normals = np.concatenate((self.normals, normals))
            self.offsets = np.concatenate((self.offsets, offsets))

    def admits(self, x: Array, tolerance: float) -> bool:
        """Return whether no inequality is worse at x than its bound, or than it is now."""
        reached = self.normals @ x - tolerance
        return bool(((reached <= self.offsets) | (reached <= self.normals @ self.x)).all())

    def inequalities(self) -> tuple[Array, Array]:
        """Return the normals and the room in `z`, after dropping the rows that no `z` can move."""
        normals = self.normals @ self.basis
        movable = row_norms(normals) > RANK_TOLERANCE
        if not movable.all():
            self.normals, self.offsets = self.normals[movable], self.offsets[movable]
            normals = normals[movable]
        return normals, np.maximum(self.offsets - self.normals @ self.x, 0.0)


def one_sided(matrix: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Return `lower <= matrix @ x <= upper` as `normals @ x <= offsets`, without infinite bounds."""
    offsets = np.concatenate((upper, -lower))
    finite = offsets < INFINITY
    return np.concatenate((matrix, -matrix))[finite], offsets[finite]
