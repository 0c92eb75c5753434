"""The driver for a robot in its user's own MuJoCo scene."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array
from qpcoop._support._setting import fixed
from qpcoop.control._policy import Reading
from qpcoop.drivers._driver import Clock
from qpcoop.errors import InvalidInputError, unknown_name
from qpcoop.geometry._shapes import Shape
from qpcoop.model._robot import Robot, require_robot

_COMMANDS = ("position", "velocity", "torque")


@fixed("model", "data", "robot", "command", "passive", "obstacles")
class MujocoDriver:
    """Reads and commands one robot in your `MjData`, and makes obstacles of the rest of the scene.

    In a loop of your own, call `mj_step` after `send`. Under `qc.drive`, its clock does that.

    Args:
        model, data: the scene's `mujoco.MjModel` and `mujoco.MjData`.
        robot: as `Robot.from_mujoco` gives it, or any whose joints have the scene's names.
        command: `position`, `velocity` or `torque`, as the actuators take it and the controller gives it.
        passive: joints or groups that are read but never commanded, with their mimics. Their
            controls are yours to set. Give the controller the same.

    Raises:
        InvalidInputError: A commanded joint has no actuator, or one of the wrong kind. It is named.

    Attributes:
        obstacles: a shape for each geom that collides and is not the robot's, named after the geom,
            or else its body. `read` gives them their poses and velocities.
    """

    model: Any
    data: Any
    robot: Robot
    command: str
    passive: tuple[str, ...]
    obstacles: list[Shape]

    def __init__(
        self,
        model: Any,
        data: Any,
        robot: Robot,
        command: str = "position",
        *,
        passive: str | Iterable[str] | None = None,
    ) -> None:
        # MuJoCo takes a second to import, which a program without it should not pay.
        import mujoco

        from qpcoop.drivers.mujoco import _actuators, _clock, _layout, _motors, _scenery, _sensors

        if not isinstance(model, mujoco.MjModel) or not isinstance(data, mujoco.MjData):
            raise InvalidInputError(
                "MujocoDriver takes a mujoco.MjModel and its mujoco.MjData, not "
                f"{type(model).__name__} and {type(data).__name__}."
            )
        sizes = len(data.qpos), len(data.ctrl), len(data.geom_xpos), len(data.sensordata)
        if sizes != (model.nq, model.nu, model.ngeom, model.nsensordata):
            raise InvalidInputError("The MjData was made for another model than this MjModel.")
        require_robot(robot)
        if command not in _COMMANDS:
            raise unknown_name("command", command, _COMMANDS)
        if not isinstance(passive, Iterable | None):
            raise InvalidInputError(f"passive must name joints or groups, not be {passive!r}.")
        passive = (
            (passive,) if isinstance(passive, str) else tuple(() if passive is None else passive)
        )
        self._layout = layout = _layout.Layout(model, robot)
        self._motors = (
            _motors.Motors(model, robot, layout, passive) if command == "torque" else None
        )
        self._actuators = self._motors or _actuators.Actuators(
            model, robot, layout, command, passive
        )
        self._sensors = _sensors.WristSensors(model, robot, layout.bodies)
        self._scenery = _scenery.Scenery(model, layout.bodies)
        # `mj_step` leaves poses one step behind `qpos`, and the user's data is not ours to update.
        self._placed, self._kinematics = mujoco.MjData(model), mujoco.mj_kinematics
        self._clock = _clock.SimulationClock(model, data)
        vars(self).update(model=model, data=data, robot=robot, command=command, passive=passive)
        vars(self).update(obstacles=list(self._scenery.shapes))
        self.read()

    def __repr__(self) -> str:
        return f"<MujocoDriver of {self.robot.name!r}, by {self.command}>"

    @property
    def clock(self) -> Clock:
        """The simulation's time, which `qc.drive` advances by `mj_step`."""
        return self._clock

    @property
    def torque(self) -> Array | None:
        """In N m or N under `command="torque"`, what the controls exert now, with `gravcomp`."""
        return None if self._motors is None else self._motors.read(self.data)

    def read(self) -> Reading:
        """Return the robot's state and wrenches at `data.time`, and move the obstacles."""
        data, placed = self.data, self._placed
        for name in "qpos", "qvel", "mocap_pos", "mocap_quat":
            if not np.isfinite(values := getattr(data, name)).all():
                raise InvalidInputError(f"data.{name} has an entry that is NaN or infinite.")
            getattr(placed, name)[:] = values
        self._kinematics(self.model, placed)
        self._layout.check_placement(placed)
        self._scenery.follow(data, placed)
        q = self._layout.configuration(data)
        return Reading(q, self._layout.velocity(data, q), self._sensors.wrenches(data), data.time)

    def send(self, command: ArrayLike) -> None:
        """Set the controls of the commanded joints' actuators, and no others.

        Args:
            command: `step.position` or `step.velocity`, with the entries of all joints; or `step.torque`.
        """
        self._actuators.write(self.data, command)
