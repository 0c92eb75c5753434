"""Pointing a controller at a pose, or along a twist."""

import math

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.control._controller import Controller
from qpcoop.errors import InvalidInputError
from qpcoop.geometry._spatial import Pose, displacement
from qpcoop.tasks._frame_task import TWIST_AXES
from qpcoop.tasks._jog import JogTask
from qpcoop.tasks._pose import AttitudeTask, PoseTask, PositionTask, axes_of


class Aim:
    """Moves the target of a controller's task on a frame, or has a jog stand in for that task.

    Attributes:
        mode: `pose`, `twist`, or `none` while there is no target.
    """

    def __init__(self, controller: Controller, frame: str) -> None:
        found = [
            task
            for level in controller.levels
            for task in level
            if isinstance(task, PoseTask | PositionTask | AttitudeTask) and task.frame == frame
        ]
        if len(found) != 1:
            raise InvalidInputError(
                f"The controller's levels need one PoseTask, PositionTask or AttitudeTask on "
                f"{frame!r} to take the targets, but have {len(found)}."
            )
        self._controller, self._frame, self._reach = controller, frame, found[0]
        self._jog = JogTask(frame, axes=axes_of(self._reach))
        self._chosen = np.isin(TWIST_AXES, axes_of(self._reach))
        self._reaching = controller.levels
        self._jogging = [
            [self._jog if task is self._reach else task for task in level]
            for level in controller.levels
        ]
        self.mode, self._goal = "none", controller.robot.pose(frame, controller.robot.home)
        self._twist, self._axes, self._until = np.zeros(6), "", -math.inf

    def reach(self, goal: Pose) -> None:
        """Go to a pose in the world."""
        self._goal = self._reach.target = goal
        if self.mode != "pose":
            self.mode, self._controller.levels = "pose", self._reaching

    def jog(self, twist: Array, axes: str, until: float) -> None:
        """Follow a twist in the axes of a frame of the robot, or of the world, until a time."""
        self._twist, self._axes, self._until = twist, axes, until
        if self.mode != "twist":
            self._jog.reset()
            self.mode, self._controller.levels = "twist", self._jogging

    def refresh(self, q: Array, now: float) -> None:
        """Let a twist lapse, or turn it with its frame."""
        if self.mode != "twist":
            return
        twist = self._twist * (now <= self._until)
        self._jog.along = "tool" if self._axes == self._frame else "world"
        if self._axes not in ("", self._frame):
            rotation = self._controller.robot.pose(self._axes, q).rotation
            twist = (twist.reshape(2, 3) @ rotation.T).ravel()
        self._jog.target = twist

    def errors(self, q: Array) -> tuple[float, float] | None:
        """Return how far the frame is from its pose in m and rad, on the axes that are controlled."""
        if self.mode != "pose":
            return None
        error = displacement(self._goal, self._controller.robot.pose(self._frame, q))
        error = error * self._chosen
        return float(np.linalg.norm(error[:3])), float(np.linalg.norm(error[3:]))
