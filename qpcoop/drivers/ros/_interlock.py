"""What must happen before a robot that was stopped takes a target again."""

import math

import numpy as np
import pinocchio as pin

from qpcoop._support._arrays import Array
from qpcoop.control.tick._evidence import CREEP
from qpcoop.drivers.ros._messages import UnusableError
from qpcoop.model._robot import Robot

_SETTLING = 0.5
"""In s after a stop. A robot that lags still moves, and a new set-point would pull it back."""
_PAUSE = 0.5
"""In s without a target, after which the operator has let go. Less would pass a stream's hiccup for
that, and more would have the operator wait."""
_NOTICEABLE = 0.02
"""In rad or m, a motion that every sensor shows."""


class Interlock:
    """Keeps a stopped robot stopped until its states show life and the operator has let go.

    A fresh stamp is no sign of life: `joint_state_publisher` repeats its last values under new ones. If
    joints were told to move and their positions stayed the same to the last bit, one of those must change.
    """

    def __init__(self, robot: Robot, timeout: float) -> None:
        self._model, self._timeout, self._pause = robot.model, timeout, max(timeout, _PAUSE)
        self._q: Array | None = None
        self._unseen: Array = np.zeros(robot.nv)
        self._frozen = np.zeros(robot.nv, bool)
        self._halted_at = self._pressed_at = -math.inf
        self._blind_way = self._blind_for = 0.0
        self._is_locked = False

    def see(self, q: Array) -> None:
        """Take a fresh configuration."""
        if self._q is not None and not np.array_equal(q, self._q):
            # The difference of equal angles on a circle is rounding, and not always zero.
            changed = np.abs(pin.difference(self._model, self._q, q)) > 1e-12
            self._unseen[changed], self._blind_way, self._blind_for = 0.0, 0.0, 0.0
            if (changed & self._frozen).any():
                self._frozen[:] = False
        self._q = q

    def command(self, velocity: Array, period: float, jogs: bool) -> bool:
        """Take a command, and return whether commands have gone on for a time-out without any effect.

        The loop overlooks a creep, which has no end if the states freeze near a target or under a slow
        twist. Friction may hold back the first, so that one stops the robot but calls for no sign of life.
        """
        self._unseen += velocity * period * (jogs | (np.abs(velocity) > CREEP))
        self._blind_way += float(np.abs(velocity).max()) * period
        self._blind_for += period * (self._blind_way > _NOTICEABLE)
        return self._blind_for > self._timeout

    def lock(self, now: float) -> None:
        """Take note that the robot has been stopped."""
        self._frozen |= np.abs(self._unseen) > (0.0 if self._blind_for else _NOTICEABLE)
        self._unseen[:], self._blind_way, self._blind_for = 0.0, 0.0, 0.0
        self._halted_at, self._is_locked = now, True

    def press(self, now: float, is_neutral: bool) -> bool:
        """Take note of a target, whatever becomes of it. Return whether the operator had let go."""
        had_let_go = is_neutral or now - self._pressed_at >= self._pause
        self._pressed_at = -math.inf if is_neutral else now
        return had_let_go

    def check(self, now: float, had_let_go: bool) -> None:
        """Raise `UnusableError` unless a target may be obeyed."""
        if now - self._halted_at < _SETTLING:
            raise UnusableError("stopping", "it came while the robot was being stopped")
        if self._frozen.any():
            raise UnusableError("frozen", "the joint positions have not changed since the stop")
        if self._is_locked and not had_let_go:
            raise UnusableError(
                "held",
                f"after a stop, targets must pause for {self._pause:g} s, or a twist be zero",
            )

    def unlock(self) -> None:
        """Take note that a target has been obeyed."""
        self._is_locked = False

    def awaited(self, now: float) -> str:
        """Return what has to come next, in words."""
        if self._frozen.any():
            return "the joint positions to change"
        held = self._is_locked and now - self._pressed_at < self._pause
        return "the operator to let go" if held else "a target"
