"""Gravity, for a robot that adds it to every torque by itself."""

import pinocchio as pin

from qpcoop._support._arrays import Array
from qpcoop.model._robot import Robot


class Weight:
    """The part of a controller's torque that is gravity.

    Taking off just what the controller has put in leaves gravity to the robot's own, calibrated model.
    """

    def __init__(self, robot: Robot) -> None:
        self._model, self._data = robot.model, robot.model.createData()

    def at(self, q: Array) -> Array:
        """Return a torque for each entry of the velocity."""
        return pin.computeGeneralizedGravity(self._model, self._data, q).copy()  # type: ignore[no-any-return]
