"""Two arms on a common part, through a virtual kinematic chain.

After Wang, Smith, Karayiannidis and Ögren, "Cooperative control of a serial-to-parallel structure
using a virtual kinematic chain in a mobile dual-arm manipulation application".
"""

from collections.abc import Iterable, Sequence
from typing import Unpack

import numpy as np

from qpcoop._support._arrays import filled
from qpcoop._support._setting import fixed
from qpcoop.cascade._choice import SolverChoice
from qpcoop.control._policy import Decision
from qpcoop.control._resolver import Resolver
from qpcoop.control._step import Step, flag, workings_of
from qpcoop.control._task_lists import Levels, checked_levels
from qpcoop.control._terms import Term
from qpcoop.control.dual_arm._chain import Chain
from qpcoop.control.dual_arm._chain_cascade import ChainCascade
from qpcoop.control.dual_arm._two_arms import TwoArmController
from qpcoop.errors import InvalidInputError
from qpcoop.geometry._spatial import Pose
from qpcoop.model._robot import Robot
from qpcoop.model._robot_model import joints_of
from qpcoop.model._state import State
from qpcoop.model._working_state import WorkingState
from qpcoop.tasks._frame_task import TWIST_AXES
from qpcoop.tasks._joint_task import JointNames
from qpcoop.tasks._joint_velocity import JointVelocityTask
from qpcoop.tasks._quantity import Measured, Quantity
from qpcoop.tasks._task import Task, TaskOptions


class CoordinationTask(Task):
    """The arms move the virtual end-effector as the virtual chain does (equation 8 of Wang et al.).

    The value is how far the hands have left the motions that a chain of fewer than six DOF allows,
    in m and rad. Place the task in a `VirtualChainController`'s `arm_levels` to choose its rank or
    to share its level with other tasks.
    """

    def __init__(self, **options: Unpack[TaskOptions]) -> None:
        super().__init__(**options)
        self._asked: Quantity | None = None

    def measure(self, state: State) -> Quantity:
        if self._asked is None:
            raise InvalidInputError("It belongs in the arm_levels of a VirtualChainController.")
        return self._asked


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
        dt, solver, command, lag, exact: as for `Controller`.
        chain: the virtual joints from the common part outward, of `x y z rx ry rz spherical`.
        arms: each arm's joints, to have them checked against the model.
        grip: the second hand's pose in the first; by default as it is in the first step.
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
    ) -> None:
        super().__init__(robot, hands, hard, dt, arms, grip, command, lag)
        self.chain_levels, self.arm_levels = chain_levels, arm_levels
        names = [joints_of(robot).velocity_names[column] for column in self._common]
        self._common_part = JointVelocityTask(0.0, joints=names, name="common_part")
        self._solver, self._virtual = (
            SolverChoice(solver, exact),
            chain if isinstance(chain, str) else list(chain),
        )
        self._forget()

    @property
    def chain_levels(self) -> tuple[tuple[Task, ...], ...]:
        """The first cascade. Assign new levels to change them between steps."""
        return self._chain_levels

    @chain_levels.setter
    def chain_levels(self, levels: Levels) -> None:
        self._chain_levels = checked_levels(levels, self._robot)

    @property
    def arm_levels(self) -> tuple[tuple[Task, ...], ...]:
        """The second cascade, with its `CoordinationTask`. It may be assigned likewise."""
        return self._arm_levels

    @arm_levels.setter
    def arm_levels(self, levels: Levels) -> None:
        checked = checked_levels(levels, self._robot)
        listed = [task for level in checked for task in level if isinstance(task, CoordinationTask)]
        self._coordination = listed[0] if listed else CoordinationTask()
        self._arm_levels = checked if listed else ((self._coordination,), *checked)

    def _forget(self) -> None:
        super()._forget()
        self._chain, self._chain_velocity = Chain(self._virtual), np.empty(0)
        sizes = self._robot.nv, self._common, self._arms, self._chain.robot.nv
        self._first, self._second = ChainCascade(*sizes, self._solver), Resolver(self._solver)

    @property
    def chain_configuration(self) -> dict[str, float]:
        """The virtual joints' positions by name, as of the last step."""
        return self._chain.robot.positions(self._chain.q)

    def tasks_of(self, robot: str) -> Sequence[Task]:
        return [*self.hard, *(t for level in self.chain_levels + self.arm_levels for t in level)]

    def _solve(self, state: WorkingState) -> Step:
        self._start(state)
        chain_terms = [self._governor.measure(level) for level in self._chain_levels]
        hard, count = self._governor.hard_rows(chain_terms), len(self._common)
        middle, middle_jacobian = state.locate(self.middle)
        chain_jacobian, off_chain = self._chain.fit(state.locate(self._mount)[0], middle)
        first = self._first.solve(
            [*hard.terms, *hard.slowdowns],
            chain_terms,
            self._arm_jacobians(state),
            chain_jacobian,
            self._governor.law,
        )
        self._common_part.target = first.velocity[:count]
        self._chain_velocity = first.velocity[count:]

        by_arms, zero = middle_jacobian * self._first.beyond_common, filled(6, 0.0)
        twist = chain_jacobian @ self._chain_velocity
        asked = Measured(-off_chain, by_arms, zero, zero, TWIST_AXES, twist)
        self._coordination._asked = asked  # noqa: SLF001 (the task is only a slot for this)
        measured = [term for terms in chain_terms for term in terms]

        def terms_of(task: Task) -> list[Term]:
            return [term for term in measured if term.task is task] or self._governor.measure(
                [task]
            )

        arm_levels = (self._common_part,), *self._arm_levels
        arm_terms = [[term for task in level for term in terms_of(task)] for level in arm_levels]
        step = self._second.aim(hard, arm_terms)

        workings, strained = workings_of(step), workings_of(first).strained
        workings.levels = chain_terms + arm_terms
        own = None if step.failed_level is None else step.failed_level + len(chain_terms)
        step.failed_level = None
        flag(step, (), own if first.failed_level is None else first.failed_level)
        if strained >= 0:
            workings.strained = strained
        elif workings.strained >= 0:
            workings.strained += len(chain_terms)
        return self._second.follow(step, hard)

    def _annotate(self, name: str, decision: Decision) -> None:
        super()._annotate(name, decision)
        decision.record[f"{name}/chain/velocity"] = self._chain_velocity
        decision.record[f"{name}/chain/names"] = joints_of(self._chain.robot).velocity_names
