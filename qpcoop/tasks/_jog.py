"""Teleoperation."""

import math
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qpcoop._support._arrays import Array, as_vector, filled
from qpcoop._support._setting import Setting
from qpcoop.errors import unknown_name
from qpcoop.geometry._spatial import Pose, displaced, displacement
from qpcoop.model._state import FrameLike, State
from qpcoop.model._working_state import lead_of
from qpcoop.tasks._frame_task import Axes
from qpcoop.tasks._manipulability import ManipulabilityMeasure
from qpcoop.tasks._quantity import Measured, Quantity
from qpcoop.tasks._task import TaskOptions

_SLACK = np.repeat((0.02, 0.1), 3)
"""In m and rad. A frame that is pushed further off its line takes the line with it."""
_ONWARD = 0.03
"""The weight of progress against that of the line. A jog that is blocked at 0.1 m/s slides 0.01 mm."""
_COASTING = 0.1
_PAUSE = 10
"""In periods. A task that was not asked for this long starts anew, where the frame is."""


def _as_axes_of(value: object, what: str) -> str:
    if value not in ("world", "tool"):
        raise unknown_name("choice of axes", value, ("world", "tool"))
    return str(value)


class JogTask(ManipulabilityMeasure):
    """Moves a frame at an operator's twist, without drift.

    The frame stays on the twist's line. Speed limits slow it, and it stops on that line at a limit,
    at an obstacle or just short of full stretch, and `step.reason` then says why. At zero twist it
    holds its pose. The twist stays in force until it is set again.

    Args:
        frame: the frame to move.
        target: m/s then rad/s, about the frame's origin.
        along: the axes of the twist: `world`, or `tool` for the frame's own.
        axes: the world axes to control, of `x y z rx ry rz`. The others are left free.
    """

    target = Setting(lambda value, what: as_vector(value, 6, what))
    along = Setting(_as_axes_of)
    _gain = 10.0

    def __init__(
        self,
        frame: FrameLike,
        target: ArrayLike = (0.0,) * 6,
        *,
        along: str = "world",
        axes: Axes = None,
        **options: Unpack[TaskOptions],
    ) -> None:
        super().__init__(frame, None, axes, **options)
        self.target, self.along = target, along
        self._chosen = np.isin(np.arange(6), self._rows)
        self._names = [f"across {k}" for k in range(1, len(self._rows))]
        self.reset()

    def _arm(self, state: State) -> NDArray[np.intp]:
        """Return every joint: a jog moves the base too, so `manipulability` counts it."""
        return np.arange(state.robot.nv)

    def reset(self) -> None:
        self._anchor: Pose | None = None
        self._seen_at, self._jogged = -math.inf, self.frame
        self._moving: Array = np.zeros(6)
        self._heading: Array = np.eye(len(self._rows))[0]

    def measure(self, state: State) -> tuple[Quantity, ...]:
        placed, jacobian = state.locate(self.frame)
        if not lead_of(state):
            self._follow(state, placed, jacobian)
        anchor = placed if self._anchor is None else self._anchor
        error, jacobian = displacement(anchor, placed)[self._rows], jacobian[self._rows]
        speed = float(np.linalg.norm(self._twist(anchor)))
        basis, zero = _basis_from(self._heading), filled(len(error) - 1, 0.0)
        error, jacobian = basis.dot(error), basis.dot(jacobian)
        across = Measured(error[1:], jacobian[1:], zero, zero, self._names)
        zero = filled(1, 0.0)
        onward = Measured(error[:1], jacobian[:1], zero, zero, ("along",), np.array([speed]))
        onward.emphasis = _ONWARD
        return onward, across

    def _twist(self, anchor: Pose) -> Array:
        twist = self.target
        if self.along == "tool":
            twist = twist.reshape(2, 3).dot(anchor.rotation.T).ravel()
        chosen: Array = twist * self._chosen
        return chosen

    def _follow(self, state: State, placed: Pose, jacobian: Array) -> None:
        """Move the anchor with the frame in the directions that were asked for, and in no other."""
        period = state.time - self._seen_at
        if (
            self._anchor is None
            or self._jogged != self.frame
            or not 0 <= period <= _PAUSE * state.dt
        ):
            self._anchor, self._jogged, period = placed.copy(), self.frame, 0.0
            self._moving = jacobian.dot(state.velocity) * self._chosen
        self._seen_at, error = state.time, displacement(self._anchor, placed)
        twist = self._twist(self._anchor)
        heading = twist / (float(np.linalg.norm(twist)) or 1.0)
        forgiven = heading * heading.dot(error)
        # What is left of an earlier twist takes time to brake, and is no error either.
        earlier = self._moving - heading * heading.dot(self._moving)
        if (square := float(earlier.dot(earlier))) > 1e-10:
            forgiven += earlier * min(max(earlier.dot(error) / square, 0.0), 2 * period)
            left = earlier.dot(jacobian.dot(state.velocity)) / square
            earlier *= min(max(left, math.exp(-period / _COASTING)), 1.0)
        self._moving = earlier + twist
        kept = np.clip(error - forgiven, -_SLACK, _SLACK) * self._chosen
        self._anchor = displaced(placed, -kept)
        if heading.any():
            self._heading = heading[self._rows]


def _basis_from(direction: Array) -> Array:
    """Return orthonormal rows, of which the first is a given unit vector."""
    mirror, sign = direction.copy(), math.copysign(1.0, direction[0])
    mirror[0] += sign
    basis: Array = sign * (np.outer(mirror, mirror / abs(mirror[0])) - np.eye(len(mirror)))
    return basis
