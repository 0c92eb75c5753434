"""Sensors that scatter and are biased."""

from dataclasses import dataclass, fields

import numpy as np

from qpcoop._support._arrays import Array, non_negative
from qpcoop.control._policy import Reading
from qpcoop.model._robot import Robot


@dataclass(frozen=True, kw_only=True)
class SensorNoise:
    """How far the sensors of a `MujocoPlant` err. Noise is white, normal and added after the filter.

    Attributes:
        joints: in rad or m, the standard deviation of each measured position.
        velocity: in rad/s or m/s, that of each measured velocity.
        force, torque: in N and N m, that of each channel of a wrist sensor.
        force_bias, torque_bias: in N and N m, the length of each wrist sensor's constant offset. Its
            direction is drawn from the plant's seed.
    """

    joints: float = 0.0
    velocity: float = 0.0
    force: float = 0.0
    torque: float = 0.0
    force_bias: float = 0.0
    torque_bias: float = 0.0

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)):
            vars(self)[name] = non_negative(getattr(self, name), f"The {name} of SensorNoise")


class NoisySensors:
    """The sensors of one robot."""

    def __init__(self, robot: Robot, noise: SensorNoise, random: np.random.Generator) -> None:
        self._robot, self._noise, self._random = robot, noise, random
        self._scatter = np.repeat((noise.force, noise.torque), 3)
        self._biases: dict[str, Array] = {}

    def measured(self, true: Reading) -> Reading:
        """Return a reading with this tick's errors."""
        q, velocity, random = true.q, true.velocity, self._random
        if self._noise.joints:
            q = self._robot.integrate(q, random.normal(0.0, self._noise.joints, self._robot.nv), 1)
        if self._noise.velocity and velocity is not None:
            velocity = velocity + random.normal(0.0, self._noise.velocity, self._robot.nv)
        wrenches = {
            frame: self._bias(frame) + np.asarray(wrench, float) + random.normal(0.0, self._scatter)
            for frame, wrench in true.wrenches.items()
        }
        return Reading(q, velocity, wrenches, true.time)

    def _bias(self, frame: str) -> Array:
        if frame not in self._biases:
            ways = self._random.normal(size=(2, 3))
            lengths = np.array((self._noise.force_bias, self._noise.torque_bias))
            self._biases[frame] = (ways * (lengths / np.linalg.norm(ways, axis=1))[:, None]).ravel()
        return self._biases[frame]
