"""What executes commands in a run."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from time import monotonic
from types import MappingProxyType
from typing import Any, NamedTuple, Protocol, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array, as_array, as_vector, non_negative
from qpcoop._support._setting import fixed
from qpcoop.control._policy import Decision, Policy, Reading
from qpcoop.control._step import TorqueStep
from qpcoop.errors import InvalidInputError, unknown_name
from qpcoop.geometry._shapes import Shape
from qpcoop.geometry._spatial import Pose
from qpcoop.model._robot import Robot
from qpcoop.model._robot_model import joints_of
from qpcoop.model._state import State
from qpcoop.sim._drives import PositionServo, VelocityDrive, kept_share
from qpcoop.sim._elastic import ElasticLoad
from qpcoop.sim._payload import Payload

T = TypeVar("T")
Disturbance: TypeAlias = Callable[[float], ArrayLike]


class Staging(Protocol):
    """What a plant reads of a `Problem`."""

    robots: Mapping[str, Robot]
    start: Mapping[str, ArrayLike]
    controller: Policy
    payload: Payload | None
    props: Sequence[Shape]


class GroundTruth(NamedTuple):
    """What a plant knows better than the problem and the sensors do.

    Attributes:
        states: of the true robots, with wrenches that are free of noise, bias and a tool's weight.
        payload: with the true grasps.
        shapes: what else to draw, each after the robot in whose frame it is, or None for the world.
        record: further keys of the log.
    """

    states: Mapping[str, State]
    payload: Payload | None
    shapes: Sequence[tuple[str | None, Shape]]
    record: Mapping[str, ArrayLike]


class Plant(ABC):
    """Simulated robots.

    Attributes:
        q, velocity: the true state, by robot.
        carried: the true pose of the payload, if the plant simulates it.
        position_commands: by robot, the set-points that go with the commands, if the controller
            gives any. The run loop sets this before each `advance`.
        takes_acceleration: whether its commands are accelerations. It must match the controller.
        takes_torque: whether they are torques, one for each joint that has a motor. Likewise.
    """

    takes_acceleration = False
    takes_torque = False
    carried: Pose | None = None
    position_commands: Mapping[str, Array] = MappingProxyType({})
    q: dict[str, Array]
    velocity: dict[str, Array]

    def reset(self, problem: Staging) -> None:
        """Put the problem's robots at rest at their start."""
        if getattr(problem.controller, "commands_torque", False) != self.takes_torque:
            raise InvalidInputError(
                f"{type(self).__name__} takes torques, which this controller does not command."
                if self.takes_torque
                else f"{type(self).__name__} cannot execute torques. Give the problem "
                "plant=qc.MujocoPlant()."
            )
        if getattr(problem.controller, "commands_acceleration", False) != self.takes_acceleration:
            raise InvalidInputError(
                f"{type(self).__name__} cannot execute this controller's commands. Accelerations "
                "need a DoubleIntegratorPlant, and velocities any other plant."
            )
        self._robots, self._payload = problem.robots, problem.payload
        self.position_commands, self._elastic = {}, ElasticLoad()
        self.q = {name: np.array(q, dtype=float) for name, q in problem.start.items()}
        self._states = {name: State(robot) for name, robot in problem.robots.items()}
        self.velocity = {name: np.zeros(robot.nv) for name, robot in problem.robots.items()}

    def read(self, time: float) -> dict[str, Reading]:
        """Return what each robot's sensors show, stamped with `time`."""
        wrenches = self._wrenches(time)
        return {
            name: Reading(q.copy(), self.velocity[name].copy(), wrenches.get(name, {}), time)
            for name, q in self.q.items()
        }

    def _wrenches(self, time: float) -> dict[str, dict[str, Array]]:
        """Return the wrench at each hand, if the load has a weight or is pushed."""
        payload = self._payload
        if payload is None or (payload.push is None and not payload.mass):
            return {}
        states = {name: self._states[name].update(self.q[name]) for name in payload.grasps}
        return self._elastic.wrenches(payload, states, time)

    def _ground_truth(self, time: float) -> GroundTruth | None:
        return None

    @abstractmethod
    def advance(self, commands: Mapping[str, Array], time: float, dt: float) -> None:
        """Execute each robot's command from `time` for `dt` seconds."""


