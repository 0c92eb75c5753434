"""A robot's kinematics at one configuration."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array, as_vector
from qpcoop.errors import unknown_name
from qpcoop.geometry._spatial import Pose
from qpcoop.model._robot_model import RobotModel, mechanism_of

_WORLD_AXES = pin.LOCAL_WORLD_ALIGNED


class Frame(ABC):
    """A frame that is computed from a robot's own frames. Any task takes one in place of a name."""

    @abstractmethod
    def locate(self, state: State) -> tuple[Pose, Array]:
        """Return the frame's pose in the world and its 6 x nv Jacobian."""


FrameLike: TypeAlias = str | Frame


class State:
    """What tasks read: the configuration, and kinematics that are computed once for it.

    Attributes:
        robot: the robot.
        q: its configuration.
        velocity: in rad/s or m/s, as measured or, for want of that, as last commanded.
        time: in s.
        dt: the period of the controller that asks, in s.
        wrenches: what its force sensors read, by frame: N then N m.
        data: the `pinocchio.Data`, with joint placements and Jacobians up to date. Only read it:
            for another configuration, make a state with `robot.state`.
    """

    def __init__(self, robot: RobotModel) -> None:
        self.robot, self._frames = robot, mechanism_of(robot).reread().frames
        self.data = robot.model.createData()
        self.q: Array = robot.home
        self.velocity: Array = np.zeros(robot.nv)
        self.time, self.dt = 0.0, 0.01
        self.wrenches: Mapping[str, ArrayLike] = {}
        self._located: dict[FrameLike, tuple[Pose, Array]] = {}

    def update(self, q: ArrayLike, velocity: ArrayLike | None = None, time: float = 0.0) -> State:
        """Move this state to another configuration, and return it.

        Args:
            q: the configuration.
            velocity: in rad/s or m/s.
            time: in s.
        """
        robot = self.robot
        checked = robot.as_configuration(q)
        if velocity is not None:
            self.velocity = as_vector(velocity, robot.nv, "The velocity")
        self.q, self.time, self._located = checked, time, {}
        pin.computeJointJacobians(robot.model, self.data, checked)
        return self

    def locate(self, frame: FrameLike) -> tuple[Pose, Array]:
        """Return a frame's pose and Jacobian. Tasks share both, so do not change them."""
        located = self._located.get(frame)
        if located is None:
            if type(frame) is not str and isinstance(frame, Frame):
                placed, jacobian = frame.locate(self)
                located = placed, np.asarray(jacobian, float)
            else:
                # Its own names, since `data` has no room for a frame that was added since.
                model, index = self.robot.model, self._frames.get(frame)
                if index is None:
                    raise unknown_name("frame", frame, reversed(self._frames))
                # Pinocchio crashes on the empty Jacobian of a robot with no moving joint.
                jacobian = (
                    pin.getFrameJacobian(model, self.data, index, _WORLD_AXES)
                    if self.robot.nv
                    else np.zeros((6, 0))
                )
                jacobian = jacobian if jacobian.ndim == 2 else jacobian[:, None]
                located = pin.updateFramePlacement(model, self.data, index), jacobian
            self._located[frame] = located
        return located

    def pose(self, frame: FrameLike) -> Pose:
        """Return a frame's pose in the world."""
        return self.locate(frame)[0].copy()

    def position(self, frame: FrameLike) -> Array:
        """Return a frame's origin in the world, in m."""
        return np.array(self.locate(frame)[0].translation)

    def jacobian(self, frame: FrameLike) -> Array:
        """Return a frame's Jacobian: linear then angular, in world axes, about its origin."""
        return self.locate(frame)[1].copy()
