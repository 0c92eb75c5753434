"""A controller that plans when it must."""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from enum import StrEnum
from time import perf_counter
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array, positive, whole
from qpcoop._support._setting import Setting, fixed
from qpcoop.control._controller import Controller, pipeline_of
from qpcoop.control._grasping import Grasping
from qpcoop.control._policy import Decision, Reading, decision_of, only_reading
from qpcoop.control._step import Step
from qpcoop.control._task_lists import Levels
from qpcoop.control.tick._pipeline import Pipeline
from qpcoop.errors import InvalidInputError
from qpcoop.model._robot import Robot
from qpcoop.planning._brief import Brief, goal_depth
from qpcoop.planning._changes import Bearing, Headway, Scene, goal_errors, hindrance
from qpcoop.planning._errands import Elsewhere, Failure, Here, packed
from qpcoop.planning._judge import Judge
from qpcoop.planning._pilot import Pilot, Way, find_way
from qpcoop.planning._route import Route, goes_straight, require_goal
from qpcoop.planning._search import require_ompl
from qpcoop.planning._space import require_plannable
from qpcoop.tasks._task import Task

_GLANCE = 0.05
"""In s, between looks at the targets and the obstacles."""
_ARRIVED, _DRIFT, _JUMP = 3e-3, 0.05, 0.1
"""In m or rad: the error that is left to local control; how far a target may move before a route to it
is out of date; and what it must move between two looks to count as a new one."""
_BLOCKED = 3e-3
_PATIENCE = 1.0
_MOST_ROUTES = 5
_FIRST_PAUSE, _LONGEST_PAUSE = 1.0, 16.0


class Navigation(StrEnum):
    """What a `Navigator` is doing."""

    STRAIGHT = "straight"
    """The controller's own levels command the robot."""
    PLANNING = "planning"
    """The robot brakes or stands, under the hard tasks, until there is a route."""
    FOLLOWING = "following"
    GIVEN_UP = "given up"
    """As straight, but the goal will not be reached unless the target or what is hard changes."""


