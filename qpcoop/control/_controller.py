"""The velocity controller."""

from collections.abc import Iterable, Sequence
from operator import call

from numpy.typing import ArrayLike

from qpcoop._support._setting import fixed
from qpcoop.cascade._choice import SolverChoice
from qpcoop.cascade._solve import checked_damping
from qpcoop.control._blocks import Mode, blocks_of, native_tick
from qpcoop.control._hard_rows import HardRows
from qpcoop.control._program import LazyStep, Program
from qpcoop.control._resolver import Resolver
from qpcoop.control._saddle import STALLED, find_way_out
from qpcoop.control._step import Step
from qpcoop.control._task_lists import Levels, checked_hard, checked_levels
from qpcoop.control._terms import Term
from qpcoop.control._vehicle_arm import VehicleArm
from qpcoop.control._velocity import VelocityController
from qpcoop.model._robot import Robot
from qpcoop.model._state import State
from qpcoop.tasks._acceleration_limit import AccelerationLimit
from qpcoop.tasks._joint_limits import JointLimits
from qpcoop.tasks._task import Task

_FOLLOW = float(Mode.FOLLOW)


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

    _in_a_team = False
    """An agent has to make the agreed twist, however rough that is."""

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
        super().__init__(robot, dt, command, lag)
        self._damping: list[float] = []
        self.hard, self.levels, self._solver = hard, levels, SolverChoice(solver, exact)
        self.damping = damping
        self._compensates, self._base_period = (
            compensate_base or base_period is not None,
            base_period,
        )
        self._forget()

    def _forget(self) -> None:
        self._resolver = Resolver(self._solver)
        self._rough = self._resolver.roughness(self._robot.nv)
        self._vehicle_arm = None
        if self._compensates:
            self._vehicle_arm = VehicleArm(self._robot, self.dt, self._base_period, self._solver)
        self._searched: bytes | None = None
        self._program: Program | None = None

    def __getstate__(self) -> dict[str, object]:
        """Leave the program out of a copy, whose tasks are copies too."""
        return vars(self) | {"_program": None}

    @property
    def solver(self) -> str:
        """The solver's name."""
        return self._solver

    @property
    def hard(self) -> tuple[Task, ...]:
        """The hard tasks. Assign a new list to change them between steps."""
        return self._hard

    @hard.setter
    def hard(self, tasks: Iterable[Task]) -> None:
        self._hard = checked_hard(tasks, self._robot)

    @property
    def levels(self) -> tuple[tuple[Task, ...], ...]:
        """The levels. Assign new ones to change them between steps; a `Mission` does so smoothly."""
        return self._levels

    @levels.setter
    def levels(self, levels: Levels) -> None:
        self._levels = checked_levels(levels, self._robot)
        if len(self._damping) != len(self._levels):
            self.damping = max(self._damping, default=0.0)

    @property
    def damping(self) -> tuple[float, ...]:
        """The damping of each level. If their number changes, each gets the largest."""
        return tuple(self._damping)

    @damping.setter
    def damping(self, damping: ArrayLike) -> None:
        self._damping = checked_damping(damping, len(self._levels))

    def tasks_of(self, robot: str) -> Sequence[Task]:
        return [*self.hard, *(task for level in self.levels for task in level)]

    def _on_an_ideal_robot(self) -> "Controller":
        """Return a controller of the same tasks, for a robot that follows any command at once."""
        hard = [task for task in self._hard if not isinstance(task, AccelerationLimit)]
        if len(hard) < len(self._hard):
            hard.append(JointLimits())
        return Controller(
            self._robot, hard, self._levels, self._dt, self._solver, damping=self._damping
        )

    def _outlook(self) -> tuple[Sequence[Task], float]:
        """Return the hard tasks but for the limits on acceleration, and the time of the next step."""
        self._own_window()
        return self._held, self._time_of_step(None, self._dt)

    def _with_levels(self, levels: Levels) -> "Controller":
        """Return a controller like this one, which shares its hard tasks, for other levels."""
        other = Controller(
            self._robot,
            (),
            levels,
            self._dt,
            self._solver,
            compensate_base=self._compensates,
            base_period=self._base_period,
            command=self._command,
            lag=self._lag,
        )
        other._hard = self._hard
        return other

    def _roughness(self) -> float:
        return 0.0 if self._in_a_team else self._rough.degree

    def _solve(self, state: State) -> Step:
        """Solve in one call of the kernel, which measures the built-in tasks itself, if that can be."""
        context = self._resolver.cascade.context(len(self._levels), self._robot.nv)
        if context is None or self._vehicle_arm is not None:
            return self._solve_by_terms(state)
        program, law, course = self._program, self._law, self._course
        if program is None or not program.serves(self._held, self._levels):
            program = self._program = Program(self._held, self._levels, state)
        if program.jogs:
            return self._solve_by_terms(state)
        (hard, *levels), sources = posed = program.posed or program.pose(state, law)
        looks = law.limit is not None or course.trail is not None
        probes = program.probes(posed, self._foresight, course, law) if looks else ()
        set_point, period = course.set_point, self._period
        change = None if law.limit is None else law.limit * period
        moving = [*map(call, program.moving)]
        answer = native_tick(
            (hard, (), blocks_of(self._leash()) if set_point else ()),
            levels,
            law,
            (*program.unbounded, None, course.noise.band, True, self._caution()),
            self._damping,
            context,
            (_FOLLOW, course.decided, period, change, self._rough.memory),
            (state._kinematics(), moving, probes, course.bend, set_point and -set_point.sag),
        )
        if answer is None:
            return self._solve_by_terms(state)
        command, failed, missed, outside, _, aim, course.bend, sheet, square = answer
        step = LazyStep(command, sources, sheet, law, program.posed is not None)
        if outside or missed or failed is not None:
            rows = HardRows(list(step._hard), self._robot.nv, None, course.noise.band, law)
            step._flag(rows.violated(outside, [aim, command] * missed, None), failed)
        return step if square >= STALLED else self._unstall(state, step) or step

    def _solve_by_terms(self, state: State) -> Step:
        levels = [self._measure(level) for level in self._levels]
        step = self._resolve(state, self._hard_rows(levels), levels, self._damping)
        if step._solution.dot(step._solution) < STALLED:
            return self._unstall(state, step) or step
        return step

    def _resolve(
        self,
        state: State,
        hard: HardRows,
        levels: list[list[Term]],
        damping: list[float] | None,
    ) -> Step:
        if self._vehicle_arm is None:
            return self._resolver.solve(hard, levels, damping)
        return self._vehicle_arm.solve(state, hard, levels, damping)

    def _unstall(self, state: State, stalled: Step) -> Step | None:
        """Return a command that leaves a singular standstill, if there is one."""
        # The search takes many kinematics passes, so it is not repeated at the same standstill.
        standstill = stalled._demands()
        if standstill == self._searched:
            return None
        levels = [list(terms) for terms in stalled._levels]
        hard = HardRows(
            list(stalled._hard), self._robot.nv, None, self._course.noise.band, self._law
        )
        hard.reach = self._reach()
        found = find_way_out(state, hard, levels)
        if found is None:
            self._searched = standstill
            return None
        index, nudge = found
        step = self._resolver.solve(hard, [*levels[: index + 1], [nudge]])
        step._levels = levels
        return step
