"""One level's QP, and the exact finish that turns a solver's answer into a certified optimum."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from qpcoop._support._arrays import Array, Mask
from qpcoop.cascade._linalg import RANK_TOLERANCE, least_squares, rank_of, row_norms, svd

FEASIBILITY = 1e-11
"""By how much one step may cross a unit row: rounding, no more."""
_TIGHT = 1e-9
_STATIONARY = 1e-12
_ROUNDING = 5 * RANK_TOLERANCE
"""A row that depends on the face only to the rank tolerance is crossed by this share of a step."""
_NEARLY_STATIONARY = 1e-6
"""Noisy rows make a floor that is all but flat. A point on it will do if its end is not found."""


class QP(NamedTuple):
    """Minimise `|cost @ y - target|` subject to `normals @ y <= room`, which `start` satisfies."""

    cost: Array
    target: Array
    normals: Array
    room: Array
    start: Array


class Optimum(NamedTuple):
    """A minimiser with its Lagrange multipliers, one per constraint, none negative."""

    y: Array
    multipliers: Array


def finish(qp: QP, active: Mask, most_steps: int = 0) -> Optimum | None:
    """Return the exact optimum, from a solver's guess at the constraints that are active there.

    Solvers stop at a tolerance and need regularised costs, and either error would leak into every
    level below. So the answer is recomputed by least squares on the guessed face, and accepted
    only if multipliers of the right sign exist. A wrong guess is corrected a row at a time. No step
    leaves the feasible set. Returns None if no optimum is certified, within `most_steps` if given.
    """
    y, face, nearly = qp.start, active.copy(), None
    scale = float(np.abs(qp.cost).max(initial=0.0))
    for _ in range(most_steps or 20 + 4 * len(y)):
        step = _step_to_face_minimum(qp, y, face, scale)
        fraction, blocker = _first_contact(qp, y, step)
        y = y + fraction * step
        tight = qp.room - qp.normals @ y <= _TIGHT
        if blocker is not None:
            # The guess cannot be met, or was missing a row: go on with what is in fact tight.
            face = tight if face[blocker] else face | (np.arange(len(face)) == blocker)
            continue
        residual = qp.cost @ y - qp.target
        multipliers, descent = _multipliers(qp.normals, tight, qp.cost.T @ residual)
        rounding = scale * (scale * np.abs(y).max() + np.abs(qp.target).max())
        if np.abs(descent).max() <= 1e-2 * _STATIONARY * rounding:
            return Optimum(y, multipliers)
        if not most_steps and np.abs(descent).max() <= _NEARLY_STATIONARY * rounding:
            nearly = Optimum(y, multipliers)
        face = multipliers > 0
        # The descent is a small difference of large terms; on the face, its noise would cross rows.
        gain = qp.cost @ _step_to_face_minimum(qp, y, face, scale)
        if np.abs(gain).max() <= 1e2 * _STATIONARY * rounding / scale:
            return Optimum(y, multipliers)
        # A move along the steepest feasible descent leaves a degenerate vertex, so no face recurs.
        slope = qp.cost @ descent
        step = descent * (descent @ descent / max(float(slope @ slope), 1e-300))
        y = y + _first_contact(qp, y, step)[0] * step
    return nearly


def _step_to_face_minimum(qp: QP, y: Array, face: Mask, scale: float) -> Array:
    """Return the shortest step to the minimum of the cost with the rows of `face` as equalities."""
    normals = qp.normals[face]
    left, values, right = svd(normals)
    rank = rank_of(values)
    distance = qp.room[face] - normals @ y
    distance[np.abs(distance) <= _TIGHT] = 0.0
    step: Array = right[:rank].T @ (left[:, :rank].T @ distance / values[:rank])
    along = right[rank:].T
    cost = qp.cost @ along
    # Of a row that the face fixes only rounding is left, which must not be taken for freedom.
    moves = row_norms(cost) > RANK_TOLERANCE * row_norms(qp.cost)
    error = qp.target - qp.cost @ (y + step)
    if moves.any():
        cutoff = _STATIONARY * scale / np.abs(cost[moves]).max()
        step += along @ least_squares(cost[moves], error[moves], min(cutoff, 0.5))
    return step


def _first_contact(qp: QP, y: Array, step: Array) -> tuple[float, int | None]:
    """Return the fraction of the step that is feasible, and the row that cuts it short, if any."""
    approach = qp.normals @ step
    room = np.maximum(qp.room - qp.normals @ y, 0.0)
    crossed = np.flatnonzero(approach > room + FEASIBILITY + _ROUNDING * np.abs(step).max())
    if not len(crossed):
        return 1.0, None
    fractions = room[crossed] / approach[crossed]
    first = int(fractions.argmin())
    return float(fractions[first]), int(crossed[first])


def _multipliers(normals: Array, tight: Mask, gradient: Array) -> tuple[Array, Array]:
    """Split the gradient into what the tight rows bear and the steepest feasible descent."""
    multipliers = np.zeros(len(normals))
    if tight.any():
        try:
            multipliers[tight] = nnls(normals[tight].T, -gradient, maxiter=50 * len(normals))[0]
        except RuntimeError:
            return multipliers, -gradient
    return multipliers, -gradient - normals.T @ multipliers
