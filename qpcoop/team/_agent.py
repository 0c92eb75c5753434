"""One robot of a team."""

import copy
from collections.abc import Iterable
from typing import Self

from qpcoop._support._arrays import as_number, non_negative, positive
from qpcoop._support._setting import fixed
from qpcoop.cascade._choice import SolverChoice
from qpcoop.control._task_lists import Levels, checked_hard
from qpcoop.control.tick._pipeline import Pipeline
from qpcoop.control.tick._priorities import stage_for
from qpcoop.force._hand import MOST_GAIN
from qpcoop.force._sensor import WristSensor, as_sensor
from qpcoop.model._robot import Robot
from qpcoop.model._state import FrameLike
from qpcoop.tasks._joint_task import JointNames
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
    "passive",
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
        grasp_gain: in 1/s, how fast the agent closes the gap to the mean of all grasps, in a team in which
            some agent has no wrist sensor. The gap at the moment of grasping is left as it is.
        squeeze: in N, a force with which to press toward the object's frame, while the others
            press back. It needs wrist sensors. Give it to every agent.
        wrench_gain: in m/s per N and rad/s per N m, the most at which the hand yields to an internal
            wrench. The gain in use follows the stiffness and the lag. Zero ignores the sensor.
        sensor: the `WristSensor`, to state a tool's weight, a bias or a range. By default the wrench is the
            one that readings have at the hand, if they have any.
        share: of the load, against the other agents' shares. Give a weaker robot less.
        dt, solver, compensate_base, base_period, command, lag, exact, passive: as for `Controller`.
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
        wrench_gain: tuple[float, float] = MOST_GAIN,
        dt: float = 0.01,
        solver: str = "osqp",
        compensate_base: bool = False,
        base_period: float | None = None,
        command: str = "velocity",
        lag: float = 0.0,
        exact: bool = True,
        sensor: WristSensor | str | None = None,
        share: float = 1.0,
        passive: JointNames = None,
    ) -> None:
        stage = stage_for(robot, dt, SolverChoice(solver, exact), compensate_base, base_period)
        pipeline = Pipeline(robot, dt, stage, command, lag, passive)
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
        self.grasp_gain, self.squeeze, self.sensor, self.share = grasp_gain, squeeze, sensor, share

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
        return self._carrier.holding.squeeze

    @squeeze.setter
    def squeeze(self, force: float | None) -> None:
        holding = self._carrier.holding
        holding.squeeze = None if force is None else as_number(force, "The squeeze of Agent")

    @property
    def sensor(self) -> WristSensor | None:
        """The wrist sensor, if one is stated. It may be set."""
        return self._carrier.holding.sensor

    @sensor.setter
    def sensor(self, given: WristSensor | str | None) -> None:
        sensor = None if given is None else as_sensor(given, "The sensor of Agent")
        if sensor is not None:
            self.robot.frame_index(sensor.frame)
        self._carrier.holding.sensor = sensor

    @property
    def share(self) -> float:
        """The agent's share of the load, against the others'. It may be set."""
        return self._carrier.holding.share

    @share.setter
    def share(self, share: float) -> None:
        self._carrier.holding.share = positive(share, "The share of Agent")

    def reset(self) -> None:
        """Forget every tick so far."""
        self._carrier.reset()


def carrier_of(agent: Agent) -> Carrier:
    """Return an agent's working side."""
    return agent._carrier  # noqa: SLF001 (its working side)
