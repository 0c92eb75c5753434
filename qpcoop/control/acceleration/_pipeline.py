"""The pipeline of a robot that takes accelerations."""

import numpy as np

from qpcoop._support._arrays import largest
from qpcoop.cascade import Status
from qpcoop.control._step import AccelerationStep, diagnostics_of, flag
from qpcoop.control.acceleration._path import Path, pacer_of
from qpcoop.control.acceleration._stage import AccelerationStage, Options
from qpcoop.control.tick._hard_rows import HardRows
from qpcoop.control.tick._limits import HardTasks
from qpcoop.control.tick._measure import measure
from qpcoop.control.tick._pipeline import Pipeline
from qpcoop.control.tick._tick import Tick
from qpcoop.model._robot import Robot


class AccelerationPipeline(Pipeline):
    """Leaves out what a velocity needs: the solve stage bounds the acceleration, and brakes, itself.

    The history holds the velocity that each command leads to.

    Attributes:
        path: moves a task's target, if there is one.
        is_stopping: whether to leave the levels out, and to brake while holding the hard equalities.
    """

    solver: AccelerationStage

    def __init__(self, robot: Robot, options: Options) -> None:
        super().__init__(robot, options.dt, AccelerationStage(robot, options))
        self.path: Path | None = None
        self._limit, self._is_limited = options.limit, bool(np.isfinite(options.limit).any())

    def reset(self) -> None:
        super().reset()
        self.is_stopping = False

    def reference(self, tick: Tick) -> None:
        self._move_targets(tick, self._limit if self._is_limited else None, True)
        if self.path is not None and self.solver.reserve is not None and not self.is_stopping:
            pacer_of(self.path).advance(self.path, self.solver.reserve, self.dt)

    def measure(self, tick: Tick) -> None:
        self.solver.groups, self.solver.is_halted = self.groups, self.is_stopping
        stated, *tick.levels = measure(self.groups, tick.state)
        tick.hard, tick.damping = HardRows(stated, None, self.estimator.noise), self.damping
        estimator = self.estimator
        self.solver.is_blind = estimator.is_lost or estimator.is_stalled or tick.state.alarms.halts
        if estimator.is_lost:
            # Braking needs the state, so the readings are believed again at once.
            estimator.reading = None

    def filter(self, tick: Tick) -> None:
        tick.command = self.solver.acceleration
        self._is_held = self.solver.is_blind or self.is_stopping

    def send(self, tick: Tick) -> AccelerationStep:
        history, stopping_for = self.history, self.solver.stopping_for
        history.decided = history.sent = tick.state.velocity + tick.command * self.dt
        history.time, history.fresh = tick.state.time, False
        step = AccelerationStep(tick.aim, Status.OK, tick.hard.stated, tick.levels)
        step.acceleration, step.velocity = tick.command.copy(), history.sent.copy()
        step.progress, diagnostics_of(step).velocity = tick.progress, history.sent
        diagnostics_of(step).notes = tick.state.alarms.notes
        flag(step, [*(stopping_for or tick.hard.violated()), *tick.faults], tick.failed_level)
        return step

    def coast_down(self, time: float) -> AccelerationStep:
        """Return a command that needs no reading: all joints slow in proportion, within the limit."""
        history = self.history
        wanted = -history.sent / self.dt
        excess = max(1.0, largest(wanted / self._limit))
        step = AccelerationStep(wanted / excess, Status.OK, None, ())
        history.decided = history.sent = history.sent * (1 - 1 / excess)
        step.acceleration, step.velocity, history.time = wanted / excess, history.sent.copy(), time
        return step

    def _is_wary(self, hard: HardTasks) -> bool:
        return self._is_limited

    def _shared(self) -> list[object]:
        return [*super()._shared(), self.path]
