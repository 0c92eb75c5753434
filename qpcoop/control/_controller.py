"""The velocity controller."""

from collections.abc import Iterable, Mapping, Sequence

from numpy.typing import ArrayLike

from qpcoop._support._setting import fixed
from qpcoop.cascade._solve import checked_damping
from qpcoop.control._engine import Engine
from qpcoop.control._step import Step
from qpcoop.control._task_lists import Levels, checked_hard
from qpcoop.control._velocity import VelocityController
from qpcoop.model._robot import Robot
from qpcoop.model._working_state import WorkingState
from qpcoop.tasks._task import Task


@fixed("compensate_base", "base_period", "lag", "exact")
class Controller(VelocityController):
    """Turns tasks in order of priority into joint velocities.

    Args:
        robot: the robot.
        hard: tasks that must hold. List `JointLimits()` here: nothing else limits the speed.
        levels: lists of tasks, highest priority first. No level worsens one above it.
        dt: the period in s.
        solver: any name that qpsolvers has installed. `daqp` is the fastest.
        damping: one number or one per level; adds `(damping * |velocity|)**2` to the level's cost.
            Levels are damped near singularities without it.
        compensate_base: solve the arm a second time, for the velocity that the base is measured to
            have, so that a lagging base does not disturb the tool. `step` then needs `velocity`.
        base_period: in s, for a base that takes commands less often than the arm. Implies
            `compensate_base`.
        command: `velocity`, or `position` for a robot that takes set-points: send `step.position`.
        lag: in s, how late a velocity-controlled robot follows its commands, delay included. Tasks
            are then measured where the robot will be.
        exact: False hands every level to the solver and uses its answer as it comes, to compare
            solvers. See `solve_cascade`.

    Example:
        >>> import qpcoop as qc
        >>> robot = qc.Robot.load("youbot")
        >>> reach = qc.PositionTask("tool", target=(1.0, 0.5, 0.3))
        >>> controller = qc.Controller(robot, hard=[qc.JointLimits()], levels=[[reach]])
        >>> print(controller.step(robot.home).status)
        ok
    """

    def __init__(
        self,
        robot: Robot,
        hard: Iterable[Task] = (),
        levels: Levels = (),
        dt: float = 0.01,
        solver: str = "osqp",
        *,
        damping: ArrayLike = 0.0,
        compensate_base: bool = False,
        base_period: float | None = None,
        command: str = "velocity",
        lag: float = 0.0,
        exact: bool = True,
    ) -> None:
        self._engine = Engine(
            robot,
            hard,
            levels,
            dt,
            solver,
            compensate_base=compensate_base,
            base_period=base_period,
            command=command,
            lag=lag,
            exact=exact,
        )
        super().__init__(self._engine)
        self.damping = damping

    @property
    def solver(self) -> str:
        """The solver's name."""
        return self._engine.solver

    @property
    def hard(self) -> tuple[Task, ...]:
        """The hard tasks. Assign a new list to change them between steps."""
        return self._engine.hard

    @hard.setter
    def hard(self, tasks: Iterable[Task]) -> None:
        self._engine.hard = checked_hard(tasks, self._robot)

    @property
    def levels(self) -> tuple[tuple[Task, ...], ...]:
        """The levels. Assign new ones to change them between steps; a `Mission` does so smoothly."""
        return self._engine.levels

    @levels.setter
    def levels(self, levels: Levels) -> None:
        self._engine.set_levels(levels)

    @property
    def damping(self) -> tuple[float, ...]:
        """The damping of each level. If their number changes, each gets the largest."""
        return tuple(self._engine.damping)

    @damping.setter
    def damping(self, damping: ArrayLike) -> None:
        self._engine.damping = checked_damping(damping, len(self._engine.levels))

    def step(
        self,
        q: ArrayLike,
        velocity: ArrayLike | None = None,
        *,
        time: float | None = None,
        wrenches: Mapping[str, ArrayLike] | None = None,
        dt: float | None = None,
    ) -> Step:
        return self._engine.step(q, velocity, time, wrenches, dt)

    step.__doc__ = VelocityController.step.__doc__

    def tasks_of(self, robot: str) -> Sequence[Task]:
        return self._engine.tasks

    def _solve(self, state: WorkingState) -> Step:
        return self._engine.solve(state)


def engine_of(controller: Controller) -> Engine:
    """Return a controller's working side."""
    return controller._engine  # noqa: SLF001 (its working side)
