"""The friction that a log's contacts use."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from qpcoop._support._arrays import Array

LIGHT_TOUCH = 5.0
"""In N. A contact that lands or lifts off passes through any share of next to no friction."""


class Bearing(NamedTuple):
    """One contact over a run, as it was commanded or as it truly was."""

    robot: str
    name: str
    force: Array
    share: Array

    def loaded(self, above: float) -> Array:
        """Return the share of its friction where the force exceeds so many N, and else NaN."""
        return np.where(np.linalg.norm(self.force, axis=1) > above, self.share, np.nan)


def bearings(log: Mapping[str, Any], *, true: bool) -> list[Bearing]:
    """Return the controller's contacts, or else the plant's tools."""
    folder, force = ("wrists", "contact") if true else ("contacts", "force")
    found = []
    for key in log:
        robot, *path = key.split("/")
        if len(path) == 3 and path[::2] == [folder, "friction"]:
            forces = f"{robot}/{folder}/{path[1]}/{force}"
            if forces in log:
                found.append(Bearing(robot, path[1], log[forces], log[key]))
    return found
