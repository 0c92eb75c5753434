"""Keeping a point cloud up to date from a topic."""

import math
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from qpcoop._support._arrays import Array
from qpcoop.collision._own_points import without_robot
from qpcoop.drivers.ros._messages import points_of
from qpcoop.geometry._shapes import PointCloud
from qpcoop.geometry._spatial import Pose


class Camera:
    """Filters scans on a thread of its own, since one takes many ticks, and skips those in between.

    Args:
        locate: returns the configuration at a time, and the pose of a named frame in it.
        filtering: the robot and further arguments of `without_robot`.

    Attributes:
        time: of the scan that is in the cloud.
    """

    def __init__(
        self,
        cloud: PointCloud,
        max_age: float,
        locate: Callable[[str, float], tuple[Array, Pose] | None],
        filtering: Mapping[str, Any],
    ) -> None:
        self._cloud, self.max_age, self._locate, self._filtering = cloud, max_age, locate, filtering
        self._worker = ThreadPoolExecutor(1)
        self._job: Future[None] | None = None
        self.time = -math.inf

    def take(self, message: Any, time: float) -> None:
        """Take a `PointCloud2`."""
        located = self._locate(message.header.frame_id, time)
        if self._job is None and located is not None and time >= self.time:
            self._job = self._worker.submit(self._filter, message, time, *located)

    def _filter(self, message: Any, time: float, q: Array, frame: Pose) -> None:
        points = without_robot(points_of(message), q=q, pose=frame, **self._filtering)
        placed = self._cloud.pose.actInv(frame)
        self._cloud.points = points @ placed.rotation.T + placed.translation
        self.time = time

    def check(self) -> None:
        """Raise whatever the last scan raised."""
        if self._job is not None and self._job.done():
            job, self._job = self._job, None
            job.result()

    def close(self) -> None:
        """Finish the scan in hand, and end the thread."""
        self._worker.shutdown()
