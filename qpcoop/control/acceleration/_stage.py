"""The solve stage for accelerations."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qpcoop._support._arrays import Array, largest
from qpcoop.cascade._cascade import Cascade
from qpcoop.control.acceleration import _laws
from qpcoop.control.acceleration._mandatory import Watch
from qpcoop.control.acceleration._motion import Lookout, Motion
from qpcoop.control.tick._gains import require_sound
from qpcoop.control.tick._hard_rows import HardRows
from qpcoop.control.tick._measure import TaskGroup
from qpcoop.control.tick._solve import solve_levels
from qpcoop.control.tick._tick import SolveStage, Tick
from qpcoop.model._robot import Robot

_AT_REST = 1e-3
"""In rad/s or m/s. A stop brakes exponentially, so it has to be called over at some speed."""


class Options(NamedTuple):
    """The arguments of `AccelerationController`, checked. An amplitude of None means the model's law."""

    dt: float
    solver: str
    amplitude: float | None
    tracking_amplitude: float | None
    smooth: float | None
    limit: Array
    braking: float


class AccelerationStage(SolveStage):
    """Bounds each row's acceleration by a law, and solves for the departure from braking.

    Counted from there, the cascade's damping and its least norm both slow the robot down.

    Attributes:
        groups: the tasks of the tick's tables.
        is_blind: whether the tick's faults are of a kind for which to stop.
        is_halted: whether to brake although nothing is wrong.
        acceleration: the last answer.
        stopping_for: the rows that could not be met, while the robot brakes to rest.
        reserve: see `Watch.reserve`; None before the first tick.
    """

    def __init__(self, robot: Robot, options: Options) -> None:
        self._options, self._lookout = options, Lookout(robot, options.dt)
        self.is_blind = self.is_halted = False
        self.groups: Sequence[TaskGroup] = ()
        self.reset()

    def reset(self) -> None:
        options = self._options
        self._cascade = Cascade(options.solver)
        self.watch = Watch(options.dt, options.amplitude, options.smooth)
        self.stopping_for: Sequence[str] = ()
        self.acceleration = self._rest = self._measured = np.zeros(len(options.limit))
        self._earlier_velocity: Array | None = None
        self.reserve: float | None = None

    def solve(self, tick: Tick) -> None:
        options, hard, velocity = self._options, tick.hard, tick.state.velocity
        motion = Motion(self.groups, [hard.stated, *tick.levels], tick.state, self._lookout)
        self._prepare(velocity)
        lost = self.watch.observe(motion, hard.stated)
        if self.stopping_for and np.abs(velocity).max() < _AT_REST:
            self.stopping_for = ()
        self.stopping_for = self.stopping_for or lost or (tick.faults if self.is_blind else ())
        hard.lower, hard.upper = -options.limit - self._rest, options.limit - self._rest
        hard.tolerance = options.dt * (options.amplitude or 0.0) / 2
        self._pose(tick, motion, one_sided=False)
        if not (self.stopping_for or self.is_halted):
            self._attempt(tick)
            if self.stopping_for and options.amplitude is not None:
                # Dependent rows cannot all return at the same speed, but may at that speed or more.
                self._pose(tick, motion, one_sided=True)
                self._attempt(tick)
        if self.stopping_for or self.is_halted:
            self._stop(tick, motion)
        wanted = self._rest + tick.aim
        self.acceleration = np.minimum(np.maximum(wanted, -options.limit), options.limit)
        load = largest(self.acceleration / options.limit)
        self.reserve = -1.0 if self.stopping_for else self.watch.reserve(load)

    def _prepare(self, velocity: Array) -> None:
        """Set the acceleration from which the cascade counts."""
        options = self._options
        if self._earlier_velocity is not None and options.smooth is not None:
            self._measured = (velocity - self._earlier_velocity) / options.dt
        self._earlier_velocity = velocity
        braking = -options.braking * velocity
        braking /= max(1.0, largest(braking / options.limit))
        self._rest = self._eased(braking, self.acceleration)

    def _eased(self, wanted: Array, now: Array) -> Array:
        smooth = self._options.smooth
        return wanted if smooth is None else now + (wanted - now) * (self._options.dt / smooth)

    def _pose(self, tick: Tick, motion: Motion, one_sided: bool) -> None:
        """Write the bounds of all rows: the hard ones by the law, and the levels' by the tracking law."""
        options, table, hard = self._options, motion.table, slice(len(tick.hard.stated))
        switches = options.amplitude is not None, options.tracking_amplitude is not None
        # The switching laws need no drift, and so no second measurement.
        knows_drift = options.smooth is not None or not all(switches)
        free_rate = motion.free_rate if knows_drift else motion.has_value * motion.rate
        model = lower, upper = _laws.model_bounds(motion, free_rate)
        if options.smooth is not None:
            now = table.jacobian.dot(self.acceleration)
            lower, upper = self._eased(lower, now), self._eased(upper, now)
        if options.tracking_amplitude is not None:
            switched = self._sliding_bounds(motion, options.tracking_amplitude, False)
            lower, upper = np.where(motion.has_value, switched, (lower, upper))
        if options.amplitude is not None:
            model = self._sliding_bounds(motion, options.amplitude, one_sided)
        lower[hard], upper[hard] = model[0][hard], model[1][hard]
        at_rest = table.jacobian.dot(self._rest)
        table.least, table.most = lower - at_rest, upper - at_rest
        if not any(switches):
            # The automatic damping would take the chatter of a switching law for a demand.
            table.curvature = table.is_curved * table.scale * (options.dt / options.braking)
        require_sound([tick.hard.stated, *tick.levels])

    def _sliding_bounds(
        self, motion: Motion, amplitude: float, one_sided: bool
    ) -> tuple[Array, Array]:
        table, dt, smooth = motion.table, self._options.dt, self._options.smooth
        if smooth is None:
            switched = _laws.switching_bounds(
                table, motion.surface, motion.lag, amplitude, dt, one_sided
            )
            speeds = _laws.speed_bounds(motion, 0.0 * motion.rate, 0.0, amplitude, dt)
        else:
            # Equation 36: the surface plus its own rate, which the jerk drives.
            change = motion.free_rate + motion.lag * table.jacobian.dot(self._measured)
            surface, now = motion.surface + smooth * change, table.jacobian.dot(self.acceleration)
            jerks = _laws.switching_bounds(
                table, surface, motion.lag * smooth, amplitude, dt, one_sided
            )
            switched = now + dt * jerks[0], now + dt * jerks[1]
            # The lead would turn a disturbance into an excess of speed, so it is measured.
            asked = _laws.speed_bounds(motion, change, smooth, amplitude, dt)
            speeds = asked[0] - (change - now), asked[1] - (change - now)
        lower, upper = np.where(_laws.rate_intervals(table), speeds, switched)
        return lower, upper

    def _attempt(self, tick: Tick) -> None:
        found = solve_levels(self._cascade, tick.hard, tick.levels, tick.damping)
        tick.aim, tick.failed_level = found.x, found.failed
        self.stopping_for = tick.hard.violated(found.x, already=False)

    def _stop(self, tick: Tick, motion: Motion) -> None:
        """Brake along the present motion, so that what the hard equalities hold is not torn.

        Near a singularity holding it takes ever more speed, so the speed limits come first.
        """
        stated = tick.hard.stated
        held = (stated.is_equality > 0) & (stated.has_value > 0)
        holding, drift = stated.take(held), motion.drift[: len(stated)][held]
        holding.least = holding.most = -self._eased(drift, 0 * drift)
        speeds = HardRows(stated.take(_laws.speed_limits(stated)), None)
        speeds.lower, speeds.upper = tick.hard.lower, tick.hard.upper
        tick.aim, tick.failed_level = solve_levels(self._cascade, speeds, [holding], [0.01]).x, None
