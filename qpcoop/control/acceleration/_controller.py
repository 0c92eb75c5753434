"""The acceleration controller."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array, filled, per_row, positive
from qpcoop._support._setting import Setting, fixed
from qpcoop.cascade import Status
from qpcoop.cascade._choice import SolverChoice
from qpcoop.cascade._rows import CurvedRows
from qpcoop.cascade._solve import checked_damping
from qpcoop.control._base import BaseController
from qpcoop.control._hard_rows import HardRows
from qpcoop.control._policy import Decision
from qpcoop.control._resolver import Resolver
from qpcoop.control._step import AccelerationStep, Step
from qpcoop.control._task_lists import Levels, checked_hard, checked_levels
from qpcoop.control._terms import Term
from qpcoop.control._tracker import Tracker
from qpcoop.control.acceleration import _laws
from qpcoop.control.acceleration._mandatory import Watch
from qpcoop.control.acceleration._motion import Motion, Prober
from qpcoop.control.acceleration._path import Path, pacer_of
from qpcoop.errors import InvalidInputError, unknown_name
from qpcoop.model._robot import Robot
from qpcoop.model._working_state import WorkingState
from qpcoop.tasks._acceleration_limit import AccelerationLimit
from qpcoop.tasks._task import Task, traits_of

_LAWS, _TRACKING = ("qp", "sliding"), ("model", "switching")
_AT_REST = 1e-3


def _as_path(path: object, what: str) -> Path | None:
    if path is not None and not isinstance(path, Path):
        raise InvalidInputError(f"{what} must be a qc.Path or None, not {type(path).__name__}.")
    return path


def _for_accelerations(tasks: tuple[Task, ...]) -> tuple[Task, ...]:
    if any(isinstance(task, AccelerationLimit) for task in tasks):
        raise InvalidInputError("AccelerationLimit is for velocity commands. Use max_acceleration.")
    return tasks


@fixed(
    "exact",
    "solver",
    "law",
    "tracking",
    "amplitude",
    "tracking_amplitude",
    "smooth",
    "max_acceleration",
    "braking",
    "damping",
    "commands_acceleration",
)
class AccelerationController(BaseController[AccelerationStep]):
    """Turns the same tasks as `Controller` into joint accelerations. Pass `velocity` to `step`.

    A task's gain is the double pole of its error. If the hard tasks cannot be met, the robot brakes
    to rest with status `recovering`, which names them, and then tries again.

    Args:
        robot, hard, levels, dt, solver, damping, exact: as for `Controller`.
        law: for the hard tasks. `qp` bounds the acceleration with the exact drift, and does not
            chatter. `sliding` needs first derivatives only and bears disturbances that it is not
            told of, but chatters in a band of `dt * amplitude`.
        tracking: for the levels. `model` inverts the kinematics; `switching` slides.
        amplitude: how fast `sliding` drives a surface back, in m/s or rad/s.
        tracking_amplitude: the same for `switching`; by default `amplitude`.
        smooth: a time constant in s. The laws then act on the jerk, so the acceleration is
            continuous. Keep it below the inverse of the gains.
        max_acceleration: in rad/s² or m/s²; one limit or one per joint. It holds under every status.
        braking: in 1/s, how fast the speed of joints that no task needs decays, and of all in a stop.
        path: moves a task's target, slowing down when the hard tasks are strained.

    Attributes:
        commands_acceleration: true, which tells a run that the commands are accelerations.
    """

    commands_acceleration = True
    path = Setting(_as_path)
    _path: Path | None

    def __init__(
        self,
        robot: Robot,
        hard: Iterable[Task] = (),
        levels: Levels = (),
        dt: float = 0.001,
        solver: str = "osqp",
        *,
        law: str = "qp",
        tracking: str = "model",
        amplitude: float = 10.0,
        tracking_amplitude: float | None = None,
        smooth: float | None = None,
        max_acceleration: ArrayLike = np.inf,
        braking: float = 50.0,
        damping: ArrayLike = 0.0,
        path: Path | None = None,
        exact: bool = True,
    ) -> None:
        super().__init__(Tracker(robot, dt))
        for kind, name, known in ("law", law, _LAWS), ("tracking law", tracking, _TRACKING):
            if name not in known:
                raise unknown_name(kind, name, known)
        self._damping: list[float] = []
        self.hard, self.levels, self.path = hard, levels, path
        amplitude = positive(amplitude, "amplitude")
        self._amplitude = amplitude if law == "sliding" else None
        self._tracking_amplitude = None
        if tracking == "switching":
            chosen = amplitude if tracking_amplitude is None else tracking_amplitude
            self._tracking_amplitude = positive(chosen, "tracking_amplitude")
        self._smooth = None if smooth is None else max(positive(smooth, "smooth"), self.dt)
        self._limit = per_row(max_acceleration, robot.nv, "max_acceleration")
        if not (self._limit > 0).all():
            raise InvalidInputError("max_acceleration must be above zero.")
        self._braking = min(positive(braking, "braking"), 1 / self.dt)
        self._damping = checked_damping(damping, len(self.levels))
        self._solver = SolverChoice(solver, exact)
        self._forget()

    @property
    def hard(self) -> tuple[Task, ...]:
        """The hard tasks. Assign a new list to change them between steps."""
        return self._hard

    @hard.setter
    def hard(self, tasks: Iterable[Task]) -> None:
        self._hard = _for_accelerations(checked_hard(tasks, self._robot))

    @property
    def levels(self) -> tuple[tuple[Task, ...], ...]:
        """The levels, likewise. If their number changes, each gets the largest damping."""
        return self._levels

    @levels.setter
    def levels(self, levels: Levels) -> None:
        self._levels = tuple(map(_for_accelerations, checked_levels(levels, self._robot)))
        if len(self._damping) != len(self._levels):
            self._damping = [max(self._damping, default=0.0)] * len(self._levels)

    def reset(self) -> None:
        super().reset()
        if self._path is not None:
            pacer_of(self._path).rewind(self._path)

    def _forget(self) -> None:
        self._resolver, self._prober = Resolver(self._solver), Prober(self._state)
        self._watch = Watch(self.dt, self._amplitude, self._smooth)
        self._stopping_for: tuple[str, ...] = ()
        self._rest = self._acceleration = self._measured = np.zeros(self._robot.nv)
        self._earlier_velocity: Array | None = None
        self._reserve: float | None = None

    def tasks_of(self, robot: str) -> Sequence[Task]:
        return [*self._hard, *(task for level in self._levels for task in level)]

    def _solve(self, state: WorkingState) -> AccelerationStep:
        if self._path is not None and self._reserve is not None:
            pacer_of(self._path).advance(self._path, self._reserve, self.dt)
        self._prepare(state.velocity)
        smooth = self._smooth is not None
        hard = self._prober.motions(self._hard, smooth or self._amplitude is None)
        lost = self._watch.observe(hard)
        levels = [
            self._prober.motions(level, smooth or self._tracking_amplitude is None)
            for level in self._levels
        ]
        terms = [[self._tracking_term(motion) for motion in level] for level in levels]
        if np.abs(state.velocity).max() < _AT_REST:
            self._stopping_for = ()
        self._stopping_for = self._stopping_for or lost
        hard_terms = [self._term(motion, self._amplitude) for motion in hard]
        if not self._stopping_for:
            step, self._stopping_for = self._attempt(hard_terms, terms)
            if self._stopping_for and self._amplitude is not None:
                # Dependent rows cannot all return at the same speed, but may at that speed or more.
                hard_terms = [
                    self._term(motion, self._amplitude, one_sided=True) for motion in hard
                ]
                step, self._stopping_for = self._attempt(hard_terms, terms)
        if self._stopping_for:
            step = self._stop(hard_terms, terms)
        self._acceleration = np.clip(self._rest + step.velocity, -self._limit, self._limit)
        load = float(np.abs(self._acceleration / self._limit).max())
        self._reserve = -1.0 if self._stopping_for else self._watch.reserve(load)
        return AccelerationStep(step, self._acceleration.copy(), state.velocity, self.dt)

    def _prepare(self, velocity: Array) -> None:
        """Set the acceleration from which the cascade counts, so that it damps toward braking."""
        if self._earlier_velocity is not None:
            self._measured = (velocity - self._earlier_velocity) / self.dt
        self._earlier_velocity = velocity
        braking = -self._braking * velocity
        braking /= max(1.0, float(np.abs(braking / self._limit).max()))
        self._rest = self._eased(braking, self._acceleration)

    def _eased(self, wanted: Array, now: Array) -> Array:
        return wanted if self._smooth is None else now + (wanted - now) * (self.dt / self._smooth)

    def _tracking_term(self, motion: Motion) -> Term:
        if self._tracking_amplitude is not None and motion.quantity.value is not None:
            return self._term(motion, self._tracking_amplitude)
        if motion.drift is None:
            motion = motion._replace(drift=np.zeros(len(motion.rate)))
        now = motion.quantity.jacobian.dot(self._acceleration)
        lower, upper = _laws.model_bounds(motion, self.dt)
        return self._shifted(motion, self._eased(lower, now), self._eased(upper, now))

    def _term(self, motion: Motion, amplitude: float | None, one_sided: bool = False) -> Term:
        if amplitude is None:
            return self._shifted(motion, *_laws.model_bounds(motion, self.dt))
        bounds = self._sliding_bounds(motion, amplitude, one_sided)
        limited = _laws.rate_intervals(motion)
        if limited.any():
            lower, upper = np.where(limited, self._speed_bounds(motion, amplitude), bounds)
            bounds = lower, upper
        return self._shifted(motion, *bounds)

    def _sliding_bounds(
        self, motion: Motion, amplitude: float, one_sided: bool
    ) -> tuple[Array, Array]:
        level, lag = _laws.surface(motion, self.dt)
        if self._smooth is None:
            return _laws.switching_bounds(motion, level, lag, amplitude, self.dt, one_sided)
        # Equation 36: the surface plus its own rate, which the jerk drives.
        jacobian = motion.quantity.jacobian
        level = level + self._smooth * (
            _laws.free_rate(motion, self.dt) + lag * jacobian.dot(self._measured)
        )
        jerks = _laws.switching_bounds(
            motion, level, lag * self._smooth, amplitude, self.dt, one_sided
        )
        lower, upper = (jacobian.dot(self._acceleration) + self.dt * jerk for jerk in jerks)
        return lower, upper

    def _speed_bounds(self, motion: Motion, amplitude: float) -> tuple[Array, Array]:
        jacobian = motion.quantity.jacobian
        change = unasked = np.zeros(len(jacobian))
        if self._smooth is not None:
            # The lead would turn a disturbance into an excess of speed, so it is measured.
            change = _laws.free_rate(motion, self.dt) + jacobian.dot(self._measured)
            unasked = change - jacobian.dot(self._acceleration)
        lower, upper = _laws.speed_bounds(motion, change, self._smooth or 0.0, amplitude, self.dt)
        return lower - unasked, upper - unasked

    def _shifted(self, motion: Motion, lower: Array, upper: Array) -> Term:
        task, jacobian = motion.task, motion.quantity.jacobian
        at_rest = jacobian.dot(self._rest)
        # The automatic damping would take the chatter of a switching law for a demand.
        steady = self._amplitude is None and self._tracking_amplitude is None
        curved, scale, _ = traits_of(task)
        curvature = filled(len(lower), steady * curved * scale * self.dt / self._braking)
        rows = CurvedRows(jacobian, lower - at_rest, upper - at_rest, motion.weight, curvature)
        return Term.with_rows(task, motion.quantity, rows)

    def _bounds(self) -> tuple[Array, Array]:
        return -self._limit - self._rest, self._limit - self._rest

    def _attempt(self, hard: list[Term], levels: list[list[Term]]) -> tuple[Step, tuple[str, ...]]:
        """Return the step, and the hard rows that it cannot meet."""
        band = 0.0 if self._amplitude is None else self.dt * self._amplitude / 2
        rows = HardRows(hard, self.robot.nv, self._bounds(), band)
        step = self._resolver.solve(rows, levels, self._damping)
        return step, tuple(rows.missed(step.velocity, None)) if step.violated else ()

    def _stop(self, hard: list[Term], levels: list[list[Term]]) -> Step:
        """Brake along the present motion, so that what the hard equalities hold is not torn.

        Near a singularity holding it takes ever more speed, so the speed limits come first.
        """
        holding, speed_limits = [], []
        for motion in self._prober.motions(self._hard, with_drift=True):
            if _laws.is_speed_limit(motion):
                speed_limits.append(self._term(motion, self._amplitude))
            if motion.quantity.equality and motion.quantity.value is not None:
                assert motion.drift is not None
                held = motion.quantity.jacobian.dot(self._rest) - self._eased(
                    motion.drift, 0 * motion.drift
                )
                holding.append(self._shifted(motion, held, held))
        rows = HardRows(speed_limits, self.robot.nv, self._bounds())
        step = self._resolver.solve(rows, [holding], [0.01])
        return Step(step.velocity, Status.RECOVERING, hard, levels, self._stopping_for)

    def _annotate(self, name: str, decision: Decision) -> None:
        step = decision.steps[name]
        assert isinstance(step, AccelerationStep)
        decision.commands[name] = step.acceleration
        decision.record |= {
            f"{name}/mandatory/{key}": v for key, v in self._watch.figures().items()
        }
        if self._path is not None:
            task = self._path.task
            record: dict[str, ArrayLike] = {
                "parameter": self._path.parameter,
                "speed": self._path.speed,
                "reference": np.array(getattr(task.target, "translation", task.target)),
                "tracked": self._state.position(task.frame),
                "task": [step.tasks[task].name],
            }
            decision.record |= {f"{name}/path/{key}": value for key, value in record.items()}
