"""From a controller's commands to a drive that may take them more often."""

from collections import deque
from typing import Any

import numpy as np
import pinocchio as pin

from qpcoop._support._arrays import Array


class Outlet:
    """Spreads each command over `count` of the drive's periods, by two moving averages.

    The first makes the velocity continuous and the second the acceleration. An average keeps every
    limit on speed, acceleration and jerk that the commands keep. It delays them by one of their periods.

    Attributes:
        unsent: how far what has been taken will yet move the robot.
    """

    def __init__(self, model: Any, count: int, period: float) -> None:
        self._model, self._count, self._period = model, count, period
        self._zero = self.unsent = np.zeros(model.nv)
        self._stages = [deque([self._zero] * count, count) for _ in range(2)]
        self._aim: Array | None = None
        self._set_point: Array | None = None

    def spread(self, velocity: Array, set_point: Array | None, q: Array) -> list[Array]:
        """Return what to send in each of the drive's next periods. Set-points start from `q`."""
        if self._count == 1:
            return [velocity if set_point is None else set_point]
        if set_point is not None:
            if self._aim is None:
                self._aim = self._set_point = q
            way, self._aim = pin.difference(self._model, self._aim, set_point), set_point
            velocity = way / (self._count * self._period)
        commands = []
        for _ in range(self._count):
            smooth = velocity
            for stage in self._stages:
                stage.append(smooth)
                smooth = sum(stage, self._zero) / self._count
            self.unsent = self.unsent + (velocity - smooth) * self._period
            if set_point is not None:
                smooth = self._set_point = pin.integrate(
                    self._model, self._set_point, smooth * self._period
                )
            commands.append(smooth)
        return commands

    @property
    def is_empty(self) -> bool:
        """Whether all motion has been sent."""
        return not any(command.any() for stage in self._stages for command in stage)


class Ramp:
    """Goes from each torque or acceleration to the next in `count` equal steps.

    That keeps a limit on its rate. A second average would add a delay that a stiff controller cannot bear.
    """

    def __init__(self, count: int) -> None:
        self._shares = np.arange(1, count) / count
        self._last: Array | None = None

    def spread(self, command: Array, acting: Array | None) -> list[Array]:
        """Return what to send in each of the drive's next periods. The first starts from `acting`."""
        last = next(known for known in (self._last, acting, command) if known is not None)
        self._last = command
        return [*(last + share * (command - last) for share in self._shares), command]
