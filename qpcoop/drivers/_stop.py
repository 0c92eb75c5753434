"""The stop of a robot that goes on moving unless it is braked."""

import math
from collections.abc import Callable

import numpy as np

from qpcoop._support._arrays import Array, largest
from qpcoop.control._policy import Reading
from qpcoop.control._step import AccelerationStep
from qpcoop.control.acceleration._pipeline import AccelerationPipeline
from qpcoop.control.torque._pipeline import TorquePipeline
from qpcoop.tasks._torque_limits import TorqueLimits

_AT_REST = 5e-3
"""In rad/s or m/s, of the average velocity."""
_AVERAGING = 0.05
"""In s. Less would let noise hide a rest, and more would have every stop wait longer for one."""
_PATIENCE, _PROGRESS = 1.0, 0.99
"""In s, for how long a robot may fail to get below this share of its lowest speed so far."""


class Stop:
    """Has a controller brake until the robot rests, and then gives commands that need no reading.

    A task that raises, or that keeps the robot moving, is left out: first the levels, then the hard tasks.

    Args:
        velocity: at the start.

    Attributes:
        is_braking: whether the next command needs a state.
        trouble: what has gone wrong, if anything.
    """

    def __init__(self, pipeline: AccelerationPipeline | TorquePipeline, velocity: Array) -> None:
        self._pipeline, pipeline.is_stopping = pipeline, True
        self._before = pipeline.hard, pipeline.levels, pipeline.damping
        self._retreats: list[Callable[[], None]] = [self._drop_levels, self._drop_hard_tasks]
        self._counts = 1.0 if pipeline.passive is None else pipeline.passive.active
        self._average, self._lowest = velocity, math.inf
        self._lasted = self._progressed = self._moved = 0.0
        self.is_braking = True
        self.trouble: str | None = None

    def step(self, time: float, elapsed: float, state: Reading) -> AccelerationStep:
        """Return the next command."""
        while self.is_braking:
            try:
                wrenches = state.wrenches if self._retreats else {}
                step = self._pipeline.step(state.q, state.velocity, time, wrenches, elapsed)
                assert isinstance(step, AccelerationStep)
                if not np.isfinite(step.acceleration).all():
                    raise FloatingPointError("a command is not finite")
            except Exception as error:
                self._retreat(f"the stop had to leave tasks out: {type(error).__name__}: {error}")
            else:
                self._watch(step.velocity, elapsed)
                return step
        return self._pipeline.coast_down(time)

    def end(self) -> None:
        """Give the controller its tasks back."""
        pipeline, (hard, levels, damping) = self._pipeline, self._before
        pipeline.is_stopping = self.is_braking = False
        if len(self._retreats) < 2:
            pipeline.hard = hard
            pipeline.set_levels(levels)
            pipeline.damping = damping

    def _watch(self, velocity: Array, elapsed: float) -> None:
        share = -math.expm1(-elapsed / _AVERAGING)
        self._average = self._average + share * (velocity - self._average)
        speed, self._lasted = largest(self._average * self._counts), self._lasted + elapsed
        if speed >= _AT_REST:
            self._moved = self._lasted
        if speed < _PROGRESS * self._lowest:
            self._lowest, self._progressed = speed, self._lasted
        # The average also passes through zero where a joint only turns round.
        if self._lasted - self._moved >= _AVERAGING:
            self.is_braking = False
        elif self._lasted - self._progressed > _PATIENCE:
            self._retreats = self._retreats[-1:]
            self._retreat(f"the robot was slow to stop, and still moved at {speed:.2g} per s")

    def _retreat(self, trouble: str) -> None:
        self.trouble, self._lowest, self._progressed = trouble, math.inf, self._lasted
        if self._retreats:
            self._retreats.pop(0)()
        else:
            self.is_braking, self.trouble = False, f"it may not be at rest: {trouble}"

    def _drop_levels(self) -> None:
        self._pipeline.set_levels(())

    def _drop_hard_tasks(self) -> None:
        self._drop_levels()
        self._pipeline.hard = tuple(t for t in self._before[0] if isinstance(t, TorqueLimits))
