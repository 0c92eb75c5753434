"""Two arms on a common part, through a virtual kinematic chain.

After Wang, Smith, Karayiannidis and Ögren, "Cooperative control of a serial-to-parallel structure
using a virtual kinematic chain in a mobile dual-arm manipulation application".
"""

from collections.abc import Iterable, Sequence
from typing import Unpack

from qpcoop._support._setting import fixed
from qpcoop.cascade._choice import SolverChoice
from qpcoop.control._policy import Decision
from qpcoop.control._task_lists import Levels, checked_levels
from qpcoop.control.dual_arm._arms import Arms
from qpcoop.control.dual_arm._chain_stage import ChainStage
from qpcoop.control.dual_arm._grip import GripOptions
from qpcoop.control.dual_arm._two_arms import TwoArmController
from qpcoop.geometry._spatial import Pose
from qpcoop.model._robot import Robot
from qpcoop.model._robot_model import joints_of
from qpcoop.tasks._joint_task import JointNames
from qpcoop.tasks._task import Task


@fixed("chain", "levels")
class VirtualChainController(TwoArmController):
    """Controls two arms that hold one object as if they were a single chain.

    The first cascade (Table I) moves the common part and the virtual joints, under those hard rows
    that involve no arm. The second (Table II) moves the whole robot under all hard rows and the
    closed loop: first the common part as decided, then `arm_levels`. So the arms take slack when
    they cannot follow, and the common part yields only when no arm motion can keep a hard row.

    Args:
        robot: any robot in which two arms branch from a common part, which may have no joints.
        hands: the frames at the ends of the arms.
        hard: tasks that must hold.
        chain_levels: the first cascade. The tasks are the ordinary ones on the real robot, whose
            arms are taken to follow the chain.
        arm_levels: the second cascade. A `CoordinationTask` comes first unless one is listed.
        dt, solver, command, lag, exact, passive: as for `Controller`.
        chain: the virtual joints from the common part outward, of `x y z rx ry rz spherical`.
        arms: each arm's joints, to have them checked against the model.
        grip: the second hand's pose in the first; by default as it is in the first step.
        holding: once both hands' wrenches are measured, the closed loop relaxes the wrench between them,
            and holds no pose. `sensors` and `shares` are one for each hand; these, `squeeze` and
            `wrench_gain` are as for `Agent`, and `max_force` and `max_gap` as for `Team`. Without a
            `squeeze`, the hands keep the one that they have in the first step.
    """

    def __init__(
        self,
        robot: Robot,
        hands: Sequence[str],
        hard: Iterable[Task] = (),
        chain_levels: Levels = (),
        arm_levels: Levels = (),
        dt: float = 0.005,
        solver: str = "osqp",
        *,
        chain: str | Iterable[str] = "x y z spherical",
        arms: Sequence[JointNames] | None = None,
        grip: Pose | None = None,
        command: str = "velocity",
        lag: float = 0.0,
        exact: bool = True,
        passive: JointNames = None,
        **holding: Unpack[GripOptions],
    ) -> None:
        parts, joints = Arms(robot, hands, arms), chain if isinstance(chain, str) else list(chain)
        stage = ChainStage(parts, joints, SolverChoice(solver, exact))
        super().__init__(parts, hard, dt, stage, grip, command, lag, passive, holding)
        self.chain_levels, self.arm_levels = chain_levels, arm_levels

    @property
    def _stage(self) -> ChainStage:
        assert isinstance(self._pipeline.solver, ChainStage)
        return self._pipeline.solver

    @property
    def chain_levels(self) -> tuple[tuple[Task, ...], ...]:
        """The first cascade. Assign new levels to change them between steps."""
        return self._pipeline.levels

    @chain_levels.setter
    def chain_levels(self, levels: Levels) -> None:
        self._pipeline.set_levels(checked_levels(levels, self._robot))

    @property
    def arm_levels(self) -> tuple[tuple[Task, ...], ...]:
        """The second cascade, with its `CoordinationTask`. It may be assigned likewise."""
        return self._stage.arm_levels

    @arm_levels.setter
    def arm_levels(self, levels: Levels) -> None:
        self._stage.set_arm_levels(checked_levels(levels, self._robot))

    @property
    def chain_configuration(self) -> dict[str, float]:
        """The virtual joints' positions by name, as of the last step."""
        return self._stage.chain.robot.positions(self._stage.chain.q)

    def _annotate(self, name: str, decision: Decision) -> None:
        super()._annotate(name, decision)
        decision.record[f"{name}/chain/velocity"] = self._stage.chain_velocity
        decision.record[f"{name}/chain/names"] = joints_of(self._stage.chain.robot).velocity_names
