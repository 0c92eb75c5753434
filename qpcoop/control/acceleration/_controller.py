"""The acceleration controller."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._support._arrays import per_row, positive
from qpcoop._support._setting import fixed
from qpcoop.cascade._choice import SolverChoice
from qpcoop.cascade._solve import checked_damping
from qpcoop.control._base import BaseController
from qpcoop.control._diagnostics import report_name
from qpcoop.control._policy import Decision
from qpcoop.control._step import AccelerationStep
from qpcoop.control._task_lists import Levels, checked_hard, checked_levels
from qpcoop.control.acceleration._path import Path, pacer_of
from qpcoop.control.acceleration._pipeline import AccelerationPipeline
from qpcoop.control.acceleration._stage import Options
from qpcoop.errors import InvalidInputError, unknown_name
from qpcoop.model._robot import Robot, require_robot
from qpcoop.tasks._acceleration_limit import AccelerationLimit
from qpcoop.tasks._task import Task

_LAWS, _TRACKING = ("qp", "sliding"), ("model", "switching")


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
    _pipeline: AccelerationPipeline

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
        require_robot(robot)
        for kind, name, known in ("law", law, _LAWS), ("tracking law", tracking, _TRACKING):
            if name not in known:
                raise unknown_name(kind, name, known)
        dt, amplitude = positive(dt, "dt"), positive(amplitude, "amplitude")
        if tracking == "switching":
            chosen = amplitude if tracking_amplitude is None else tracking_amplitude
            tracking_amplitude = positive(chosen, "tracking_amplitude")
        limit = per_row(max_acceleration, robot.nv, "max_acceleration")
        if not (limit > 0).all():
            raise InvalidInputError("max_acceleration must be above zero.")
        options = Options(
            dt=dt,
            solver=SolverChoice(solver, exact),
            amplitude=amplitude if law == "sliding" else None,
            tracking_amplitude=tracking_amplitude if tracking == "switching" else None,
            smooth=None if smooth is None else max(positive(smooth, "smooth"), dt),
            limit=limit,
            braking=min(positive(braking, "braking"), 1 / dt),
        )
        super().__init__(AccelerationPipeline(robot, options))
        self.hard, self.levels, self.path = hard, levels, path
        self._pipeline.damping = checked_damping(damping, len(self.levels))

    @property
    def hard(self) -> tuple[Task, ...]:
        """The hard tasks. Assign a new list to change them between steps."""
        return self._pipeline.hard

    @hard.setter
    def hard(self, tasks: Iterable[Task]) -> None:
        self._pipeline.hard = _for_accelerations(checked_hard(tasks, self._robot))

    @property
    def levels(self) -> tuple[tuple[Task, ...], ...]:
        """The levels, likewise. If their number changes, each gets the largest damping."""
        return self._pipeline.levels

    @levels.setter
    def levels(self, levels: Levels) -> None:
        checked = checked_levels(levels, self._robot)
        self._pipeline.set_levels(tuple(map(_for_accelerations, checked)))

    @property
    def path(self) -> Path | None:
        """What moves a task's target, or None. It may be set."""
        return self._pipeline.path

    @path.setter
    def path(self, path: Path | None) -> None:
        if path is not None and not isinstance(path, Path):
            raise InvalidInputError(
                f"The path of {type(self).__name__} must be a qc.Path or None, not "
                f"{type(path).__name__}."
            )
        self._pipeline.path = path

    def reset(self) -> None:
        super().reset()
        if self.path is not None:
            pacer_of(self.path).rewind(self.path)

    def _annotate(self, name: str, decision: Decision) -> None:
        step, path, pipeline = decision.steps[name], self.path, self._pipeline
        assert isinstance(step, AccelerationStep)
        decision.commands[name] = step.acceleration
        figures = pipeline.solver.watch.figures()
        decision.record |= {f"{name}/mandatory/{key}": value for key, value in figures.items()}
        if path is not None:
            task = path.task
            record: dict[str, ArrayLike] = {
                "parameter": path.parameter,
                "speed": path.speed,
                "reference": np.array(getattr(task.target, "translation", task.target)),
                "tracked": pipeline.state.position(task.frame),
                "task": [report_name(task, pipeline.tasks)],
            }
            decision.record |= {f"{name}/path/{key}": value for key, value in record.items()}
