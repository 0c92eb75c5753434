"""The first cascade of the virtual chain: Table I of Wang et al."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from qpcoop._support._arrays import Array, filled
from qpcoop.cascade._linalg import least_squares
from qpcoop.control._hard_rows import HardRows
from qpcoop.control._resolver import Resolver
from qpcoop.control._step import Step
from qpcoop.control._terms import Law, Term
from qpcoop.tasks._quantity import Measured


class ChainCascade:
    """Solves terms of the real robot for the velocities of its common part and of virtual joints.

    Args:
        nv: the size of the real velocity.
        common, arms: their entries in it.
        virtual: the number of virtual DOF.
        solver: the QP solver's name.

    Attributes:
        beyond_common: per entry of the real velocity, 0 in the common part and else 1.
    """

    def __init__(
        self,
        nv: int,
        common: NDArray[np.intp],
        arms: Sequence[NDArray[np.intp]],
        virtual: int,
        solver: str,
    ) -> None:
        self._arms, self._count, self._resolver = arms, len(common), Resolver(solver)
        self._identity = np.eye(len(common) + virtual)
        self._common_lift = np.eye(nv)[:, common] @ self._identity[: len(common)]
        self.beyond_common: Array = 1.0 - self._common_lift.sum(axis=1)
        # A box on the real joints becomes one on these variables, with any entry for the virtual
        # joints, whose bounds are then removed.
        self._box_entries = np.r_[common, np.zeros(virtual, dtype=int)]
        self._unbounded = np.r_[np.zeros(len(common)), np.full(virtual, np.inf)]

    def solve(
        self,
        hard: list[Term],
        levels: list[list[Term]],
        arm_jacobians: Sequence[Array],
        chain_jacobian: Array,
        law: Law,
    ) -> Step:
        """Return the common velocities, then the virtual ones, with arms that follow the chain."""
        lift = self._common_lift.copy()
        for columns, jacobian in zip(self._arms, arm_jacobians, strict=True):
            lift[columns, self._count :] = least_squares(jacobian, chain_jacobian, 1e-6)
        if law.limit is not None:
            slowest = np.full(lift.shape[1] - self._count, law.limit.min())
            law = law._replace(limit=np.r_[law.limit[self._box_entries[: self._count]], slowest])
        own = []
        for term in hard:
            term = Term(term.task, term.quantity, term.weight, law)
            quantity = term.quantity
            if quantity.box:
                own.append(self._common_box(term))
                continue
            by_arms = np.abs(quantity.jacobian).dot(self.beyond_common) > 0
            if np.count_nonzero(by_arms) < len(by_arms):
                # A row that an arm moves is the second cascade's to keep.
                own.append(_lifted(term, lift, np.where(by_arms, np.inf, 0.0)))
        lifted = [
            [_lifted(Term(t.task, t.quantity, t.weight, law), lift) for t in terms]
            for terms in levels
        ]
        return self._resolver.solve(HardRows(own, lift.shape[1], law=law), lifted)

    def _common_box(self, term: Term) -> Term:
        real, entries = term.quantity, self._box_entries
        value, rate = (
            None if array is None else array[entries] for array in (real.value, real.rate)
        )
        lower, upper = real.lower[entries] - self._unbounded, real.upper[entries] + self._unbounded
        box = Measured(value, self._identity, lower, upper, None, rate, box=True)
        return Term(term.task, box, filled(len(entries), 1.0), term.law)


def _lifted(term: Term, lift: Array, widening: Array | None = None) -> Term:
    real = term.quantity
    bounds = (
        (real.lower, real.upper)
        if widening is None
        else (real.lower - widening, real.upper + widening)
    )
    quantity = Measured(real.value, real.jacobian.dot(lift), *bounds, real.names, real.rate)
    return Term(term.task, quantity, term.weight, term.law)
