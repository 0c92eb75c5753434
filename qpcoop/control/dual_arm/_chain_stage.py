"""The solve stage of the virtual chain: the two cascades of Wang et al., Tables I and II."""

from collections.abc import Iterable, Sequence
from typing import Unpack

import numpy as np

from qpcoop._support._arrays import Array, filled
from qpcoop.cascade._cascade import Cascade, Result
from qpcoop.cascade._linalg import least_squares
from qpcoop.control.dual_arm._arms import Arms
from qpcoop.control.dual_arm._chain import Chain
from qpcoop.control.tick._gains import apply_gains
from qpcoop.control.tick._hard_rows import HardRows
from qpcoop.control.tick._measure import TaskGroup, measure
from qpcoop.control.tick._solve import solve_levels
from qpcoop.control.tick._tick import SolveStage, Tick
from qpcoop.errors import InvalidInputError
from qpcoop.model._robot_model import joints_of
from qpcoop.model._state import State
from qpcoop.tasks._frame_task import TWIST_AXES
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


class ChainStage(SolveStage):
    """Solves the tick's levels for the common part and virtual joints, then the arms' for the robot.

    Attributes:
        chain, chain_velocity: the virtual joints, and their part of the last answer.
        arm_levels: the second cascade, with its `CoordinationTask`.
    """

    def __init__(self, arms: Arms, joints: str | Iterable[str], solver: str) -> None:
        self._arms, self._joints, self._solver, robot = arms, joints, solver, arms.robot
        self.reset()
        self._count, size = len(arms.common), len(arms.common) + self.chain.robot.nv
        self._common_lift = np.eye(robot.nv)[:, arms.common] @ np.eye(size)[: self._count]
        self._beyond_common: Array = 1.0 - self._common_lift.sum(axis=1)
        # A row on one joint of the common part is one on a variable. The last entry serves the others.
        self._variables = np.full(robot.nv + 1, -1.0)
        self._variables[arms.common] = np.arange(self._count)
        names = [joints_of(robot).velocity_names[column] for column in arms.common]
        self._common_part = JointVelocityTask(0.0, joints=names, name="common_part")
        self.set_arm_levels(())

    def reset(self) -> None:
        self._first, self._second = Cascade(self._solver), Cascade(self._solver)
        self.chain, self.chain_velocity = Chain(self._joints), np.empty(0)

    def set_arm_levels(self, levels: Sequence[tuple[Task, ...]]) -> None:
        """Take the second cascade. A `CoordinationTask` comes first unless one is listed."""
        listed = [task for level in levels for task in level if isinstance(task, CoordinationTask)]
        self._coordination = listed[0] if listed else CoordinationTask()
        self.arm_levels = tuple(levels) if listed else ((self._coordination,), *levels)
        self.tasks = [task for level in self.arm_levels for task in level]
        self._groups = [TaskGroup(level) for level in ((self._common_part,), *self.arm_levels)]

    def solve(self, tick: Tick) -> None:
        state, arms = tick.state, self._arms
        middle, middle_jacobian = state.locate(arms.middle)
        chain_jacobian, off_chain = self.chain.fit(state.locate(arms.mount)[0], middle)
        first = self._solve_for_the_chain(tick, chain_jacobian)
        self._common_part.target = first.x[: self._count]
        self.chain_velocity = first.x[self._count :]

        zero, twist = filled(6, 0.0), chain_jacobian.dot(self.chain_velocity)
        by_arms = middle_jacobian * self._beyond_common
        self._coordination._asked = Measured(-off_chain, by_arms, zero, zero, TWIST_AXES, twist)  # noqa: SLF001 (the task is only a slot for this)
        # A level that both cascades have is measured once.
        known = {tuple(dict.fromkeys(t.task for t in own.terms)): own for own in tick.levels}
        unknown = [group for group in self._groups if group.tasks not in known]
        apply_gains(tables := measure(unknown, state), tick.schedule)
        known |= {group.tasks: table for group, table in zip(unknown, tables, strict=True)}
        arm_levels, above = [known[group.tasks] for group in self._groups], len(tick.levels)
        second = solve_levels(self._second, tick.hard, arm_levels)

        tick.aim, tick.levels = second.x, [*tick.levels, *arm_levels]
        tick.failed_level = _earlier(first.failed, second.failed, above)
        tick.unmet_level = _earlier(first.unmet, second.unmet, above)

    def _solve_for_the_chain(self, tick: Tick, chain_jacobian: Array) -> Result:
        """Return the common velocities, then the virtual ones, with arms that follow the chain."""
        lift, real = self._common_lift.copy(), tick.hard
        for columns, jacobian in zip(self._arms.own, self._arms.jacobians(tick.state), strict=True):
            lift[columns, self._count :] = least_squares(jacobian, chain_jacobian, 1e-6)
        # A row that an arm moves is the second cascade's to keep.
        kept = real.stated.take(np.abs(real.stated.jacobian).dot(self._beyond_common) == 0)
        kept = kept.with_jacobian(kept.jacobian.dot(lift))
        kept.joint = self._variables[kept.joint.astype(int)]
        hard = HardRows(kept, tick.schedule)
        hard.retention = real.retention
        if real.given is not None:
            hard.given = np.r_[
                real.given[self._arms.common], filled(chain_jacobian.shape[1], np.nan)
            ]
        if real.slowest is not None and real.fastest is not None:
            free, common = filled(chain_jacobian.shape[1], np.inf), self._arms.common
            hard.slow_to(np.r_[real.slowest[common], -free], np.r_[real.fastest[common], free])
        levels = [level.with_jacobian(level.jacobian.dot(lift)) for level in tick.levels]
        return solve_levels(self._first, hard, levels)


def _earlier(first: int | None, second: int | None, above: int) -> int | None:
    """Return a level of the first cascade or else of the second, which has some `above` it."""
    return first if first is not None or second is None else above + second
