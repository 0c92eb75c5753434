"""The working side of a `Controller`, which agents and planners use without one."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array, as_number, as_vector, positive
from qpcoop.cascade._cascade import TAPS
from qpcoop.cascade._choice import SolverChoice
from qpcoop.control._blocks import Mode, TickAnswer, blocks_of, native_tick
from qpcoop.control._governor import Governor
from qpcoop.control._hard_rows import HardRows
from qpcoop.control._program import Program
from qpcoop.control._ramp import Reach
from qpcoop.control._resolver import Resolver
from qpcoop.control._saddle import STALLED, find_way_out
from qpcoop.control._sheet import SheetStep, Sources
from qpcoop.control._step import Step, flag, workings_of
from qpcoop.control._task_lists import Levels, checked_hard, checked_levels
from qpcoop.control._terms import Term
from qpcoop.control._vehicle_arm import VehicleArm
from qpcoop.model._robot import Robot
from qpcoop.model._working_state import WorkingState
from qpcoop.tasks._task import EDITS, Task

_FOLLOW = float(Mode.FOLLOW)


class Engine(Governor):
    """Solves hard tasks and levels, one tick after another. The arguments are those of `Controller`.

    Attributes:
        levels, damping: as given to `set_levels`, and a factor for each.
        in_a_team: an agent has to make the agreed twist, however rough that is.
    """

    in_a_team = False
    _direct: Array | None

    def __init__(
        self,
        robot: Robot,
        hard: Iterable[Task],
        levels: Levels,
        dt: float,
        solver: str,
        *,
        compensate_base: bool = False,
        base_period: float | None = None,
        command: str = "velocity",
        lag: float = 0.0,
        exact: bool = True,
    ) -> None:
        super().__init__(robot, dt, command, lag)
        self.hard, self.damping = checked_hard(hard, robot), list[float]()
        self.set_levels(levels)
        self.solver, self._base_period = SolverChoice(solver, exact), base_period
        self._compensates = compensate_base or base_period is not None
        self._forget()

    def __getstate__(self) -> dict[str, object]:
        """Leave the program out of a copy, whose tasks may be copies too."""
        return vars(self) | {"_program": None, "_direct": None, "_fixed": ()}

    def reset(self) -> None:
        super().reset()
        self._forget()

    def _forget(self) -> None:
        self._resolver = Resolver(self.solver)
        self._rough = self._resolver.roughness(self.robot.nv)
        self._vehicle_arm = None
        if self._compensates:
            self._vehicle_arm = VehicleArm(self.robot, self.dt, self._base_period, self.solver)
        self._searched: bytes | None = None
        self._program: Program | None = None
        # The last command, its square and what never changes, if the next tick may take the short way.
        self._direct = None
        self._square = 0.0
        self._fixed: tuple[Any, ...] = ()

    @property
    def tasks(self) -> list[Task]:
        """All tasks, hard ones first."""
        return [*self.hard, *(task for level in self.levels for task in level)]

    def set_levels(self, levels: Levels) -> None:
        """Check and take other levels. If their number changes, each gets the largest damping."""
        self.levels, self._direct = checked_levels(levels, self.robot), None
        if len(self.damping) != len(self.levels):
            self.damping = [max(self.damping, default=0.0)] * len(self.levels)

    def with_levels(self, levels: Levels) -> "Engine":
        """Return an engine like this one, which shares its hard tasks, for other levels."""
        other = Engine(
            self.robot,
            (),
            levels,
            self.dt,
            self.solver,
            compensate_base=self._compensates,
            base_period=self._base_period,
            command=self.command,
            lag=self.lag,
        )
        other.hard = self.hard
        return other

    def reach(self) -> Reach:
        reach = super().reach()
        # No limit holds this robot back, so smoothing the team's twist would only tear the grasp.
        return reach._replace(exempt=1) if self.in_a_team and reach.change is None else reach

    def _roughness(self) -> float:
        return 0.0 if self.in_a_team else self._rough.degree

    def step(
        self,
        q: ArrayLike,
        velocity: ArrayLike | None,
        time: float | None,
        wrenches: Mapping[str, ArrayLike] | None,
        dt: float | None,
    ) -> Step:
        """Do a whole tick: `observe`, `solve` and `commanded`.

        With built-in tasks alone, and no lag, set-point or limit on acceleration, most of those three
        is idle and takes longer than the cascade. The rest is spelt out here.
        """
        course, state, last = self.course, self.state, self.course.decided
        if last is not self._direct or TAPS:
            return self._long_way(q, velocity, time, wrenches, dt)
        tasks, edit, program, hard, levels, sources, lower, upper, context, views = self._fixed
        changed = tasks is not self.hard or edit is not EDITS.latest
        if changed or (program.paired and not program.has_its_shapes()):
            return self._long_way(q, velocity, time, wrenches, dt)
        elapsed = self.dt if dt is None else positive(dt, "dt")
        time = (self.last_time or 0.0) + elapsed if time is None else as_number(time, "The time")
        q = self.robot.as_configuration(q)
        velocity = last if velocity is None else as_vector(velocity, len(last), "The velocity")
        self.elapsed, state.velocity, state.wrenches = elapsed, velocity, wrenches or {}
        law = self.law
        # The last command bears only on curved limits, so without any a steady law stands.
        steady = law.period == elapsed == self._period and not law.returning
        if program.paired or not steady or course.returning > 0:
            law = self.law = self._pace(elapsed, self._square)
        q = state.move(course.noise.seen(q, last, elapsed), time).q
        joints, twists = views
        answer = native_tick(
            hard,
            levels,
            law,
            (lower, upper, None, course.noise.band, True, 1.0),
            self.damping,
            context,
            (_FOLLOW, last, self._period, None, self._rough.memory, 0),
            ((0.0, q, velocity, joints, twists), program.moving(), (), 0.0, None),
        )
        if answer is None:
            return self._finish(self._solve_by_terms(state))
        command, failed, missed, outside, _, _, _, sheet, self._square, kept = answer
        if outside or missed or failed is not None or self._square < STALLED:
            return self._finish(self._step_from(answer, sources))
        self._direct = course.decided = course.sent = kept
        self.last_time = time
        course.returning -= self._period
        return SheetStep(command, (sources, sheet, law, kept))

    def _long_way(self, *reading: Any) -> Step:
        return self._finish(self.solve(self.observe(*reading)))

    def _finish(self, step: Step) -> Step:
        """Take note of a step, and prepare the short way for the next if that may take it."""
        self.commanded(step)
        program, decided = self._program, self.course.decided
        if self._limit is not None or self.lag or self._servo or not (program and program.posed):
            return step
        context = self._resolver.cascade.context(len(self.levels), len(decided))
        if context is not None and program.is_for(self.held, self.levels):
            (hard, *levels), sources = program.posed
            blocks, views = ((hard, (), ()), levels, sources), self.state.kinematics()[3:]
            seen = self._read_tasks, self._read_edit
            self._fixed = *seen, program, *blocks, *program.unbounded, context, views
            self._direct, self._square = decided, math.hypot(*decided.tolist()) ** 2
        return step

    def solve(self, state: WorkingState) -> Step:
        """Solve in one call of the kernel, which measures the built-in tasks itself, if that can be."""
        context = self._resolver.cascade.context(len(self.levels), self.robot.nv)
        if context is None or self._vehicle_arm is not None:
            return self._solve_by_terms(state)
        program, law, course = self._program, self.law, self.course
        if program is None or not program.serves(self.held, self.levels):
            program = self._program = Program(self.held, self.levels, state)
        if program.jogs:
            return self._solve_by_terms(state)
        (hard, *levels), sources = posed = program.posed or program.pose(state, law)
        looks = law.limit is not None or course.trail is not None
        probes = program.probes(posed, self._foresight, course, law) if looks else ()
        set_point, period = course.set_point, self._period
        change = None if law.limit is None else law.limit * period
        moving = program.moving()
        answer = native_tick(
            (hard, (), blocks_of(self._leash()) if set_point else ()),
            levels,
            law,
            (*program.unbounded, None, course.noise.band, True, self.caution()),
            self.damping,
            context,
            (_FOLLOW, course.decided, period, change, self._rough.memory, 0),
            (state.kinematics(), moving, probes, course.bend, set_point and -set_point.sag),
        )
        return self._solve_by_terms(state) if answer is None else self._step_from(answer, sources)

    def _step_from(self, answer: TickAnswer, sources: Sources) -> Step:
        course, law = self.course, self.law
        command, failed, missed, outside, _, aim, course.bend, sheet, square, kept = answer
        step = SheetStep(command, (sources, sheet, law, kept))
        if outside or missed or failed is not None:
            rows = HardRows(
                list(workings_of(step).hard), self.robot.nv, None, course.noise.band, law
            )
            flag(step, rows.violated(outside, [aim, command] * missed, None), failed)
        return step if square >= STALLED else self._unstall(self.state, step) or step

    def _solve_by_terms(self, state: WorkingState) -> Step:
        levels = [self.measure(level) for level in self.levels]
        step = self.resolve(state, self.hard_rows(levels), levels, self.damping)
        if (solution := workings_of(step).solution).dot(solution) < STALLED:
            return self._unstall(state, step) or step
        return step

    def resolve(
        self,
        state: WorkingState,
        hard: HardRows,
        levels: list[list[Term]],
        damping: list[float] | None,
    ) -> Step:
        """Return the command for terms that have been measured."""
        if self._vehicle_arm is None:
            return self._resolver.solve(hard, levels, damping)
        return self._vehicle_arm.solve(state, hard, levels, damping)

    def _unstall(self, state: WorkingState, stalled: Step) -> Step | None:
        """Return a command that leaves a singular standstill, if there is one."""
        # The search takes many kinematics passes, so it is not repeated at the same standstill.
        workings = workings_of(stalled)
        standstill = workings.demands()
        if standstill == self._searched:
            return None
        levels = [list(terms) for terms in workings.levels]
        hard = HardRows(list(workings.hard), self.robot.nv, None, self.course.noise.band, self.law)
        hard.reach = self.reach()
        found = find_way_out(state, hard, levels)
        if found is None:
            self._searched = standstill
            return None
        index, nudge = found
        step = self._resolver.solve(hard, [*levels[: index + 1], [nudge]])
        workings_of(step).levels = levels
        return step
