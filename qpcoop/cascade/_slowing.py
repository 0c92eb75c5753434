"""Speed limits slow a level and keep its direction, where other rows would deflect it.

The level is solved without them, and its answer is then followed as far as they allow. Least slack
under the limits would instead let the fast joints run ahead, and swing a tool off its line.
"""

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.cascade._backends import WarmSolver
from qpcoop.cascade._freedom import INFINITY, Freedom, one_sided
from qpcoop.cascade._level import Level
from qpcoop.cascade._linalg import RANK_TOLERANCE, row_norms
from qpcoop.cascade._qp import QP

_HEADROOM = 1.5
"""A level asks for at most about this many times what the limits allow."""
_WEAK = 0.05
"""In m, a wrist's lever. The estimate of a level's speed leaves out directions that are weaker."""
_MOST_SLOWNESS = 1e3
"""No variable counts as more than this many times slower than the fastest, which keeps the QP scaled."""
_STRAIGHT = 1e-6
"""The worth of progress against the square of a departure from the direction."""
_LEAST_THRIFT = 0.02
"""In s. Spare joints help a saturated one at no more than their leverage over this."""
_FAR = 10.0
"""Progress is drawn to this many times the whole way, so that its pull fades by only a tenth on it."""


def affordable_share(level: Level, solver: WarmSolver, slot: int, spans: Array) -> float:
    """Return how much of its demand a level should pose, given each variable's range of speeds.

    A far target would be damped, and deflected by distant obstacles, for speeds that it never gets.
    The estimate has a fixed damping, so that the share changes smoothly near singularities.
    """
    freedom = level.freedom
    if not len(freedom.speeds[1]) or freedom.heeds_speeds:
        return 1.0
    fastest = spans[spans < INFINITY].max(initial=0.0)
    slowness = np.clip(fastest / np.maximum(spans, 1e-300), 1.0, _MOST_SLOWNESS)
    damping = (_WEAK * level.lightest * slowness) ** 2
    start = level.unconstrained(damping)
    share = _share_within_speeds(freedom, start)
    if share < 1 and (answer := level.solve(solver, slot, damping, start)) is not None:
        share = max(share, _share_within_speeds(freedom, answer.x))
    return share


def _share_within_speeds(freedom: Freedom, x: Array) -> float:
    normals, offsets = freedom.speeds
    room = _HEADROOM * np.maximum(offsets + np.abs(normals @ freedom.x), 1e-9)
    return 1.0 / float((normals @ (x - freedom.x) / room).max(initial=1.0))


def slowed(level: Level, solver: WarmSolver, slot: int, x: Array) -> Array | None:
    """Return the furthest point toward x within the speed limits, or None if the solver fails.

    The QP's variables are a step in the freedom's basis, which is dear if the level feels it, and
    the distance along the way to x.
    """
    freedom, start = level.freedom, level.freedom.x
    length = float(np.linalg.norm(x - start))
    way, size, loose = (x - start) / length, freedom.dimension, ~level.equal
    felt = level.weight / level.weight.max() * (level.equal | (level.slack(start) != 0))
    thrift = _LEAST_THRIFT + 2 * freedom.caution * level.settling
    cost = np.zeros((len(felt) + size + 1, size + 1))
    cost[: len(felt), :size] = (
        felt[:, None] * level.matrix @ freedom.basis / np.sqrt(length * _STRAIGHT)
    )
    cost[len(felt) :] = np.diag(np.sqrt([*[thrift] * size, 1 / (_FAR * length)]))
    target = np.r_[np.zeros(len(cost) - 1), np.sqrt(_FAR * length)]

    own, own_offsets = one_sided(level.matrix[loose], level.lower[loose], level.upper[loose])
    sides = np.concatenate((freedom.normals, freedom.speeds[0], own))
    offsets = np.concatenate((freedom.offsets, freedom.speeds[1], np.maximum(own_offsets, own @ x)))
    movable = row_norms(sides @ freedom.basis) > RANK_TOLERANCE
    sides, onward = sides[movable], np.eye(size + 1)[-1]
    normals = np.vstack((sides @ np.c_[freedom.basis, way], onward, -onward))
    room = np.r_[np.maximum(offsets[movable] - sides @ start, 0.0), length, 0.0]
    optimum = solver.solve(slot, QP(cost, target, normals, room, np.zeros(size + 1)))
    return None if optimum is None else start + np.c_[freedom.basis, way] @ optimum.y
