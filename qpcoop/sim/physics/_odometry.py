"""Mobile bases that do not know quite where they are."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pinocchio as pin

from qpcoop._support._arrays import Array, as_vector, non_negative, positive
from qpcoop.errors import InvalidInputError
from qpcoop.geometry._spatial import Pose
from qpcoop.model._robot import Robot
from qpcoop.model._robot_model import description_of, joints_of
from qpcoop.sim.physics._calibration import Miscalibration


@dataclass(frozen=True, kw_only=True)
class OdometryError:
    """How a mobile base in a `MujocoPlant` misjudges its motion.

    The base executes commands by the same wheels and heading, so its readings agree with its commands.

    Attributes:
        scale: the share by which it reports more distance than it travels; negative for less.
        heading: in rad per m travelled, by which the reported heading drifts to the left.
        jump: in m. The reported position jumps this far in a random direction, and next time back.
        jump_period: in s, between two jumps.
    """

    scale: float = 0.0
    heading: float = 0.0
    jump: float = 0.0
    jump_period: float = 1.0

    def __post_init__(self) -> None:
        drift = as_vector((self.scale, self.heading), 2, "The scale and heading of OdometryError")
        if abs(drift[0]) >= 1:
            raise InvalidInputError(
                f"The scale of OdometryError is a share between -1 and 1, not {self.scale!r}. "
                "For 1.5%, give 0.015."
            )
        vars(self).update(
            scale=float(drift[0]),
            heading=float(drift[1]),
            jump=non_negative(self.jump, "The jump of OdometryError"),
            jump_period=positive(self.jump_period, "The jump_period of OdometryError"),
        )


class Odometer:
    """The pose that one base believes it has. Its methods change a robot's whole vectors in place."""

    def __init__(
        self, robot: Robot, prefix: str, error: OdometryError, random: np.random.Generator
    ) -> None:
        self._columns = joints_of(robot).columns(f"{prefix}base")
        first = robot.model.joints[robot.model.getJointId(f"{prefix}base_x")].idx_q
        self._entries = slice(first, first + 3)
        self._error, self._random = error, random
        self._believed: Array = np.zeros(3)
        self._jumps, self._offset = 0, np.zeros(3)

    def start(self, q: Array, misplaced: Pose) -> None:
        """Believe `q`, and move it to where the base truly is."""
        self._believed = q[self._entries].copy()
        step = np.r_[misplaced.translation[:2], pin.log3(misplaced.rotation)[2]]
        q[self._entries] += _turned(step, self._believed[2])

    def execute(self, command: Array, q: Array) -> None:
        """Turn a command into the velocity that the base then truly has."""
        own = _turned(command[self._columns], -self._believed[2])
        own[:2] /= 1 + self._error.scale
        own[2] -= self._error.heading * math.hypot(*own[:2])
        command[self._columns] = _turned(own, q[self._entries][2])

    def count(self, before: Array, after: Array) -> None:
        """Add the motion between two true configurations."""
        start = before[self._entries]
        self._believed = self._believed + self._seen(after[self._entries] - start, start[2])

    def report(self, q: Array, velocity: Array, time: float) -> None:
        """Turn the true configuration and velocity into the believed ones."""
        if (jumps := math.floor(time / self._error.jump_period + 1e-9)) != self._jumps:
            way = self._random.uniform(0.0, math.tau)
            self._offset = _turned(np.array((self._error.jump * (jumps % 2), 0.0, 0.0)), way)
            self._jumps = jumps
        velocity[self._columns] = self._seen(velocity[self._columns], q[self._entries][2])
        q[self._entries] = self._believed + self._offset

    def _seen(self, motion: Array, yaw: float) -> Array:
        seen = _turned(motion, self._believed[2] - yaw)
        seen[2] += self._error.heading * math.hypot(*seen[:2])
        seen[:2] *= 1 + self._error.scale
        return seen


def start_odometers(
    robot: Robot,
    q: Array,
    errors: Mapping[str, OdometryError],
    calibration: Mapping[str, Miscalibration],
    random: np.random.Generator,
) -> list[Odometer]:
    """Return an odometer for each base that errs, by prefix, and move `q` to the true start."""
    bases, odometers = description_of(robot).bases, []
    for prefix in errors.keys() - bases.keys():
        raise InvalidInputError(
            f"{prefix[:-1] or robot.name!r} has a fixed base, and so no odometry. "
            "For an error in its mount, give a Miscalibration."
        )
    for prefix in (prefix for prefix in bases if prefix in errors or prefix in calibration):
        misplaced = calibration.get(prefix, Miscalibration()).base
        if not np.allclose(misplaced.homogeneous[2], (0, 0, 1, 0)):
            raise InvalidInputError(
                f"{prefix[:-1] or robot.name!r} drives on the floor, so the base of its "
                "Miscalibration can have only x, y and yaw."
            )
        odometers.append(Odometer(robot, prefix, errors.get(prefix, OdometryError()), random))
        odometers[-1].start(q, misplaced)
    return odometers


def _turned(planar: Array, angle: float) -> Array:
    """Return x, y and yaw with the first two rotated."""
    cos, sin, (x, y, yaw) = math.cos(angle), math.sin(angle), planar.tolist()
    return np.array((cos * x - sin * y, sin * x + cos * y, yaw))
