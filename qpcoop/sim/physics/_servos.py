"""The joints' drives in a physics plant."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array, as_array, per_row
from qpcoop.errors import InvalidInputError
from qpcoop.model._robot import Robot
from qpcoop.model._state import State
from qpcoop.sim.physics._mjcf import joint_axes
from qpcoop.tasks._torque_limits import motors_of

_LEAST_ROTOR = 0.05
_LEAST_SLIDING_MASS = 1.0


def driven_inertia(state: State, loads: Iterable[tuple[str, Any]]) -> Array:
    """Return the inertia that each joint moves, with a `pinocchio.Inertia` in some of the frames."""
    robot = state.robot
    slides, model = joint_axes(robot)[:, :3].any(axis=1), robot.model.copy()
    for name, load in loads:
        frame = model.frames[robot.frame_index(name)]
        model.inertias[frame.parentJoint] += frame.placement.act(load)
    inertia = np.atleast_2d(pin.crba(model, model.createData(), state.q)).diagonal()
    least = np.where(slides, _LEAST_SLIDING_MASS, _LEAST_ROTOR)
    return np.asarray(np.maximum(inertia, least))


def effort_limit(robot: Robot, given: bool | ArrayLike, name: str) -> Array:
    """Return each joint's limit: the model's for True, none for False, or else the numbers given.

    A floating base has no drive, so its limits are zero, and may be left out of the numbers.
    """
    motors, limit = motors_of(robot), np.zeros(robot.nv)
    if isinstance(given, bool):
        # Files write zero for a limit that they do not know.
        stated = robot.model.effortLimit
        return np.where(motors, np.where(given & (stated > 0), stated, np.inf), 0.0)
    what = f"The effort_limit of {name!r}"
    numbers = as_array(given, what)
    own = numbers[motors] if numbers.shape == motors.shape else numbers
    limit[motors] = per_row(own, int(motors.sum()), what)
    if not (limit[motors] > 0).all():
        raise InvalidInputError(f"{what} must be above zero, not {given!r}.")
    return limit


class Servos:
    """One critically damped PI velocity loop for each joint, behind a smoothed set point.

    The set point has the same lag at every joint, so that a hand keeps to its commanded direction
    and hands that hold one object do not fight whenever they accelerate.

    Attributes:
        integral: the integrators' part of the effort, in N m or N.
        effort: all of it, in the last step.
    """

    def __init__(self, inertia: Array, bandwidth: float, lag: float, limit: Array) -> None:
        self._proportional, self._integrating = 2 * bandwidth * inertia, bandwidth**2 * inertia
        self._lag, self._limit, self._is_limited = lag, limit, bool(np.isfinite(limit).any())
        self._set_point: Array = np.zeros(len(inertia))
        self.integral: Array = np.zeros(len(inertia))
        self.effort: Array = np.zeros(len(inertia))
        self._added: Array = np.zeros(len(inertia))

    def step(self, command: Array, velocity: Array, dt: float) -> tuple[Array, Array]:
        """Return the acceleration to feed forward, and the effort of the feedback."""
        error = self._set_point - velocity
        change = (command - self._set_point) * closed_share(dt, self._lag)
        self._set_point += change
        self._added = self._integrating * (error * dt)
        self.integral += self._added
        return change / dt, self._proportional * error + self.integral

    def exert(self, wanted: Array) -> Array:
        """Return as much of an effort as the drives can give."""
        self.effort = wanted
        if self._is_limited:
            self.effort = np.clip(wanted, -self._limit, self._limit)
            # An integrator that ran on would make a stalled joint leap once it came free.
            self.integral -= self._added * ((wanted - self.effort) * self._added > 0)
        return self.effort


def closed_share(dt: float, lag: float) -> float:
    """Return the share of its error that a first-order lag closes in `dt`."""
    return -math.expm1(-dt / lag) if lag else 1.0
