"""MuJoCo's force and torque sensors as wrenches."""

from collections.abc import Container
from typing import Any

import mujoco
import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.model._robot import Robot


class WristSensors:
    """The force sensors on a robot's sites, each with the torque sensor of the same site."""

    def __init__(self, model: Any, robot: Robot, own: Container[int]) -> None:
        kinds, frames = mujoco.mjtSensor, set(robot.frame_names)
        self._forces: dict[str, int] = {}
        self._torques: dict[str, int] = {}
        addresses = {kinds.mjSENS_FORCE: self._forces, kinds.mjSENS_TORQUE: self._torques}
        for sensor, site in enumerate(model.sensor_objid):
            kind = kinds(model.sensor_type[sensor])
            if kind in addresses and model.site_bodyid[site] in own:
                name = model.site(site).name
                frame = f"site:{name}" if f"site:{name}" in frames else name
                addresses[kind][frame] = int(model.sensor_adr[sensor])

    def wrenches(self, data: Any) -> dict[str, Array]:
        """Return what acts on the robot, by the site's frame and in it."""
        wrenches = {frame: np.zeros(6) for frame in self._forces}
        for frame, wrench in wrenches.items():
            # MuJoCo measures what the parent exerts on the site's body, which is the reaction.
            wrench[:3] = -data.sensordata[self._forces[frame] :][:3]
            if frame in self._torques:
                wrench[3:] = -data.sensordata[self._torques[frame] :][:3]
        return wrenches
