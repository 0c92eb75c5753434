"""From each row's value and rate to bounds on its acceleration that the motors can keep."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from qpcoop._kernel import twinned
from qpcoop._support._arrays import Array
from qpcoop.control.tick._table import RowTable

if TYPE_CHECKING:
    from qpcoop.control.torque._dynamics import Dynamics

QUICKEST = 0.15
"""The greatest gain times the period. A double pole there bears a delay of two ticks."""
TIGHT = 50.0
"""In 1/s, how fast a rate is brought to its bound."""
BRAKING_SHARE, CLOSING_SHARE = 0.5, 0.125
"""Of what the motors could do for a row alone: the part that braking for a limit counts on, and the part
for closing an error, which comes on top of the target's own motion and of the task's other rows."""
RETURN = 0.1
"""In m/s or rad/s, the most at which a passed limit is regained. More would jolt the robot."""
CURVATURE = 2e-4
"""In s². Near a singularity no mode is quicker than the inverse of its root."""


@twinned
def write_accelerations(
    tables: Sequence[RowTable], motions: Sequence[Array], joints: "Dynamics", period: float
) -> None:
    """Fill in the bounds on `jacobian @ x`, where the acceleration is `rest + yielding + x`.

    The first table is hard. It is kept against a push, whereas the others give way.

    Args:
        tables: the rows.
        motions: for each, the rates and the drifts. See `motions_of`.
        joints: with the residual apportioned.
        period: in s.
    """
    tight = min(TIGHT, 2 * QUICKEST / period)
    for index, (table, (rate, drift)) in enumerate(zip(tables, motions, strict=True)):
        gain = np.clip(table.gain, 1e-9, QUICKEST / period)
        ability = _abilities(table.jacobian, joints)
        barrier = gain, tight, BRAKING_SHARE * ability, RETURN * table.scale
        with np.errstate(invalid="ignore"):
            least = -_most_gained(table.value - table.lower, -rate, *barrier)
            most = _most_gained(table.upper - table.value, rate, *barrier)
            # Too fast for a narrow range, a row can only split the difference.
            bounds = np.where(least > most, (least + most) / 2, (least, most))
        is_set = table.lower == table.upper
        bounds = np.where(is_set, _tracking(table, is_set, rate, gain, ability), bounds)
        bounds = np.where(table.has_value, bounds, tight * ((table.lower, table.upper) - rate))
        origin = joints.rest + joints.yielding * (index == 0)
        table.least, table.most = bounds - drift - table.jacobian.dot(origin)
        table.curvature = table.is_curved * table.scale * CURVATURE


def _abilities(jacobian: Array, joints: "Dynamics") -> Array:
    """Return each row's acceleration under the greatest force along it that every joint has to spare."""
    load = np.maximum((np.abs(jacobian) / joints.spare).max(axis=1), 1e-9)
    reach: Array = (jacobian.dot(joints.mobility) * jacobian).sum(axis=1)
    return np.asarray(np.maximum(reach / load, 1e-9))


def _most_gained(
    distance: Array, speed: Array, gain: Array, tight: float, ability: Array, returning: Array
) -> Array:
    """Return the most by which the speed toward a bound may grow: a barrier on the braking distance.

    The allowed speed is `gain * distance` near the bound, and nears sqrt(2 ability distance) far from it.
    Following it takes less than `ability` throughout.
    """
    root = np.sqrt(1 + 2 * gain**2 * np.maximum(distance, 0.0) / ability)
    allowed = 2 * gain * distance / (1 + root)
    most = (
        tight * (np.maximum(allowed, -returning) - speed)
        - (allowed > -returning) * gain / root * speed
    )
    return np.where(distance < np.inf, most, np.inf)


def _tracking(table: RowTable, is_set: Array, rate: Array, gain: Array, ability: Array) -> Array:
    """Return the accelerations of a double pole at the gain.

    A task's errors close together, so along a straight line, and no faster than any of them can be braked.
    """
    error, term = np.where(is_set, table.value - table.lower, 0.0), table.term.astype(int)
    speeds = np.sqrt(2 * CLOSING_SHARE * ability / np.maximum(np.abs(error), 1e-300))
    closing = np.full(term.max(initial=0) + 1, np.inf)
    np.minimum.at(closing, term, np.where(error != 0, np.minimum(speeds, gain / 2), gain / 2))
    accelerations: Array = -2 * gain * (rate + closing[term] * error)
    return accelerations
