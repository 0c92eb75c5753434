"""One robot of a team."""

import copy
from collections.abc import Iterable
from typing import Self

from qpcoop._support._arrays import as_number, non_negative
from qpcoop._support._setting import fixed
from qpcoop.cascade._choice import SolverChoice
from qpcoop.control._task_lists import Levels, checked_hard
from qpcoop.control.tick._pipeline import Pipeline
from qpcoop.control.tick._priorities import stage_for
from qpcoop.model._robot import Robot
from qpcoop.model._state import FrameLike
from qpcoop.tasks._task import Task
from qpcoop.team._carrier import Carrier


@fixed(
    "hard",
    "above",
    "below",
    "turn_weight",
    "wrench_gain",
    "solver",
    "compensate_base",
    "base_period",
    "command",
    "lag",
    "exact",
)
class Agent:
    """A robot that holds the team's object.

    To propose, it solves `above`, then the reference's linear part, then its angular part. To act,
    it solves the agreed twist, then `above`, then `below`. `hard` holds in both.

    Args:
        name: unique within the team.
        robot: the agent's own robot.
        grasp: the object's frame as this robot holds it. See `Robot.grasp`.
        hard: tasks that must hold.
        above: levels for which the agent asks the team to leave its course.
        below: levels that only use what freedom is left.
        turn_weight: in m/rad. Puts the angular part beside the linear one, at this weight. Without
            it the agent would rather turn the object than slow it, as in the paper.
        grasp_gain: in 1/s, how fast the agent closes the gap to the mean of all grasps.
        squeeze: in N, a force with which to press toward the object's frame, while the others
            press back. It needs wrist sensors, replaces the feedback on the grasp, and may be set
            while the team runs. Give it to every agent. Without it, agents that all have wrist
            sensors relax the internal wrench beside the feedback on the grasp.
        wrench_gain: in m/s per N and rad/s per N m; zero ignores the sensors. Keep each below
            `1 / (stiffness * dt)` of the robots and the object in series.
        dt, solver, compensate_base, base_period, command, lag, exact: as for `Controller`.
    """

    def __init__(
        self,
        name: str,
        robot: Robot,
        grasp: FrameLike,
        *,
        hard: Iterable[Task] = (),
        above: Levels = (),
        below: Levels = (),
        turn_weight: float | None = None,
        grasp_gain: float = 10.0,
        squeeze: float | None = None,
        wrench_gain: tuple[float, float] = (1e-3, 1e-2),
        dt: float = 0.01,
        solver: str = "osqp",
        compensate_base: bool = False,
        base_period: float | None = None,
        command: str = "velocity",
        lag: float = 0.0,
        exact: bool = True,
    ) -> None:
        stage = stage_for(robot, dt, SolverChoice(solver, exact), compensate_base, base_period)
        pipeline = Pipeline(robot, dt, stage, command, lag)
        pipeline.hard = checked_hard(hard, robot)
        self._carrier = Carrier(
            name,
            pipeline,
            SolverChoice(solver, exact),
            grasp,
            above,
            below,
            turn_weight,
            wrench_gain,
        )
        self.grasp_gain, self.squeeze = grasp_gain, squeeze

    def __copy__(self) -> Self:
        """Return an agent of the same tasks that goes on from here."""
        return copy.deepcopy(self, self._carrier.kept_in_copies())

    def __repr__(self) -> str:
        return f"<Agent {self.name!r} on {self.robot.name!r}>"

    @property
    def name(self) -> str:
        """The agent's name."""
        return self._carrier.name

    @property
    def robot(self) -> Robot:
        """The agent's robot."""
        return self._carrier.robot

    @property
    def dt(self) -> float:
        """The period in s."""
        return self._carrier.dt

    @property
    def grasp(self) -> FrameLike:
        """The object's frame as this robot holds it. It may be set while the team runs."""
        return self._carrier.grasp

    @grasp.setter
    def grasp(self, frame: FrameLike) -> None:
        self._carrier.grasp = frame

    @property
    def grasp_gain(self) -> float:
        """In 1/s, how fast the agent closes the gap to the mean of all grasps. It may be set."""
        return self._carrier.grasp_gain

    @grasp_gain.setter
    def grasp_gain(self, gain: float) -> None:
        self._carrier.grasp_gain = non_negative(gain, "The grasp_gain of Agent")

    @property
    def squeeze(self) -> float | None:
        """In N, the force with which the agent presses, or None. It may be set."""
        return self._carrier.squeeze

    @squeeze.setter
    def squeeze(self, force: float | None) -> None:
        self._carrier.squeeze = None if force is None else as_number(force, "The squeeze of Agent")

    def reset(self) -> None:
        """Forget every tick so far."""
        self._carrier.reset()


def carrier_of(agent: Agent) -> Carrier:
    """Return an agent's working side."""
    return agent._carrier  # noqa: SLF001 (its working side)
