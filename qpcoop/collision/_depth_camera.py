"""From a depth camera's scans to an obstacle."""

from collections import deque
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._support._arrays import non_negative
from qpcoop._support._setting import fixed
from qpcoop.collision._own_points import without_robot
from qpcoop.errors import InvalidInputError
from qpcoop.geometry._scan import as_points, valid_points
from qpcoop.geometry._shapes import PointCloud, Shape, blindness_of, mark_blind
from qpcoop.geometry._spatial import Pose, as_placement
from qpcoop.model._robot import Robot

_COLLAPSE = 0.5
"""The share of its points that a scan must keep. More would stop the robot for a shiny or a dark
surface, and less would let it through more that is hidden."""
_RECENT = 30
"""In scans, a second at the usual rate: a hand takes several scans to cover a lens."""


@fixed("cloud", "robot", "padding", "carried", "cropped")
class DepthCamera:
    """Keeps a `PointCloud` up to date from scans, less the robot, and notices when it is blind.

    A point is valid if it is finite and not (0, 0, 0). The camera is blind while a scan has no valid
    point, or under half as many as one of the last 30 good scans. The cloud then keeps its points, and
    a controller that avoids it brakes and says why. So it does before the first scan.

    Args:
        cloud: the obstacle, as a collision task has it.
        robot: whose own points are taken out.
        padding, carried: as for `without_robot`.
        cropped: whether scans are cut to a region, and so may rightly shrink or be empty. A covered
            camera then goes unnoticed.
    """

    def __init__(
        self,
        cloud: PointCloud,
        robot: Robot,
        padding: float = 0.01,
        *,
        carried: Iterable[Shape] = (),
        cropped: bool = False,
    ) -> None:
        for given, kind in (cloud, PointCloud), (robot, Robot):
            if not isinstance(given, kind):
                raise InvalidInputError(
                    f"A camera needs a qc.{kind.__name__}, not {type(given).__name__}."
                )
        self._cloud, self._robot, self._cropped = cloud, robot, cropped
        self._padding = non_negative(padding, "The padding")
        self._carried = carried if isinstance(carried, list) else list(carried)
        # Bad shapes are refused here, and not on the thread that brings the scans.
        without_robot(np.empty((0, 3)), robot, robot.home, carried=self._carried)
        self.reset()

    @property
    def fault(self) -> str | None:
        """Why the camera is blind, in words, or None."""
        return blindness_of(self._cloud)

    def reset(self) -> None:
        """Forget how many points there were, for a view that has rightly shrunk, and await a scan."""
        self._counts: deque[int] = deque(maxlen=_RECENT)
        mark_blind(self._cloud, "there is no scan yet")

    def update(self, points: ArrayLike, q: ArrayLike, pose: Pose | None = None) -> None:
        """Take a scan. One thread may do so while another steps the controller.

        Args:
            points: in m in the camera's frame, with the shape (N, 3) or (H, W, 3).
            q: the robot's configuration when they were seen.
            pose: of the camera in the world at that time; by default the cloud's.
        """
        seen = valid_points(as_points(points, "The scan"))
        seen, usual = seen[seen.any(axis=1)], max(self._counts, default=0)
        if not self._cropped and len(seen) < max(1, _COLLAPSE * usual):
            before = f", down from {usual}" * bool(usual)
            mark_blind(self._cloud, f"the scan has {len(seen)} valid points{before}")
            return
        camera = self._cloud.pose if pose is None else as_placement(pose, "The camera's pose")
        kept = without_robot(
            seen, self._robot, q, self._padding, pose=camera, carried=self._carried
        )
        if pose is not None:
            placed = self._cloud.pose.actInv(camera)
            kept = kept @ placed.rotation.T + placed.translation
        self._counts.append(len(seen))
        self._cloud.points = kept
