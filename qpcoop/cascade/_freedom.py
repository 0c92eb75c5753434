"""What the rows above have left to the levels below."""

import numpy as np

from qpcoop._support._arrays import Array, Mask
from qpcoop.cascade._linalg import RANK_TOLERANCE, null_space, row_norms
from qpcoop.cascade._qp import FEASIBILITY

INFINITY = 1e11
"""A unit row's bound beyond this is no bound: many problem files write 1e12 or 1e20 for none."""


class Freedom:
    """The set `x + basis @ z` with `normals @ (x + basis @ z) <= offsets`. `x` lies in it.

    Attributes:
        basis: orthonormal columns, the exact null space of every row that is held.
        normals, offsets, bends: one-sided inequalities of unit norm, and their curvature.
        speeds: the normals and offsets of the speed limits, which are among those only if heeded.
        is_arbitrary: whether a QP has chosen `x` among equally good points.
        caution: how many times its curvature a row counts where other rows bear on it.
        held: the unit rows that no longer move, in blocks.
        held_bend: their curvature per variable, block by block.
    """

    def __init__(self, x: Array, caution: float = 1.0) -> None:
        self.x, self.caution = x, caution
        self.basis: Array = np.eye(len(x))
        self.normals: Array = np.empty((0, len(x)))
        self.offsets: Array = np.empty(0)
        self.bends: Array = np.empty(0)
        self.speeds, self.heeds_speeds = (self.normals, self.offsets), False
        self.is_arbitrary = False
        self._is_speed = np.empty(0, bool)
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

    def confine(self, unit_rows: Array, lower: Array, upper: Array, bends: Array) -> None:
        """Keep rows between bounds that `x` satisfies."""
        if len(unit_rows):
            sides, offsets = one_sided(np.c_[unit_rows, bends], lower, upper)
            self._add(sides[:, :-1], offsets, np.abs(sides[:, -1]), False)

    def heed_speeds(self, heed: bool) -> None:
        """Count the speed limits among the inequalities, or no longer."""
        self._keep(~self._is_speed)
        self.heeds_speeds = heed
        if heed:
            self._add(*self.speeds, np.zeros(len(self.speeds[1])), True)

    def admits(self, x: Array) -> bool:
        """Return whether no inequality is worse at x than its bound, or than it is now."""
        return self.keeps(self.normals, self.offsets, x)

    def keeps(self, normals: Array, offsets: Array, x: Array) -> bool:
        """Return the same for any inequalities."""
        reached = normals @ x - FEASIBILITY
        return bool(((reached <= offsets) | (reached <= normals @ self.x)).all())

    def inequalities(self) -> tuple[Array, Array]:
        """Return the normals and the room in `z`, after dropping the rows that no `z` can move."""
        normals = self.normals @ self.basis
        movable = row_norms(normals) > RANK_TOLERANCE
        self._keep(movable)
        return normals[movable], np.maximum(self.offsets - self.normals @ self.x, 0.0)

    def _add(self, normals: Array, offsets: Array, bends: Array, is_speed: bool) -> None:
        self.normals = np.concatenate((self.normals, normals))
        self.offsets = np.concatenate((self.offsets, offsets))
        self.bends = np.concatenate((self.bends, bends))
        self._is_speed = np.concatenate((self._is_speed, np.full(len(offsets), is_speed)))

    def _keep(self, kept: Mask) -> None:
        if not kept.all():
            self.normals, self.offsets = self.normals[kept], self.offsets[kept]
            self.bends, self._is_speed = self.bends[kept], self._is_speed[kept]


def one_sided(matrix: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Return `lower <= matrix @ x <= upper` as `normals @ x <= offsets`, without infinite bounds."""
    offsets = np.concatenate((upper, -lower))
    finite = offsets < INFINITY
    return np.concatenate((matrix, -matrix))[finite], offsets[finite]
