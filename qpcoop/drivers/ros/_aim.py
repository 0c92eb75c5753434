"""Pointing a controller at a pose or at joint positions, or along a trajectory or a twist."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
import pinocchio as pin

from qpcoop._support._arrays import Array
from qpcoop.control._controller import Controller
from qpcoop.control._step import Step
from qpcoop.drivers.ros._arm import driven_joints
from qpcoop.drivers.ros._frames import Mount
from qpcoop.drivers.ros._hindrance import Standstill, hindrance
from qpcoop.drivers.ros._joint_path import JointPath
from qpcoop.errors import InvalidInputError
from qpcoop.geometry._spatial import Pose, displacement
from qpcoop.model._robot_model import joints_of
from qpcoop.tasks._frame_task import TWIST_AXES
from qpcoop.tasks._jog import JogTask
from qpcoop.tasks._joint_limits import JointLimits
from qpcoop.tasks._pose import AttitudeTask, PoseTask, PositionTask, axes_of
from qpcoop.tasks._posture import PostureTask
from qpcoop.tasks._task import Task, aim, feed_forward, follower_of

_ASTRAY = 0.2
"""In rad or m. A robot that is further from its trajectory has been held back, and does not merely lag."""


class Aim:
    """Moves the target of a controller's task on a frame, or has another stand in for that task.

    Args:
        smoothing: in s, of poses and joint positions. At zero the frame's task keeps its own.

    Attributes:
        mode: `pose`, `joints`, `trajectory`, `twist`, or `none` while there is no target.
    """

    def __init__(self, controller: Controller, frame: str, smoothing: float = 0.0) -> None:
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
        self._reach.smoothing = smoothing or self._reach.smoothing
        self._posture = PostureTask(gain=self._reach.gain, smoothing=smoothing)
        self._levels = controller.levels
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

    def reach(self, goal: Pose, q: Array) -> None:
        """Go to a pose in the world."""
        if self.mode != "pose":
            _start_at(self._reach, self._controller.robot.pose(self._frame, q))
        self._goal = self._reach.target = goal
        self._switch("pose", self._reach)

    def bend(self, positions: dict[str, float], q: Array) -> None:
        """Take some joints to positions. The others keep their target, or else their place in `q`."""
        robot = self._controller.robot
        others = robot.positions(self._goal_q if self.mode == "joints" else q)
        driven = {name: others[name] for name in driven_joints(robot)}
        if self.mode != "joints":
            _start_at(self._posture, q)
        self._goal_q = self._posture.target = robot.configuration(driven | positions)
        self._switch("joints", self._posture)

    def follow(self, names: Sequence[str], times: Array, positions: Array, q: Array) -> None:
        """Take some joints through rows of positions, or raise `UnusableError`. The others stay."""
        robot, hard = self._controller.robot, self._controller.hard
        goes_on = self.mode == "trajectory" and np.abs(self._off_joints(q)).max() < _ASTRAY
        start, velocity = np.array(self._posture.target if goes_on else q), np.zeros(robot.nv)
        if goes_on and self._posture.rate is not None:
            drawn = np.setdiff1d(np.arange(robot.nv), joints_of(robot).columns("base"))
            velocity[drawn] = self._posture.rate
            # The target reads as of the last tick, and the new times count from the next.
            start = robot.integrate(start, velocity, self._controller.dt)
        scale = min((own.speed_scale for own in hard if isinstance(own, JointLimits)), default=1.0)
        path = JointPath(
            robot, names, times, positions, start=start, velocity=velocity, speed_scale=scale
        )
        if not goes_on:
            _start_at(self._posture, q)
        self._posture.target = path
        self._switch("trajectory", self._posture)

    @property
    def progress(self) -> float | None:
        """Along the trajectory, from 0 to 1, if that is the target."""
        return self._posture.progress if self.mode == "trajectory" else None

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
        """Return the error from the last pose or joint positions given, or from a trajectory's present."""
        if self.mode == "pose":
            return self._off_pose(self._goal, q)
        if self.mode == "joints":
            return np.asarray(pin.difference(self._controller.robot.model, self._goal_q, q))
        return self._off_joints(q) if self.mode == "trajectory" else None

    def _off_pose(self, pose: Pose, q: Array) -> Array:
        return displacement(pose, self._controller.robot.pose(self._frame, q)) * self._chosen

    def _off_joints(self, q: Array) -> Array:
        return np.asarray(pin.difference(self._controller.robot.model, self._posture.target, q))

    def _shortfall(self, q: Array) -> Array:
        """Return the error from where the target is now, which smoothing keeps short of the one given."""
        if self.mode != "pose":
            return self._off_joints(q)
        target = self._reach.target
        if isinstance(self._reach, PositionTask):
            target = pin.SE3(self._goal.rotation, target)
        elif isinstance(self._reach, AttitudeTask):
            target = pin.SE3(target, self._goal.translation)
        return self._off_pose(target, q)

    def held_back(self, step: Step, q: Array, now: float) -> str:
        """Return why the robot stands short of its pose or its joint positions; empty if it does not."""
        if self.mode in ("none", "twist"):
            return ""
        return self._standstill.cause(q, self._shortfall, now, partial(self._hindrance, step, q))

    def _hindrance(self, step: Step, q: Array) -> str:
        task, jacobian = self._reach if self.mode == "pose" else self._posture, None
        if task not in step.tasks:
            return ""
        if self.mode == "pose":
            jacobian = self._controller.robot.state(q).jacobian(self._frame)[self._chosen]
        return f"the target is held back by {hindrance(step, task, jacobian)}"


def _start_at(task: Task, place: Pose | Array) -> None:
    """Have a task's next target move off from where the robot is, and not from one of an earlier time."""
    aim(task, place)
    if (follower := follower_of(task)) is not None:
        follower.rewind()
        feed_forward(task, None, None)