@fixed(
    "base_lag",
    "base_noise",
    "sensor_noise",
    "seed",
    "delay",
    "lag",
    "servo_lag",
    "sag",
    "takes_acceleration",
    "takes_torque",
)
class KinematicPlant(Plant):
    """Robots that move at the commanded velocity. Nothing saturates, so every fault shows.

    A command passes through the delay, the position servo, the lag and the noise, in that order.

    Args:
        base_lag: in s, the time constant with which a mobile base follows, in place of `lag`.
        base_noise: in m/s and rad/s, the standard deviation of a base's velocity in each tick.
        sensor_noise: in rad or m, the standard deviation of each measured position.
        seed: of the noise.
        delay: in s, until a command takes effect. It need not be a whole number of ticks.
        lag: in s, the time constant with which every joint's velocity follows.
        servo_lag: in s. If given, the joints are position servos with this time constant. They
            follow the controller's set-points, or else the integral of its velocities.
        sag: in rad or m, a servo's position at rest minus its set-point. One number for all joints
            but the base, one for each entry of the velocity, or either by robot.
    """

    def __init__(
        self,
        base_lag: float = 0.0,
        base_noise: float = 0.0,
        sensor_noise: float = 0.0,
        seed: int = 0,
        *,
        delay: float = 0.0,
        lag: float = 0.0,
        servo_lag: float | None = None,
        sag: ArrayLike | Mapping[str, ArrayLike] | None = None,
    ) -> None:
        self._delay, self._lag = non_negative(delay, "delay"), non_negative(lag, "lag")
        self._base_lag = non_negative(base_lag, "base_lag") or self._lag
        self._base_noise = non_negative(base_noise, "base_noise")
        self._sensor_noise = non_negative(sensor_noise, "sensor_noise")
        self._seed = int(non_negative(seed, "The seed"))
        self._servo_lag = None if servo_lag is None else non_negative(servo_lag, "servo_lag")
        if sag is not None and servo_lag is None:
            raise InvalidInputError("Only a position servo sags: give servo_lag too.")
        self._sag = 0.0 if sag is None else sag

    def reset(self, problem: Staging) -> None:
        super().reset(problem)
        self._random = np.random.default_rng(self._seed)
        self._bases = {
            name: joints_of(robot).columns("base") for name, robot in self._robots.items()
        }
        sags: Mapping[str, Any] = by_robot(self._sag, self._robots)
        self._drives = {name: self._drive(name, sags.get(name, 0.0)) for name in self._robots}

    def _drive(self, name: str, given_sag: ArrayLike) -> VelocityDrive | PositionServo:
        robot, what = self._robots[name], f"The sag of {name!r}"
        if self._servo_lag is None:
            return VelocityDrive(robot, self._delay)
        if (sag := as_array(given_sag, what)).ndim == 0:
            sag = np.full(robot.nv, sag)
            sag[self._bases[name]] = 0.0
        sag = as_vector(sag, robot.nv, what)
        return PositionServo(robot, self._delay, self.q[name], self._servo_lag, sag)

    def read(self, time: float) -> dict[str, Reading]:
        readings = super().read(time)
        if self._sensor_noise:
            for name, robot in self._robots.items():
                noise = self._random.normal(0.0, self._sensor_noise, robot.nv)
                readings[name].q[:] = robot.integrate(self.q[name], noise, 1.0)
        return readings

    def advance(self, commands: Mapping[str, Array], time: float, dt: float) -> None:
        for name, robot in self._robots.items():
            command = as_vector(commands[name], robot.nv, f"The command for {name!r}")
            set_point = self.position_commands.get(name)
            velocity = self._drives[name].demand(self.q[name], command, set_point, dt)
            base, kept = self._bases[name], np.full(robot.nv, kept_share(dt, self._lag))
            kept[base] = kept_share(dt, self._base_lag)
            velocity += kept * (self.velocity[name] - velocity)
            if self._base_noise:
                velocity[base] += self._random.normal(0.0, self._base_noise, len(base))
            self.velocity[name] = velocity
            self.q[name] = robot.integrate(self.q[name], velocity, dt)


@fixed("disturbance", "takes_acceleration", "takes_torque")
class DoubleIntegratorPlant(Plant):
    """Robots that accelerate as commanded, plus a disturbance that no controller is told of.

    Args:
        disturbance: from the time in s to each joint's acceleration in rad/s² or m/s², or such
            functions by robot.
    """

    takes_acceleration = True

    def __init__(self, disturbance: Disturbance | Mapping[str, Disturbance] | None = None) -> None:
        self._disturbance = disturbance

    def reset(self, problem: Staging) -> None:
        super().reset(problem)
        self._disturbances = by_robot(self._disturbance or {}, self._robots)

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
        self._q, self._velocity = robot.as_configuration(q), np.zeros(robot.nv)

    def read(self) -> Reading:
        return Reading(self._q, self._velocity, time=monotonic())

    def send(self, velocity: Array) -> None:
        self._q, self._velocity = self._robot.integrate(self._q, velocity, self._dt), velocity


def execute(plant: Plant, decision: Decision, time: float, dt: float) -> None:
    """Advance a plant by one decision."""
    # A policy that wraps a torque controller may not pass on `commands_torque`.
    if not plant.takes_torque and any(isinstance(s, TorqueStep) for s in decision.steps.values()):
        raise InvalidInputError(
            "A TorqueController decided this tick, but the plant was not set up for torques. The "
            "problem's controller needs commands_torque = True, and its plant must be a MujocoPlant."
        )
    plant.position_commands = decision.positions
    plant.advance(decision.commands, time, dt)


def ground_truth_of(plant: Plant, time: float) -> GroundTruth | None:
    """Return what a plant knows for the log, if that is more than its attributes say."""
    return plant._ground_truth(time)  # noqa: SLF001 (for the recorder alone)


def by_robot(given: T | Mapping[str, T], robots: Mapping[str, Robot]) -> Mapping[str, T]:
    """Return a setting by robot, from one for all or from a mapping whose names are checked."""
    settings = given if isinstance(given, Mapping) else dict.fromkeys(robots, given)
    for name in settings.keys() - robots.keys():
        raise unknown_name("robot", name, robots)
    return settings
