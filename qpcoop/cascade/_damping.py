"""Damping near singularities, from the curvature that the linear rows leave out.

A row's slack pulls on the variables with a force, and a curved row turns that force into a
stiffness: force times curvature. A discrete loop that ignores a stiffness overshoots and shakes, as
a stretched arm does. Each function here estimates one source of it. All are zero for a level that
is met away from singularities, which is therefore solved exactly.
"""

import numpy as np

from qpcoop._support._arrays import Array, Mask
from qpcoop.cascade._level import Answer, Level
from qpcoop.cascade._linalg import (
    RANK_TOLERANCE,
    least_squares,
    null_space,
    row_norms,
    support,
    svd,
)

STOPPING = 1e4
"""Damping beyond this multiple of a level's own stiffness has already stopped it."""


def of_weak_directions(level: Level) -> tuple[Array, float]:
    """Return the damping for what the equalities ask of weak directions, and their least stiffness.

    Along a direction of singular value s, a demand b is worth following only up to s^2 / c, for
    curvature c: beyond that the second-order error exceeds the gain. The rest is left as slack.
    """
    weight = level.weight[level.equal]
    bend = weight[:, None] * level.bend[level.equal]
    left, values, _ = svd(weight[:, None] * level.reach)
    stiffness = float(values[-1] ** 2) if len(values) else 0.0
    if not bend.any():
        return np.zeros(bend.shape[1]), stiffness
    demand, count = left.T @ (weight * level.wanted), len(values)
    curvatures = row_norms(left.T[:count] * (weight * level.bends[level.equal]))
    worthwhile = np.zeros(len(demand))
    worthwhile[:count] = values**2 / np.maximum(curvatures, 1e-300)
    surplus = demand - np.clip(demand, -worthwhile, worthwhile)
    return np.abs(left @ surplus) @ bend, stiffness


def of_blocked_rows(level: Level, answer: Answer, unconstrained: Array | None) -> Array:
    """Return the damping for the slack at the answer, less the equalities' at `unconstrained`.

    That is the slack which inequalities cause, and which no singular value shows.
    """
    slack = level.slack(answer.x)
    if unconstrained is not None:
        slack -= level.equal * level.slack(unconstrained)
    damping: Array = level.freedom.caution * np.abs(level.weight**2 * slack) @ level.bend
    return damping


def of_rows_above(level: Level, answer: Answer, stiffness: float) -> Array:
    """Return the damping for the force that this level puts on the curved rows above it.

    Near a singularity of those rows their null space turns quickly and the force grows without
    bound. Only what exceeds the level's own `stiffness` needs damping.
    """
    freedom = level.freedom
    force = (level.weight**2 * level.slack(answer.x)) @ level.matrix
    if not (freedom.held or answer.multipliers is not None) or np.abs(force).max() < RANK_TOLERANCE:
        return np.zeros(len(force))
    bearing, bend = list(freedom.held), list(freedom.held_bend)
    if answer.multipliers is not None:
        active = _bearing(level, answer)
        bearing.append(freedom.normals[active])
        bend.append(support(freedom.normals[active]) * freedom.bends[active, None])
    multipliers = least_squares(np.concatenate(bearing).T, force, RANK_TOLERANCE)
    own = np.minimum(stiffness, level.weight**2 @ level.matrix**2)
    # A stiffness of half of its own leaves the level a loop gain of a half, which is stable.
    damping: Array = freedom.caution * np.abs(multipliers) @ np.concatenate(bend) - own / 2
    return np.clip(damping, 0.0, STOPPING * level.weight.max() ** 2)


def of_poor_leverage(level: Level, answer: Answer) -> float:
    """Return the damping for an answer whose second-order error would exceed what it gains.

    In a wedge, or against a row that the joints barely move, a level can be met only at great speed.
    """
    start, caution = level.freedom.x, 1.0 if answer.multipliers is None else level.freedom.caution
    gains, bends = np.abs(level.slack(answer.x) - level.slack(start)), caution * level.bends
    with np.errstate(over="ignore"):
        gained = float((gains / np.maximum(bends, 1e-300)).sum())
    square = float((answer.x - start) @ (answer.x - start))
    return (
        float(level.weight**2 * gains @ bends) * (1 - gained / square) if square > gained else 0.0
    )


def _bearing(level: Level, answer: Answer) -> Mask:
    """Return the inequalities that bear a force, and those that could bear it in their stead."""
    assert answer.multipliers is not None
    normals, offsets = level.freedom.normals, level.freedom.offsets
    bearing: Mask = answer.multipliers > 1e-7 * answer.multipliers.max(initial=0.0)
    if bearing.any():
        free = normals @ level.freedom.basis
        redundant = row_norms(free @ null_space(free[bearing])) < 1e-8
        bearing |= redundant & (offsets - normals @ answer.x <= 1e-9)
    return bearing
