"""What executes commands in a run."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._arrays import Array, as_vector, non_negative
from qpcoop.control._policy import Reading
from qpcoop.errors import InvalidInputError, unknown_name
from qpcoop.model._frames import hand_of
from qpcoop.model._robot import Robot
from qpcoop.model._spatial import GRAVITY, Pose, wrench_to_frame
from qpcoop.model._state import State

if TYPE_CHECKING:
    from qpcoop.sim._problem import Problem

Disturbance: TypeAlias = Callable[[float], ArrayLike]


class Plant(ABC):
    """Simulated robots.

    Attributes:
        q, velocity: the true state, by robot.
        carried: the true pose of the payload, if the plant simulates it.
    """

    takes_acceleration = False
    carried: Pose | None = None
    q: dict[str, Array]
    velocity: dict[str, Array]

    def reset(self, problem: "Problem") -> None:
        """Put the problem's robots at rest at their start."""
        if getattr(problem.controller, "commands_acceleration", False) != self.takes_acceleration:
            raise InvalidInputError(
                f"{type(self).__name__} cannot execute this controller's commands. Accelerations "
                "need a DoubleIntegratorPlant, and velocities any other plant."
            )
        self._robots, self._payload = problem.robots, problem.payload
        self.q = {name: np.array(q, dtype=float) for name, q in problem.start.items()}
        self._states = {name: State(robot) for name, robot in problem.robots.items()}
        self.velocity = {name: np.zeros(robot.nv) for name, robot in problem.robots.items()}

    def read(self, time: float) -> dict[str, Reading]:
        """Return what each robot's sensors show."""
        wrenches = self._wrenches(time)
        return {
            name: Reading(q.copy(), self.velocity[name].copy(), wrenches.get(name, {}))
            for name, q in self.q.items()
        }

    def _wrenches(self, time: float) -> dict[str, dict[str, Array]]:
        """Return the wrench at each hand if all hands bear equal shares of the load."""
        payload = self._payload
        if payload is None or not payload.held or (payload.push is None and not payload.mass):
            return {}
        holds = list(payload._holds())
        load = payload._push(time) + payload.mass * GRAVITY
        wrenches: dict[str, dict[str, Array]] = {name: {} for name in payload.grasps}
        for name, grasp in holds:
            state, hand = self._states[name].update(self.q[name]), hand_of(grasp)
            point, sensor = state.position(grasp), state.pose(hand)
            wrenches[name][str(hand)] = wrench_to_frame(load / len(holds), point, sensor)
        return wrenches

    @abstractmethod
    def advance(self, commands: Mapping[str, Array], time: float, dt: float) -> None:
        """Execute each robot's command from `time` for `dt` seconds."""


class KinematicPlant(Plant):
    """Robots that move at the commanded velocity. Nothing saturates, so every fault shows.

    Args:
        base_lag: in s, the time constant with which a mobile base follows its command.
        base_noise: in m/s and rad/s, the standard deviation of a base's velocity in each tick.
        sensor_noise: in rad or m, the standard deviation of each measured position.
        seed: of the noise.
    """

    def __init__(
        self,
        base_lag: float = 0.0,
        base_noise: float = 0.0,
        sensor_noise: float = 0.0,
        seed: int = 0,
    ) -> None:
        self._base_lag = non_negative(base_lag, "base_lag")
        self._base_noise = non_negative(base_noise, "base_noise")
        self._sensor_noise = non_negative(sensor_noise, "sensor_noise")
        self._seed = int(non_negative(seed, "The seed"))

    def reset(self, problem: "Problem") -> None:
        super().reset(problem)
        self._random = np.random.default_rng(self._seed)
        self._bases = {name: robot._joints.columns("base") for name, robot in self._robots.items()}

    def read(self, time: float) -> dict[str, Reading]:
        readings = super().read(time)
        if self._sensor_noise:
            for name, robot in self._robots.items():
                noise = self._random.normal(0.0, self._sensor_noise, robot.nv)
                readings[name].q[:] = robot.integrate(self.q[name], noise, 1.0)
        return readings

    def advance(self, commands: Mapping[str, Array], time: float, dt: float) -> None:
        kept = math.exp(-dt / self._base_lag) if self._base_lag else 0.0
        for name, robot in self._robots.items():
            velocity = as_vector(commands[name], robot.nv, f"The command for {name!r}")
            base = self._bases[name]
            velocity[base] += kept * (self.velocity[name][base] - velocity[base])
            if self._base_noise:
                velocity[base] += self._random.normal(0.0, self._base_noise, len(base))
            self.velocity[name] = velocity
            self.q[name] = robot.integrate(self.q[name], velocity, dt)


class DoubleIntegratorPlant(Plant):
    """Robots that accelerate as commanded, plus a disturbance that no controller is told of.

    Args:
        disturbance: from time to an acceleration of each joint, or such functions by robot.
    """

    takes_acceleration = True

    def __init__(self, disturbance: Disturbance | Mapping[str, Disturbance] | None = None) -> None:
        self._disturbance = disturbance

    def reset(self, problem: "Problem") -> None:
        super().reset(problem)
        given = self._disturbance or {}
        self._disturbances = given if isinstance(given, Mapping) else dict.fromkeys(self.q, given)
        for name in self._disturbances.keys() - self.q.keys():
            raise unknown_name("robot", name, self.q)

    def advance(self, commands: Mapping[str, Array], time: float, dt: float) -> None:
        for name, robot in self._robots.items():
            acceleration = as_vector(commands[name], robot.nv, f"The command for {name!r}")
            if name in self._disturbances:
                acceleration += as_vector(
                    self._disturbances[name](time), robot.nv, "The disturbance"
                )
            mean = self.velocity[name] + acceleration * (dt / 2)
            self.q[name] = robot.integrate(self.q[name], mean, dt)
            self.velocity[name] = self.velocity[name] + acceleration * dt


class SimulatedDriver:
    """A `Driver` whose robot moves exactly as commanded, to try a network without hardware."""

    def __init__(self, robot: Robot, q: ArrayLike, dt: float) -> None:
        self._robot, self._dt = robot, dt
        self._reading = Reading(robot.as_configuration(q), np.zeros(robot.nv))

    def read(self) -> Reading:
        return self._reading

    def send(self, velocity: Array) -> None:
        self._reading = Reading(
            self._robot.integrate(self._reading.q, velocity, self._dt), velocity
        )
