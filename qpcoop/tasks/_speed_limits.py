"""Limits on the speed of a base or of a frame."""

from functools import cache
from typing import Unpack

import numpy as np
from scipy.spatial import ConvexHull

from qpcoop._support._arrays import Array, filled, positive
from qpcoop._support._setting import Setting, fixed
from qpcoop.errors import InvalidInputError
from qpcoop.model._robot_model import RobotModel, description_of, joints_of
from qpcoop.model._state import FrameLike, State
from qpcoop.tasks._frame_task import FrameTask
from qpcoop.tasks._joint_limits import ground_speed_limit
from qpcoop.tasks._joint_task import JointTask
from qpcoop.tasks._quantity import Measured, Quantity
from qpcoop.tasks._task import TaskOptions

_FACES = 80


def _optional(value: object, what: str) -> float | None:
    return None if value is None else positive(value, what)


@fixed("linear", "angular", "part")
class BaseSpeedLimit(JointTask):
    """Limits a mobile base's speed: over the ground if it drives, along each own axis if it floats.

    Args:
        linear: in m/s.
        angular: in rad/s.
        part: the robot within a composed one.
    """

    def __init__(
        self,
        linear: float,
        angular: float,
        *,
        part: str | None = None,
        **options: Unpack[TaskOptions],
    ) -> None:
        self._prefix = "" if part is None else f"{part}/"
        super().__init__(f"{self._prefix}base", **options)
        self._speeds = positive(linear, "The linear speed"), positive(angular, "The angular speed")
        self._rows: tuple[RobotModel | None, tuple[Quantity, ...]] = None, ()

    def measure(self, state: State) -> tuple[Quantity, ...]:
        robot = state.robot
        if self._rows[0] is not robot:
            if self._prefix not in description_of(robot).bases:
                raise InvalidInputError(
                    f"{self._prefix or robot.name!r} has no mobile base to limit."
                )
            floating, speed = (
                description_of(robot).bases[self._prefix] == "floating",
                np.full(robot.nv, np.inf),
            )
            speed[self._columns(robot)] = np.repeat(self._speeds, (3, 3) if floating else (2, 1))
            box = Measured(
                None, np.eye(robot.nv), -speed, speed, joints_of(robot).velocity_names, box=True
            )
            self._rows = (
                robot,
                (box,)
                if floating
                else (box, ground_speed_limit(robot, self._prefix, self._speeds[0])),
            )
        return self._rows[1]


class SpeedLimit(FrameTask):
    """Limits the norm of a frame's speed, and of its turn rate. When hard, it slows tasks on their way.

    The rows are a polyhedron inside that ball, so at least 97% of the limit can be used.

    Args:
        frame: the frame, whose origin's speed is meant.
        linear: in m/s, or None for no limit.
        angular: in rad/s, or None for no limit.
    """

    linear = Setting(_optional)
    angular = Setting(_optional)

    def __init__(
        self,
        frame: FrameLike,
        linear: float | None,
        angular: float | None = None,
        **options: Unpack[TaskOptions],
    ) -> None:
        super().__init__(frame, **options)
        if linear is None and angular is None:
            raise InvalidInputError("SpeedLimit needs a linear or an angular limit.")
        self.linear, self.angular = linear, angular

    def measure(self, state: State) -> list[Measured]:
        jacobian, (normals, inside) = state.locate(self.frame)[1], _polyhedron()
        parts = []
        for kind, limit, rows in (
            ("linear", self.linear, jacobian[:3]),
            ("angular", self.angular, jacobian[3:]),
        ):
            if limit is not None:
                bounds = filled(_FACES, -limit * inside), filled(_FACES, limit * inside)
                parts.append(Measured(None, normals.dot(rows), *bounds, _face_names(kind)))
        return parts


@cache
def _polyhedron() -> tuple[Array, float]:
    """Return directions spread over a hemisphere, and the bound on each that keeps the norm within 1."""
    height, angle = (np.arange(_FACES) + 0.5) / _FACES, np.pi * (3 - 5**0.5) * np.arange(_FACES)
    radius = np.sqrt(1 - height**2)
    normals = np.c_[radius * np.cos(angle), radius * np.sin(angle), height]
    return normals, float(-ConvexHull(np.r_[normals, -normals]).equations[:, 3].max())


@cache
def _face_names(kind: str) -> list[str]:
    return [f"{kind} {face}" for face in range(_FACES)]
