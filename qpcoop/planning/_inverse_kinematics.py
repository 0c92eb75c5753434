"""From a controller's tasks to a configuration."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array, positive, whole
from qpcoop.cascade import Status
from qpcoop.cascade._cascade import Cascade
from qpcoop.control._controller import Controller, pipeline_of
from qpcoop.control._step import Step, diagnostics_of, flag
from qpcoop.control.tick._gains import GainSchedule, apply_gains
from qpcoop.control.tick._measure import TaskGroup
from qpcoop.control.tick._solve import solve_levels
from qpcoop.planning._brief import Brief
from qpcoop.planning._goals import Goals
from qpcoop.planning._newton import Outcome, Pace
from qpcoop.tasks._acceleration_limit import AccelerationLimit
from qpcoop.tasks._joint_limits import JointLimits
from qpcoop.tasks._shape_task import rehearsal

_NEARBY = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7)
"""In rad or m, how far from the start further attempts begin, while the best answer is far."""
_SETTLING = Pace(share=0.5, stride=0.2, patience=4)


@dataclass(frozen=True)
class IKResult:
    """Where `solve_ik` ended.

    Attributes:
        q: the configuration.
        converged: per level, whether every error is within the tolerance.
        errors: per level, the largest error, in its row's own unit.
        feasible: whether the hard tasks hold at `q`.
        iterations: the steps taken.
        step: the controller's step at `q`, for diagnosis.
    """

    q: Array
    converged: tuple[bool, ...]
    errors: tuple[float, ...]
    feasible: bool
    iterations: int
    step: Step


def solve_ik(
    controller: Controller,
    q: ArrayLike | None = None,
    *,
    tolerance: float = 1e-5,
    max_iterations: int = 5000,
    restarts: int | None = None,
    seed: int = 0,
) -> IKResult:
    """Return a configuration that meets a controller's levels. The controller's clock stands still.

    By default this follows the controller's commands until every level is met or the robot comes to
    rest. That search is local, and its whole way keeps the hard tasks.

    With `restarts` it takes Newton's steps from `q`, and if those fail, from random starts ever
    further from `q`. That is far quicker and finds nearly every reachable pose. The hard tasks hold at
    the answer, but there may be no way to it: see `plan`. Tasks on speeds are left out.

    Args:
        controller: holds the tasks.
        q: where to start; the robot's home by default.
        tolerance: in each row's own unit.
        max_iterations: the most steps. No new start is made once they are spent.
        restarts: the most starts after the first; 100 is plenty.
        seed: of the random starts.
    """
    brief, tolerance = Brief.of(controller, "solve_ik"), positive(tolerance, "The tolerance")
    robot, last = brief.robot, int(positive(max_iterations, "max_iterations"))
    q = robot.home if q is None else robot.as_configuration(q)
    if restarts is None:
        ideal = _on_an_ideal_robot(controller)
        with rehearsal(controller.tasks_of("")):
            q, iterations, step = _followed(ideal, q, brief.time, tolerance, last)
    else:
        goals = Goals(brief, q, tolerance, whole(seed, "The seed"))
        q = _restarted(brief, goals, whole(restarts, "restarts"), tolerance, last)
        iterations, step = goals.newton.steps, _step_at(brief, q, controller.dt)
    breach, *errors = _errors(step)
    feasible = step.status != Status.RECOVERING and breach <= max(tolerance, 1e-3)
    return IKResult(
        q, tuple(error <= tolerance for error in errors), tuple(errors), feasible, iterations, step
    )


def _on_an_ideal_robot(given: Controller) -> Controller:
    """Return a controller of the same tasks, for a robot that follows any command at once."""
    hard = [task for task in given.hard if not isinstance(task, AccelerationLimit)]
    if len(hard) < len(given.hard):
        hard.append(JointLimits())
    passive = pipeline_of(given).passive
    ideal = Controller(
        given.robot,
        hard,
        given.levels,
        given.dt,
        given.solver,
        damping=given.damping,
        passive=() if passive is None else passive.names,
    )
    pipeline_of(ideal).moves_targets = False
    return ideal


def _followed(
    ideal: Controller, q: Array, time: float, tolerance: float, last: int
) -> tuple[Array, int, Step]:
    velocity = np.zeros(ideal.robot.nv)
    for iterations in range(last + 1):
        step = ideal.step(q, velocity, time=time)
        velocity = step.velocity
        at_rest = np.abs(velocity).max() < tolerance / 10
        if at_rest or iterations == last or (iterations % 10 == 0 and _met(step, tolerance)):
            break
        q = ideal.robot.integrate(q, velocity, ideal.dt)
    return q, iterations, step


def _met(step: Step, tolerance: float) -> bool:
    return step.status == Status.OK and max(_errors(step)) <= tolerance


def _errors(step: Step) -> list[float]:
    """Return the largest error of the hard tasks, and of each level."""
    diagnostics = diagnostics_of(step)
    assert diagnostics.hard is not None
    tables = diagnostics.hard, *diagnostics.levels
    return [float(np.abs(table.error).max(initial=0.0)) for table in tables]


def _restarted(brief: Brief, goals: Goals, restarts: int, tolerance: float, last: int) -> Array:
    tried: list[Outcome] = []
    while len(tried) <= restarts and (not tried or goals.newton.steps < last):
        tried.append(goals.attempt())
        if goals.is_goal(tried[-1]) and tried[-1].met(tolerance) == goals.aimed:
            break
    # Long steps may leap over an answer that is near, as they do at a singularity.
    best = min(tried, key=goals.rank) if len(tried) > 1 else tried[0]
    for within in _NEARBY[: restarts + 1 - len(tried)]:
        if not goals.is_goal(best) or not goals.is_far(best):
            break
        tried.append(goals.attempt(within))
        best = min(best, tried[-1], key=goals.rank)
    if reached := [outcome for outcome in tried if goals.is_goal(outcome)]:
        best = min(reached, key=goals.rank) if len(reached) > 1 else reached[0]
        if best.met(tolerance) == len(brief.levels):
            return best.q
        starts = [best]
    else:
        # The nearest miss may lie inside an obstacle, and have no way out.
        starts = [min(tried, key=goals.rank), tried[0]._replace(q=goals.start)]
    # The levels below pull at those above by their curvature, which a last descent undoes.
    for start in starts:
        q = goals.newton.descend(start.q, brief.hard, brief.levels, tolerance, 60, _SETTLING).q
        kept = brief.levels[: start.met(tolerance) if reached else 0]
        settled = goals.newton.descend(q, brief.hard, kept, tolerance, 10)
        if settled.breach <= tolerance and settled.met(tolerance) == len(kept):
            return settled.q
    return starts[0].q


def _step_at(brief: Brief, q: Array, dt: float) -> Step:
    brief.go(q)
    schedule = GainSchedule(dt, dt)
    stated, *levels = tables = brief.measure([*map(TaskGroup, (brief.hard, *brief.levels))])
    apply_gains(tables, schedule)
    hard = brief.hard_rows(stated, schedule)
    found = solve_levels(Cascade("daqp"), hard, levels)
    step = Step(found.x.copy(), Status.OK, stated, levels)
    flag(step, hard.violated(found.x), found.failed)
    return step
