"""From the agents' messages to one twist. Whoever holds the same messages gets the same twist."""

from collections.abc import Callable, Sequence

import numpy as np

from qpcoop._arrays import Array
from qpcoop.cascade import Rows
from qpcoop.cascade._cascade import Cascade
from qpcoop.cascade._rows import stack
from qpcoop.team._messages import MOST_ROUNDS, Objection, Proposal

_BASE_WEIGHT = 1e-3
"""The weight of an agent with no difficulty: mu_0 in equation 19 of Simetti et al."""
_SHARED = 1e-6
_TOLERABLE = 2e-3
"""The most by which an agent may miss the agreed twist, in m/s and rad/s."""
_UNBOUNDED = np.full(6, -np.inf), np.full(6, np.inf)


def shared_motion(proposals: Sequence[Proposal]) -> Array:
    """Return an orthonormal basis, in columns, of the twists that every agent's joints can make.

    Projecting onto it is equation 18 of Simetti et al., for any number of agents.
    """
    lacking = len(proposals) * np.eye(6) - sum(proposal.motion_space for proposal in proposals)
    if np.abs(lacking).max() < _SHARED:
        return np.eye(6)
    values, vectors = np.linalg.eigh(lacking)
    return np.asarray(vectors[:, values < _SHARED])


class Agreement:
    """One tick's negotiation.

    Attributes:
        weights: each agent's share, by difficulty (equations 17 and 19 of Simetti et al.).
        twist: the weighted mean, moved as little as the motion spaces and objections demand.
    """

    def __init__(self, proposals: Sequence[Proposal]) -> None:
        weights = np.array([_BASE_WEIGHT + proposal.difficulty for proposal in proposals])
        self.weights: Array = weights / weights.sum()
        self._basis = shared_motion(proposals)
        self._mean = self.weights @ [proposal.twist for proposal in proposals] @ self._basis
        self._objections: list[Objection] = []
        self.twist: Array = self._basis @ self._mean

    def heed(self, objections: Sequence[Objection]) -> None:
        """Move the twist to the nearest one that meets these objections and all earlier ones."""
        self._objections += objections
        size = len(self._mean)
        if not objections or not size:
            return
        normals = np.array([objection.normal for objection in self._objections]) @ self._basis
        # Objections are a level, not hard: two agents that both recover may contradict each other.
        allowed = Rows(normals, upper=[objection.offset for objection in self._objections])
        nearest = Rows(np.eye(size), self._mean, self._mean)
        bounds = _UNBOUNDED[0][:size], _UNBOUNDED[1][:size]
        solution = Cascade("daqp").solve([allowed, nearest], stack([], size), bounds, (0.0, 0.0))
        self.twist = self._basis @ solution.x


def negotiate(
    twist: Array,
    review: Callable[[Array], Sequence[Objection]],
    heed: Callable[[Sequence[Objection]], Array],
    rounds: int = MOST_ROUNDS,
) -> tuple[Array, float]:
    """Cut a twist back until nobody objects. Return it, and the share of it that is safe.

    After the last round an agent may still miss the twist a little. It can stand still, and
    what it can do is convex, so a share of the twist is missed by no more than that share of the
    miss: slowing down bounds it.
    """
    objections = review(twist)
    for _ in range(rounds):
        if not objections:
            break
        twist = heed(objections)
        objections = review(twist)
    miss = max((normal @ twist - max(offset, 0.0) for normal, offset in objections), default=0.0)
    return twist, _TOLERABLE / max(_TOLERABLE, float(miss))
