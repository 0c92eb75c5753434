"""Telling a grasp that opens from frames that drift."""

import math

from qpcoop._support._arrays import Array, per_row
from qpcoop.errors import InvalidInputError
from qpcoop.force._gain import six, sizes
from qpcoop.geometry._spatial import Pose, displaced, displacement

MAX_GAP = 0.04, 0.2
"""In m and rad, by which a grasp may open: about the width of a gripper's pad."""
DRIFT = 0.05
"""In m or rad for each m or rad of travel: three times what wheel odometry or a rough survey is off by."""
_AT_REST = 1e-3, 5e-3
"""In m/s and rad/s, by which a localisation may wander while the robot stands."""


def as_gap(gap: object, what: str) -> tuple[float, float]:
    """Return the most by which a grasp may open."""
    distance, angle = per_row(gap, 2, what).tolist()
    if not (distance > 0 and angle > 0):
        raise InvalidInputError(f"{what} must be a distance and an angle above zero, not {gap!r}.")
    return distance, angle


class Drift:
    """Follows the transform between two frames in which one rigid object is seen.

    The transform takes up whatever gap drift can explain. The rest is how far the grasp has opened.
    """

    def __init__(self) -> None:
        self._transform: Pose | None = None

    def opened(self, own: Pose, other: Pose, twist: Array, period: float) -> tuple[float, float]:
        """Return that in m and rad, given the object in each frame and the twist at which it moves."""
        if self._transform is None:
            self._transform = other * own.inverse()
        expected = self._transform * own
        gap = displacement(expected, other)
        travel, (distance, angle) = DRIFT * math.hypot(*twist.tolist()), sizes(gap)
        left = [
            max(size - (travel + slowly) * period, 0.0)
            for size, slowly in zip((distance, angle), _AT_REST, strict=True)
        ]
        if any(left):
            taken = 1 - left[0] / (distance or 1.0), 1 - left[1] / (angle or 1.0)
            other = displaced(expected, gap * six(taken))
        self._transform = other * own.inverse()
        return left[0], left[1]


def too_wide(opened: tuple[float, float], most: tuple[float, float]) -> str | None:
    """Return a distance or an angle in words, if it is more than it may be."""
    for size, bound, unit in zip(opened, most, ("m", "rad"), strict=True):
        if size > bound:
            return f"{size:.3g} {unit}"
    return None
