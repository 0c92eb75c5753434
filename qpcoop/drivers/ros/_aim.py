"""Pointing a controller at a pose or at joint positions, or along a twist."""

import math
from functools import partial

import numpy as np
import pinocchio as pin

from qpcoop._support._arrays import Array
from qpcoop.control._controller import Controller
from qpcoop.control._step import Step
from qpcoop.drivers.ros._arm import driven_joints
from qpcoop.drivers.ros._frames import Mount
from qpcoop.drivers.ros._hindrance import Standstill, hindrance
from qpcoop.errors import InvalidInputError
from qpcoop.geometry._spatial import Pose, displacement
from qpcoop.tasks._frame_task import TWIST_AXES
from qpcoop.tasks._jog import JogTask
from qpcoop.tasks._pose import AttitudeTask, PoseTask, PositionTask, axes_of
from qpcoop.tasks._posture import PostureTask
from qpcoop.tasks._task import Task


class Aim:
    """Moves the target of a controller's task on a frame, or has another stand in for that task.

    Attributes:
        mode: `pose`, `joints`, `twist`, or `none` while there is no target.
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
        self._posture, self._levels = PostureTask(gain=self._reach.gain), controller.levels
        self.mode, self._goal = "none", controller.robot.pose(frame, controller.robot.home)
        self._goal_q, self._standstill = controller.robot.home, Standstill()
        self._twist, self._until = np.zeros(6), -math.inf
        self._axes = Mount(None, pin.SE3.Identity())

    def _switch(self, mode: str, task: Task) -> None:
        if mode != self.mode:
            self._jog.reset()
            self.mode, self._standstill = mode, Standstill()
            self._controller.levels = [
                [task if other is self._reach else other for other in level]
                for level in self._levels
            ]

    def reach(self, goal: Pose) -> None:
        """Go to a pose in the world."""
        self._goal = self._reach.target = goal
        self._switch("pose", self._reach)

    def bend(self, positions: dict[str, float], q: Array) -> None:
        """Take some joints to positions. The others keep their target, or else their place in `q`."""
        robot = self._controller.robot
        others = robot.positions(self._goal_q if self.mode == "joints" else q)
        driven = {name: others[name] for name in driven_joints(robot)}
        self._goal_q = self._posture.target = robot.configuration(driven | positions)
        self._switch("joints", self._posture)

    def jog(self, twist: Array, axes: Mount, until: float) -> None:
        """Follow a twist in the axes of a frame, until a time."""
        self._twist, self._axes, self._until = twist, axes, until
        self._switch("twist", self._jog)

    @property
    def jogs(self) -> bool:
        """Whether a twist asks for motion."""
        return self.mode == "twist" and bool(self._jog.target.any())

    def refresh(self, q: Array, now: float) -> None:
        """Let a twist lapse, or turn it with its frame."""
        if self.mode != "twist":
            return
        on_tool = self._axes.link == self._frame
        axes = self._axes.placement if on_tool else self._axes.pose(self._controller.robot, q)
        self._jog.along = "tool" if on_tool else "world"
        twist = self._twist * (now <= self._until)
        self._jog.target = (twist.reshape(2, 3) @ axes.rotation.T).ravel()

    def error(self, q: Array) -> Array | None:
        """Return the error of the pose on the axes that are controlled, or that of the joints."""
        robot, error = self._controller.robot, None
        if self.mode == "pose":
            error = displacement(self._goal, robot.pose(self._frame, q)) * self._chosen
        elif self.mode == "joints":
            error = pin.difference(robot.model, self._goal_q, q)
        return error

    def held_back(self, step: Step, q: Array, now: float) -> str:
        """Return why the robot stands short of its pose or its joint positions; empty if it does not."""
        return self._standstill.cause(self.error(q), now, partial(self._hindrance, step, q))

    def _hindrance(self, step: Step, q: Array) -> str:
        task, jacobian = self._posture if self.mode == "joints" else self._reach, None
        if task not in step.tasks:
            return ""
        if self.mode == "pose":
            jacobian = self._controller.robot.state(q).jacobian(self._frame)[self._chosen]
        return f"the target is held back by {hindrance(step, task, jacobian)}"
