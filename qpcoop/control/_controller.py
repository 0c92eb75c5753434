"""The velocity controller."""

from collections.abc import Iterable

from numpy.typing import ArrayLike

from qpcoop._support._setting import fixed
from qpcoop.cascade._choice import SolverChoice
from qpcoop.cascade._solve import checked_damping
from qpcoop.control._task_lists import Levels, checked_hard, checked_levels
from qpcoop.control._velocity import VelocityController
from qpcoop.control.tick._pipeline import Pipeline
from qpcoop.control.tick._priorities import stage_for
from qpcoop.model._robot import Robot
from qpcoop.tasks._joint_task import JointNames
from qpcoop.tasks._task import Task


@fixed("compensate_base", "base_period", "lag", "exact", "passive")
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
        passive: joints or groups that are read but never commanded, such as a gripper's. Their shapes move,
            their velocity is zero, their set-point is their reading, and their own limits do not count.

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
        passive: JointNames = None,
    ) -> None:
        self._solver = SolverChoice(solver, exact)
        stage = stage_for(robot, dt, self._solver, compensate_base, base_period)
        super().__init__(Pipeline(robot, dt, stage, command, lag, passive))
        self.hard, self.levels = hard, levels
        self.damping = damping

    @property
    def solver(self) -> str:
        """The solver's name."""
        return self._solver

    @property
    def hard(self) -> tuple[Task, ...]:
        """The hard tasks. Assign a new list to change them between steps."""
        return self._pipeline.hard

    @hard.setter
    def hard(self, tasks: Iterable[Task]) -> None:
        self._pipeline.hard = checked_hard(tasks, self._robot)

    @property
    def levels(self) -> tuple[tuple[Task, ...], ...]:
        """The levels. Assign new ones to change them between steps; a `Mission` does so smoothly."""
        return self._pipeline.levels

    @levels.setter
    def levels(self, levels: Levels) -> None:
        self._pipeline.set_levels(checked_levels(levels, self._robot))

    @property
    def damping(self) -> tuple[float, ...]:
        """The damping of each level. If their number changes, each gets the largest."""
        return tuple(self._pipeline.damping or ())

    @damping.setter
    def damping(self, damping: ArrayLike) -> None:
        self._pipeline.damping = checked_damping(damping, len(self._pipeline.levels))


def pipeline_of(controller: Controller) -> Pipeline:
    """Return a controller's working side."""
    return controller._pipeline  # noqa: SLF001 (its working side)
