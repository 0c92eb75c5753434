"""Noticing that the obstacles are no longer as they were."""

from collections.abc import Iterable

import numpy as np

from qpcoop.geometry._shapes import PointCloud, Shape, form_of, scan_cell
from qpcoop.tasks._keep_out import KeepOut, obstacles_of
from qpcoop.tasks._task import Task

_MOVED = 0.05
"""In m and, roughly, rad."""


class Survey:
    """The obstacles of some tasks, as they are now."""

    def __init__(self, every: Iterable[Task]) -> None:
        tasks = [task for task in every if isinstance(task, KeepOut)]
        shapes = list(dict.fromkeys(shape for task in tasks for shape in obstacles_of(task)))
        self.kept = [(task.distance, task.margin, len(obstacles_of(task))) for task in tasks]
        self.forms = [form_of(shape) for shape in shapes]
        self.scans = [_scan(shape) for shape in shapes]
        self.poses = np.array([shape.pose.homogeneous for shape in shapes])

    def differs(self, other: "Survey") -> bool:
        """Tell whether an obstacle has come, gone, moved or changed, or the distance to keep has."""
        if (self.kept, self.forms) != (other.kept, other.forms):
            return True
        rescanned = any(a is not b for a, b in zip(self.scans, other.scans, strict=True))
        return rescanned or bool((np.abs(self.poses - other.poses) > _MOVED).any())


def _scan(shape: Shape) -> object:
    return scan_cell(shape)[0] if isinstance(shape, PointCloud) else None
