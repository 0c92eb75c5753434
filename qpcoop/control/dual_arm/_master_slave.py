"""The master-slave baseline of Wang et al., Table III."""

from collections.abc import Iterable, Sequence
from typing import Unpack

from qpcoop._support._setting import fixed
from qpcoop.cascade._choice import SolverChoice
from qpcoop.control._task_lists import Levels, checked_levels
from qpcoop.control.dual_arm._arms import Arms
from qpcoop.control.dual_arm._grip import GripOptions
from qpcoop.control.dual_arm._two_arms import TwoArmController
from qpcoop.control.tick._priorities import PriorityStage
from qpcoop.geometry._spatial import Pose
from qpcoop.model._robot import Robot
from qpcoop.model._robot_model import joints_of
from qpcoop.tasks._joint_task import JointNames
from qpcoop.tasks._joint_velocity import JointVelocityTask
from qpcoop.tasks._task import Task


@fixed("master_levels", "slave_levels")
class MasterSlaveController(TwoArmController):
    """The common part and the first arm form the master chain; the second arm closes the loop.

    The master chain's motion is settled before the slave is asked for anything but the hard rows,
    so the common part serves the master alone. This is a baseline for `VirtualChainController`.

    Args:
        robot, hands, hard, dt, solver, arms, grip, command, lag, exact, passive, holding: as for
            `VirtualChainController`.
        master_levels: what the common part and the first arm do.
        slave_levels: what the second arm does with its redundancy.
    """

    def __init__(
        self,
        robot: Robot,
        hands: Sequence[str],
        hard: Iterable[Task] = (),
        master_levels: Levels = (),
        slave_levels: Levels = (),
        dt: float = 0.005,
        solver: str = "osqp",
        *,
        arms: Sequence[JointNames] | None = None,
        grip: Pose | None = None,
        command: str = "velocity",
        lag: float = 0.0,
        exact: bool = True,
        passive: JointNames = None,
        **holding: Unpack[GripOptions],
    ) -> None:
        parts, stage = Arms(robot, hands, arms), PriorityStage(SolverChoice(solver, exact))
        super().__init__(parts, hard, dt, stage, grip, command, lag, passive, holding)
        names = [joints_of(robot).velocity_names[joint] for joint in (*parts.common, *parts.own[0])]
        settle = JointVelocityTask(0.0, joints=names, name="master_speed")
        master, slave = checked_levels(master_levels, robot), checked_levels(slave_levels, robot)
        self._pipeline.set_levels((*master, (settle,), *slave))

    @property
    def levels(self) -> tuple[tuple[Task, ...], ...]:
        """The master's levels, the one that settles its speed, and the slave's. They may be set."""
        return self._pipeline.levels

    @levels.setter
    def levels(self, levels: Levels) -> None:
        self._pipeline.set_levels(checked_levels(levels, self._robot))
