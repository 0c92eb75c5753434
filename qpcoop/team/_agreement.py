"""From the agents' messages to one twist. Whoever holds the same messages gets the same twist."""

from collections.abc import Callable, Sequence

import numpy as np

from qpcoop._support._arrays import Array, filled
from qpcoop.cascade._cascade import Cascade
from qpcoop.cascade._rows import CurvedRows
from qpcoop.team._messages import ALL_MOTION, MOST_ROUNDS, Objection, Proposal

_BASE_WEIGHT = 1e-3
"""The weight of an agent with no difficulty: mu_0 in equation 19 of Simetti et al."""
_SHARED = 1e-6
_TOLERABLE = 2e-3
"""The most by which an agent may miss the agreed twist, in m/s and rad/s."""


def shared_motion(proposals: Sequence[Proposal]) -> Array:
    """Return an orthonormal basis, in columns, of the twists that every agent's joints can make.

    Projecting onto it is equation 18 of Simetti et al., for any number of agents.
    """
    if all(proposal.motion_space is ALL_MOTION for proposal in proposals):
        return ALL_MOTION
    lacking = len(proposals) * np.eye(6) - sum(proposal.motion_space for proposal in proposals)
    if np.abs(lacking).max() < _SHARED:
        return ALL_MOTION
    values, vectors = np.linalg.eigh(lacking)
    return np.asarray(vectors[:, values < _SHARED])


class Agreement:
    """One tick's negotiation. Passing the same `cascade` on every tick starts it warm.

    Attributes:
        weights: each agent's share, by difficulty (equations 17 and 19 of Simetti et al.).
        twist: the weighted mean, moved as little as the motion spaces and objections demand.
    """

    def __init__(self, proposals: Sequence[Proposal], cascade: Cascade | None = None) -> None:
        self._cascade = cascade or Cascade("daqp")
        weights = [_BASE_WEIGHT + proposal.difficulty for proposal in proposals]
        total = sum(weights)
        self.weights: Array = np.array([weight / total for weight in weights])
        self._basis = shared_motion(proposals)
        self._mean = self.weights.dot([proposal.twist for proposal in proposals]).dot(self._basis)
        self._objections: list[Objection] = []
        self.twist: Array = self._basis.dot(self._mean)

    def heed(self, objections: Sequence[Objection]) -> None:
        """Move the twist to the nearest one that meets these objections and all earlier ones."""
        self._objections += objections
        if objections:
            self.twist = self._nearest(self._mean, self._objections)

    def nearest(self, twist: Array, objections: Sequence[Objection]) -> Array:
        """Return the twist nearest to another that all agents can make, and that meets objections."""
        return self._nearest(twist.dot(self._basis), objections)

    def _nearest(self, wanted: Array, objections: Sequence[Objection]) -> Array:
        size, count = len(wanted), len(objections)
        if count and size:
            normals, offsets = (np.array(part) for part in zip(*objections, strict=True))
            # Objections are a level, not hard: two agents that both recover may contradict each other.
            allowed = CurvedRows(
                normals.dot(self._basis),
                filled(count, -np.inf),
                offsets,
                filled(count, 1.0),
                filled(count, 0.0),
            )
            nearest = CurvedRows(
                ALL_MOTION[:size, :size], wanted, wanted, filled(size, 1.0), filled(size, 0.0)
            )
            bounds = filled(size, -np.inf), filled(size, np.inf)
            wanted = self._cascade.optimum([allowed, nearest], [], bounds).x
        twist: Array = self._basis.dot(wanted)
        return twist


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
    miss = max((normal.dot(twist) - max(offset, 0.0) for normal, offset in objections), default=0.0)
    return twist, _TOLERABLE / max(_TOLERABLE, float(miss))
