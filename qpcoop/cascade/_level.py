"""One level: minimise its weighted slack within the freedom left, then take up what it needs."""

import copy
from typing import NamedTuple

import numpy as np

from qpcoop._support._arrays import Array, Mask, excess
from qpcoop.cascade._backends import WarmSolver
from qpcoop.cascade._freedom import Freedom, one_sided
from qpcoop.cascade._linalg import least_squares, rank_of, row_norms, support, svd
from qpcoop.cascade._qp import QP, finish
from qpcoop.cascade._rows import CurvedRows

EMPTY = 1e-13
"""A row shorter than this constrains nothing."""
_VIOLATED = 1e-9
_PROVEN = 1e-6
"""A multiplier above this share of the gradient proves that its row is active."""


class Answer(NamedTuple):
    """A level's optimum, before the level takes up any freedom."""

    x: Array
    multipliers: Array | None = None
    """Of the freedom's inequalities. None if no QP was needed."""
    active: Mask | None = None
    """Of the QP's constraints, as the start for a second solve."""


class Level:
    """A level's rows at unit norm, without the empty ones, inside the freedom that is left.

    Attributes:
        matrix, lower, upper: the unit rows.
        weight: each row's weight times the length that it had.
        bends, bend: per unit row, and per variable too, the curvature that `_damping` answers.
        lightest, settling: the least weight and the greatest curvature of the rows as given.
        projected: the equalities in the freedom's basis.
    """

    def __init__(self, rows: CurvedRows, freedom: Freedom) -> None:
        self.freedom = freedom
        matrix, lower, upper = rows.matrix, rows.lower, rows.upper
        lengths, weight, curvature = row_norms(matrix), rows.weight, rows.curvature
        useful = (lengths > EMPTY) & (weight > 0)
        if not useful.all():
            matrix, lower, upper = matrix[useful], lower[useful], upper[useful]
            lengths, weight, curvature = lengths[useful], weight[useful], curvature[useful]
        self.matrix = matrix / lengths[:, None]
        self.lower, self.upper = lower / lengths, upper / lengths
        self.weight = weight * lengths
        self.lightest, self.settling = weight.min(initial=np.inf), curvature.max(initial=0.0)
        self.bends = curvature / lengths
        self.bend = support(self.matrix) * self.bends[:, None]
        self.equal = self.lower == self.upper
        self.all_equal = bool(self.equal.all())
        self.projected = self.matrix[self.equal] @ freedom.basis
        left, values, right = svd(self.projected)
        rank = rank_of(values)
        self.reach = left[:, :rank] * values[:rank]
        self.moving, self.idle = right[:rank].T, right[rank:].T
        self.wanted = self.lower[self.equal] - self.matrix[self.equal] @ freedom.x

    def slack(self, x: Array) -> Array:
        """Return the unit rows' slack at x."""
        return excess(self.matrix @ x, self.lower, self.upper)

    def eased(self, share: float) -> "Level":
        """Return the level that asks for only a share of the change."""
        less, waived = copy.copy(self), (1 - share) * self.slack(self.freedom.x)
        less.lower = self.lower + np.where(self.equal, waived, np.minimum(waived, 0.0))
        less.upper = self.upper + np.where(self.equal, waived, np.maximum(waived, 0.0))
        less.wanted = share * self.wanted
        return less

    def unconstrained(self, damping: Array | None) -> Array:
        """Return the nearest minimiser of the equalities' cost, heeding no inequality."""
        x, basis = self.freedom.x, self.freedom.basis
        weight = self.weight[self.equal]
        if damping is None:
            # Independent rows can all be met, so their weights could only add rounding.
            if self.reach.shape[0] == self.reach.shape[1]:
                weight = np.ones(len(weight))
            along = least_squares(weight[:, None] * self.reach, weight * self.wanted, 0.0)
            return x + basis @ (self.moving @ along)
        return x + basis @ least_squares(*self._cost(damping), 1e-13)

    def solve(
        self,
        solver: WarmSolver,
        slot: int,
        damping: Array | None,
        unconstrained: Array,
        guess: Mask | None = None,
    ) -> Answer | None:
        """Return the optimum, or None if the solver fails.

        Args:
            solver, slot: the QP solver, and which step of the cascade this is.
            damping: per variable, the factor of its square in the cost.
            unconstrained: the result of `unconstrained` for that damping.
            guess: the active constraints of an earlier answer, which spare the solver.
        """
        freedom = self.freedom
        if freedom.admits(unconstrained) and (
            self.all_equal or not self.slack(unconstrained)[~self.equal].any()
        ):
            return Answer(unconstrained)
        qp = self.qp(damping)
        optimum = (None if guess is None else finish(qp, guess)) or solver.solve(slot, qp)
        if optimum is None:
            return None
        x = freedom.x + freedom.basis @ optimum.y[: freedom.dimension]
        return Answer(x, optimum.multipliers[: len(freedom.offsets)], optimum.multipliers > 0)

    def commit(self, answer: Answer, damped: bool) -> None:
        """Shrink the freedom to the points that leave this level's slack as it is at the answer."""
        freedom, equal = self.freedom, self.equal
        freedom.x = answer.x
        freedom.is_arbitrary |= answer.multipliers is not None
        freedom.hold(self.matrix[equal], self.bend[equal], self.idle)
        if answer.multipliers is not None and not damped:
            # Every optimum lies on the rows that bear the gradient. Holding them spares the levels
            # below a feasible set with no interior.
            force = np.abs(self.weight**2 * self.slack(answer.x)).max(initial=0.0)
            floor = _VIOLATED * self.weight.max(initial=0.0) ** 2
            proven = freedom.normals[answer.multipliers > max(_PROVEN * force, floor)]
            freedom.hold(proven, np.zeros_like(proven))
        if not self.all_equal:
            # A curved row that was damped falls short by choice, so a level below is free to do better.
            slack = self.slack(answer.x)
            missed = ~equal & (np.abs(slack) > _VIOLATED) & ~(damped & (self.bends > 0))
            kept = ~equal & ~missed
            lower, upper = self.lower + np.minimum(slack, 0.0), self.upper + np.maximum(slack, 0.0)
            freedom.hold(self.matrix[missed], self.bend[missed])
            freedom.confine(self.matrix[kept], lower[kept], upper[kept], self.bends[kept])

    def _cost(self, damping: Array | None) -> tuple[Array, Array]:
        """Return the equalities and the damping as a least-squares cost in the freedom's basis."""
        weight = self.weight[self.equal]
        cost, target = (weight[:, None] * self.reach) @ self.moving.T, weight * self.wanted
        if damping is None:
            return cost, target
        root = np.sqrt(damping)
        cost = np.concatenate((cost, root[:, None] * self.freedom.basis))
        return cost, np.concatenate((target, -root * self.freedom.x))

    def qp(self, damping: Array | None) -> QP:
        """Return the slack-augmented QP in `(z, slack)`. An equality's slack is substituted out."""
        freedom = self.freedom
        cost, target = self._cost(damping)
        normals, room = freedom.inequalities()
        size = freedom.dimension
        if self.all_equal:
            return QP(cost, target, normals, room, np.zeros(size))
        loose = ~self.equal
        count = int(loose.sum())
        value = self.matrix[loose] @ freedom.x
        slackened, slackened_room = one_sided(
            np.hstack((self.matrix[loose] @ freedom.basis, -np.eye(count))),
            self.lower[loose] - value,
            self.upper[loose] - value,
        )
        augmented = np.zeros((len(cost) + count, size + count))
        augmented[: len(cost), :size] = cost
        augmented[len(cost) :, size:] = np.diag(self.weight[loose])
        return QP(
            augmented,
            np.concatenate((target, np.zeros(count))),
            np.concatenate((np.hstack((normals, np.zeros((len(room), count)))), slackened)),
            np.concatenate((room, slackened_room)),
            np.concatenate((np.zeros(size), self.slack(freedom.x)[loose])),
        )