@fixed("wait", "seed")
class Navigator(Grasping):
    """Wraps a controller and is used like one. It plans a route where local control would get stuck.

    The route is followed as a task under the same hard tasks, and at its end the controller's levels
    take over. Each step's `navigation` says which of these is going on. This needs the extra
    `planning`.

    Args:
        controller: holds the tasks, which may be changed as usual.
        wait: True plans within the step, and repeatably: for simulations. False plans in another
            process, so that no step waits. That process ends with `close`, or with the navigator.
        time_limit: in s, for each plan.
        seed: of the plans.
    """

    time_limit = Setting(positive)

    def __init__(
        self, controller: Controller, wait: bool = False, *, time_limit: float = 10.0, seed: int = 0
    ) -> None:
        brief = Brief.of(controller, "Navigator")
        if not isinstance(wait, bool | np.bool_):
            raise InvalidInputError(f"wait must be True or False, not {wait!r}.")
        require_plannable(brief.robot)
        require_goal(brief, brief.robot.home)
        require_ompl()
        if not wait:
            packed(brief)
        self.time_limit, self._seed = time_limit, whole(seed, "The seed")
        self._controller, self._pipeline = controller, pipeline_of(controller)
        self._pilot = Pilot(self._pipeline)
        self._errands = Here() if wait else Elsewhere()
        self._forget()

    def _forget(self) -> None:
        self._driver, self._navigation = self._pipeline, Navigation.STRAIGHT
        self._way: Way | None = None
        self._last: Step | None = None
        self._news: Array | None = None
        self._bearing: Bearing | None = None
        self._headway: Headway | None = None
        self._judge: Judge | None = None
        self._failed_in: Scene | None = None
        self._asked, self._reason, self._depth = False, "", 1
        self._plans = self._routes = self._inspected = 0
        self._glanced, self._since, self._pause = -math.inf, 0.0, _FIRST_PAUSE

    def __getstate__(self) -> dict[str, object]:
        """Leave out coal's geometry, which a copy builds again, and a plan under way, which it repeats."""
        return vars(self) | {"_judge": None, "_last": None, "_asked": False}

    def __copy__(self) -> Self:
        """Return a navigator of the same tasks that goes on from here, and does its own planning."""
        return copy.deepcopy(self, self._pipeline.kept_in_copies())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def controller(self) -> Controller:
        """The controller that is wrapped."""
        return self._controller

    @property
    def robot(self) -> Robot:
        """The robot."""
        return self._controller.robot

    @property
    def dt(self) -> float:
        """The period in s."""
        return self._controller.dt

    @property
    def solver(self) -> str:
        """The solver's name."""
        return self._controller.solver

    @property
    def command(self) -> str:
        """What the robot is sent: `velocity`, or `position`."""
        return self._controller.command

    @property
    def hard(self) -> tuple[Task, ...]:
        """The controller's hard tasks."""
        return self._controller.hard

    @hard.setter
    def hard(self, tasks: Sequence[Task]) -> None:
        self._controller.hard = tasks

    @property
    def levels(self) -> tuple[tuple[Task, ...], ...]:
        """The controller's levels."""
        return self._controller.levels

    @levels.setter
    def levels(self, levels: Levels) -> None:
        self._controller.levels = levels

    @property
    def damping(self) -> tuple[float, ...]:
        """The controller's damping of each level."""
        return self._controller.damping

    @damping.setter
    def damping(self, damping: ArrayLike) -> None:
        self._controller.damping = damping

    @property
    def route(self) -> Route | None:
        """What the last plan found, or None before the first."""
        return self._way and self._way.route

    @property
    def reason(self) -> str:
        """Why it has given up; else empty."""
        return self._reason if self._navigation is Navigation.GIVEN_UP else ""

    def tasks_of(self, robot: str) -> Sequence[Task]:
        """Return all of the controller's tasks."""
        return self._controller.tasks_of(robot)

    def reset(self) -> None:
        """Forget every step and route so far. The robot is taken to be at rest."""
        self._errands.cancel()
        self._controller.reset()
        self._pilot.reset()
        self._forget()

    def close(self) -> None:
        """End the planning process. A step that needs it starts another."""
        self._errands.close()
        self._asked = False

    def step(
        self,
        q: ArrayLike,
        velocity: ArrayLike | None = None,
        *,
        time: float | None = None,
        wrenches: Mapping[str, ArrayLike] | None = None,
        dt: float | None = None,
    ) -> Step:
        """Return the command for one tick, as `Controller.step` does."""
        q, time = (
            self.robot.as_configuration(q),
            self._driver.time_of_step(time, self.dt if dt is None else positive(dt, "dt")),
        )
        if time >= self._glanced + _GLANCE or time < self._glanced or self._asked:
            self._steer(q, time, wrenches or {})
        piloted = self._navigation in (Navigation.PLANNING, Navigation.FOLLOWING)
        driver = self._pilot.pipeline if piloted else self._pipeline
        driver.take_over(self._driver)
        self._driver = driver
        step = (self._pilot if piloted else self._controller).step(
            q, velocity, time=time, wrenches=wrenches, dt=dt
        )
        step.navigation, self._last = self._navigation, step
        return step

    def decide(self, time: float, readings: Mapping[str, Reading]) -> Decision:
        """Step for the one robot of a run.

        Args:
            time: in s.
            readings: by robot.
        """
        (name, reading), started = only_reading(readings), perf_counter()
        elapsed = self._driver.since_last_step(time)
        step = self.step(
            reading.q, reading.velocity, time=time, wrenches=reading.wrenches, dt=elapsed
        )
        decision = decision_of(name, step, perf_counter() - started)
        decision.events["navigator"] = f"{self._navigation}{': ' * bool(self.reason)}{self.reason}"
        if self._news is not None:
            decision.routes[name], self._news = self._news, None
        return decision

    def _robot_and_tasks(self) -> tuple[Robot, Sequence[Task]]:
        return self.robot, self.tasks_of("")

    def _pipeline_for(self, robot: str) -> Pipeline:
        return self._driver

    def _steer(self, q: Array, time: float, wrenches: Mapping[str, ArrayLike]) -> None:
        """Take up an answer, and look at what has changed."""
        answer = self._errands.answer()
        if answer is None and self._glanced <= time < self._glanced + _GLANCE:
            return
        brief, self._glanced = Brief.of(self._controller, "Navigator"), time
        brief.time, brief.state.wrenches = time, wrenches
        if answer is not None:
            self._take(answer, brief, time)
        shift = math.inf if self._bearing is None else self._bearing.look(brief)
        if shift > (_JUMP if self._navigation is Navigation.STRAIGHT else _DRIFT):
            self._start_anew(brief, q, time)
        elif self._navigation is Navigation.STRAIGHT:
            self._watch_the_error(brief, q, time)
        elif self._navigation is Navigation.FOLLOWING:
            self._watch_the_route(brief, q, time)
        elif self._navigation is Navigation.GIVEN_UP:
            self._watch_the_scene(brief, q, time)
        # Twice, since with `wait` one answer may lead to the next question.
        for _ in range(2):
            if (
                self._navigation is Navigation.PLANNING
                and not self._asked
                and self._pilot.rests(time)
            ):
                self._failed_in, self._plans = Scene(brief), self._plans + 1
                self._ask(find_way, brief, q, self.time_limit, self._seed + self._plans - 1)
            if (answer := self._errands.answer()) is not None:
                self._take(answer, brief, time)

    def _ask(self, *errand: object) -> None:
        self._asked = True
        self._errands.send(*errand)  # type: ignore[arg-type]

    def _take(self, answer: bool | Way | Failure, brief: Brief, time: float) -> None:
        self._asked = False
        if isinstance(answer, Failure):
            self._failed_in = Scene(brief)
            self._give_up(answer.reason, time)
        elif isinstance(answer, Way):
            self._way = answer
            if answer.track is None:
                self._give_up(answer.route.reason, time)
            else:
                self._enter(Navigation.FOLLOWING, time)
                self._pilot.follow(answer.track)
                self._judge = None
                self._news, self._routes, self._inspected = answer.line, self._routes + 1, 0
        elif not answer:
            self._stop_to_plan(brief, time)

    def _enter(self, navigation: Navigation, time: float) -> None:
        if self._navigation is Navigation.FOLLOWING:
            self._news = np.empty((0, 3))
        self._errands.cancel()
        self._navigation, self._since, self._headway, self._asked = navigation, time, None, False

    def _give_up(self, reason: str, time: float) -> None:
        self._enter(Navigation.GIVEN_UP, time)
        self._reason = reason

    def _stop_to_plan(self, brief: Brief, time: float) -> None:
        if self._routes >= _MOST_ROUTES:
            row = self._last and hindrance(self._last)
            held = f": the robot is held back by {row}" if row else ""
            self._give_up(f"{self._routes} routes have not led to the goal{held}", time)
        else:
            self._enter(Navigation.PLANNING, time)
            self._pilot.hold(self._driver, brief, time)

    def _start_anew(self, brief: Brief, q: Array, time: float) -> None:
        brief.go(q)
        self._depth = goal_depth([brief.terms(tasks) for tasks in brief.levels])
        self._bearing, self._routes = Bearing(brief, q, self._depth, self._bearing), 0
        self._pause = _FIRST_PAUSE
        self._enter(Navigation.STRAIGHT, time)
        if np.abs(self._bearing.errors).max(initial=0.0) > _ARRIVED:
            self._ask(goes_straight, brief, q)

    def _watch_the_error(self, brief: Brief, q: Array, time: float) -> None:
        def distance(place: Array) -> float:
            return float(np.linalg.norm(goal_errors(brief, place, self._depth)))

        bearing = self._bearing = Bearing(brief, q, self._depth, self._bearing)
        if np.abs(bearing.errors).max(initial=0.0) <= _ARRIVED + bearing.jitter:
            self._headway, self._routes = None, 0
        elif self._stalled(time, q, distance):
            self._stop_to_plan(brief, time)

    def _watch_the_route(self, brief: Brief, q: Array, time: float) -> None:
        if self._pilot.has_arrived(q):
            self._enter(Navigation.STRAIGHT, time)
            self._bearing = Bearing(brief, q, self._depth, self._bearing)
            return
        assert self._way is not None and self._way.track is not None
        # A few points at each look, so that no tick pays for the whole route.
        ahead, judge = self._pilot.ahead(), self._judge
        if judge is None or not judge.catches_up(brief):
            judge = self._judge = Judge(brief, self._way.track.origin)
        self._inspected += 1
        every = math.ceil(len(ahead) / 8) or 1
        points = ahead[self._inspected % every :: every]
        if any(judge.broken(point, _BLOCKED) for point in points):
            # A route out of a breach is barred by that very breach, and so counts as one that failed.
            if not judge.broken(self._way.track.points[0], _BLOCKED):
                self._routes = 0
            self._stop_to_plan(brief, time)
        elif self._stalled(time, self._pilot.left(), float):
            self._stop_to_plan(brief, time)

    def _watch_the_scene(self, brief: Brief, q: Array, time: float) -> None:
        if np.abs(goal_errors(brief, q, self._depth)).max(initial=0.0) <= _ARRIVED:
            self._start_anew(brief, q, time)
        elif (
            time - self._since > self._pause
            and self._failed_in
            and self._failed_in.differs(Scene(brief))
        ):
            pause = min(2 * self._pause, _LONGEST_PAUSE)
            self._start_anew(brief, q, time)
            self._pause = pause

    def _stalled(self, time: float, place: object, distance: Callable[[Any], float]) -> bool:
        self._headway = self._headway or Headway(time, place)
        patience = _PATIENCE + 2 * self._driver.schedule.stopping
        return self._headway.waited(time, place, distance) > patience
