"""The dual-arm manipulability of Lee, "Dual redundant arm configuration optimization with
task-oriented dual arm manipulability" (1989)."""

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._kernel import twinned
from qpcoop._support._arrays import Array, as_array, require_finite
from qpcoop.errors import InvalidInputError

_STEP = 0.2
_NODES = np.exp(np.arange(-30.0, 60.0, _STEP))[:, None]


def dual_arm_manipulability(first: ArrayLike, second: ArrayLike) -> float:
    """Return the volume that two arms' velocity ellipsoids share, in units of the unit ball's.

    The Jacobians must be about one point and in the same axes. For two equal ones this is
    Yoshikawa's manipulability. It is the exact volume, not that of an ellipsoid inside it: the
    directions in which each ellipsoid is the inner one form a cone, and the share of an ellipsoid
    in such a cone is the probability that a quadratic form of Gaussians is negative.

    Args:
        first, second: the arms' Jacobians, with the same rows.
    """
    jacobians = [as_array(jacobian, "A Jacobian") for jacobian in (first, second)]
    if any(j.ndim != 2 for j in jacobians) or len(jacobians[0]) != len(jacobians[1]):
        shapes = " and ".join(str(jacobian.shape) for jacobian in jacobians)
        raise InvalidInputError(f"The Jacobians need the same number of rows, not shapes {shapes}.")
    for jacobian in jacobians:
        require_finite(jacobian, "A Jacobian")
    return shared_volume(*jacobians)


@twinned
def shared_volume(first: Array, second: Array) -> float:
    """Return `dual_arm_manipulability` of Jacobians that are checked already."""
    axes, volumes = [], []
    for jacobian in first, second:
        left, values, _ = np.linalg.svd(jacobian, full_matrices=False)
        if len(values) < len(jacobian) or values[-1] <= 1e-12 * values[0]:
            return 0.0
        axes.append(left * values)
        volumes.append(float(values.prod()))
    ratios = np.linalg.svd(np.linalg.solve(*axes), compute_uv=False) ** 2
    return volumes[0] * _share_negative(1 / ratios - 1) + volumes[1] * _share_negative(ratios - 1)


def _share_negative(coefficients: Array) -> float:
    """Return the probability that `sum(coefficients * g**2)` is negative, by Imhof's integral."""
    largest = np.abs(coefficients).max()
    if largest < 1e-9:
        return 0.5
    scaled = _NODES * (coefficients / largest)
    phase = np.arctan(scaled).sum(axis=1) / 2
    decay = np.exp(-np.log1p(scaled**2).sum(axis=1) / 4)
    return float(np.clip(0.5 - _STEP / np.pi * (np.sin(phase) @ decay), 0.0, 1.0))
