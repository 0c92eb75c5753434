"""Limits on a base's speed and on joints' acceleration."""

from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._arrays import Array, as_array, per_row, positive
from qpcoop.errors import InvalidInputError
from qpcoop.model._robot import Robot
from qpcoop.model._state import State
from qpcoop.tasks._joint_limits import ground_speed_limit
from qpcoop.tasks._joint_task import JointNames, JointTask
from qpcoop.tasks._quantity import Quantity
from qpcoop.tasks._task import TaskOptions


class BaseSpeedLimit(JointTask):
    """Limits a mobile base's speed: over the ground if it drives, along each own axis if it floats.

    Args:
        linear: in m/s.
        angular: in rad/s.
        part: the robot within a composed one.
    """

    def __init__(
        self,
        linear: float,
        angular: float,
        *,
        part: str | None = None,
        **options: Unpack[TaskOptions],
    ) -> None:
        self._prefix = "" if part is None else f"{part}/"
        super().__init__(f"{self._prefix}base", **options)
        self._speeds = positive(linear, "The linear speed"), positive(angular, "The angular speed")
        self._rows: tuple[Robot | None, tuple[Quantity, ...]] = None, ()

    def measure(self, state: State) -> tuple[Quantity, ...]:
        robot = state.robot
        if self._rows[0] is not robot:
            if self._prefix not in robot._bases:
                raise InvalidInputError(
                    f"{self._prefix or robot.name!r} has no mobile base to limit."
                )
            floating, speed = robot._bases[self._prefix] == "floating", np.full(robot.nv, np.inf)
            speed[self._columns(robot)] = np.repeat(self._speeds, (3, 3) if floating else (2, 1))
            box = Quantity._trusted(
                None, np.eye(robot.nv), -speed, speed, robot._joints.velocity_names, box=True
            )
            self._rows = (
                robot,
                (box,)
                if floating
                else (box, ground_speed_limit(robot, self._prefix, self._speeds[0])),
            )
        return self._rows[1]


class AccelerationLimit(JointTask):
    """Limits how fast a velocity command changes, and brakes in time for the position limits.

    Give it the gain and margin of `JointLimits`. It does not foresee other hard limits: where one
    needs harder braking, that limit wins and the status is `recovering`. To avoid that, keep their
    gain below the acceleration limit divided by the approach speed.

    Args:
        limit: in rad/s² or m/s²; one number, or one for each of the joints.
        joints: the joints to limit; all by default.
    """

    _gain = 10.0
    _margin_is_its_own = True

    def __init__(
        self, limit: ArrayLike, joints: JointNames = None, **options: Unpack[TaskOptions]
    ) -> None:
        super().__init__(joints, **options)
        self._limit = as_array(limit, "The acceleration limit")
        if not ((self._limit > 0) & (self._limit < np.inf)).all():
            raise InvalidInputError(
                f"An acceleration limit must be finite and positive, not {limit!r}."
            )

    def measure(self, state: State) -> Quantity:
        robot, columns, selector, names, _ = self._select(state.robot)
        joints, limit = robot._joints, per_row(self._limit, len(columns), "The acceleration limit")
        position, velocity = state.q[joints.q_index[columns]], state.velocity[columns]
        reachable = velocity - limit * state.dt, velocity + limit * state.dt
        lower = np.clip(
            -self._stoppable(position - joints.lower[columns], limit, state.dt), *reachable
        )
        upper = np.clip(
            self._stoppable(joints.upper[columns] - position, limit, state.dt), *reachable
        )
        # Rows and not bounds, which would outrank every other limit.
        return Quantity._trusted(None, selector, lower, upper, names)

    def _stoppable(self, distance: Array, limit: Array, dt: float) -> Array:
        """Return the speed from which braking at the limit joins the approach of `JointLimits`."""
        gain = min(max(self.gain, 1e-9), 1 / dt)
        # Sampling asks for slightly more than the continuous curve does.
        braking, left = limit / (1 + gain * dt), np.maximum(distance - self.margin, 0.0)
        last_stretch = braking / gain**2
        speed: Array = np.where(
            left < last_stretch, gain * left, np.sqrt(braking * np.abs(2 * left - last_stretch))
        )
        return speed
