"""Keeping a point cloud up to date from a topic."""

import math
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from qpcoop._support._arrays import Array
from qpcoop._support._priority import drop_priority
from qpcoop.collision._depth_camera import DepthCamera
from qpcoop.drivers.ros._messages import UnusableError, points_of
from qpcoop.geometry._spatial import Pose


class Camera:
    """Filters scans on a thread of its own, since one takes many ticks, and skips those in between.

    Args:
        locate: returns the configuration at a time, and the pose of a named frame in it.

    Attributes:
        time: of the scan that is in the cloud.
    """

    def __init__(
        self,
        camera: DepthCamera,
        max_age: float,
        locate: Callable[[str, float], tuple[Array, Pose] | None],
    ) -> None:
        self._camera, self._max_age, self._locate = camera, max_age, locate
        self._worker = ThreadPoolExecutor(1, initializer=drop_priority)
        self._job: Future[None] | None = None
        self.time = -math.inf

    def take(self, message: Any, time: float) -> None:
        """Take a `PointCloud2`."""
        located = self._locate(message.header.frame_id, time)
        if self._job is None and located is not None and time >= self.time:
            self._job = self._worker.submit(self._filter, message, time, *located)

    def _filter(self, message: Any, time: float, q: Array, frame: Pose) -> None:
        self._camera.update(points_of(message), q, frame)
        if (fault := self._camera.fault) is not None:
            raise UnusableError(
                "blind", f"{fault}. Is the camera covered? A cropped cloud needs cropped=True"
            )
        self.time = time

    def is_fresh(self, now: float) -> bool:
        """Return whether the scan in the cloud is new enough to move by."""
        return now - self.time <= self._max_age

    def check(self) -> None:
        """Raise whatever the last scan raised."""
        if self._job is not None and self._job.done():
            job, self._job = self._job, None
            job.result()

    def close(self) -> None:
        """Finish the scan in hand, and end the thread."""
        self._worker.shutdown()
