"""The solve stage for torques."""

from collections.abc import Sequence

import numpy as np

from qpcoop._kernel import twinned
from qpcoop._support._arrays import Array, Mask, largest
from qpcoop.cascade._cascade import Cascade, Result
from qpcoop.control.acceleration._motion import Lookout
from qpcoop.control.tick._gains import require_sound
from qpcoop.control.tick._hard_rows import HardRows
from qpcoop.control.tick._measure import TaskGroup
from qpcoop.control.tick._solve import solve_levels
from qpcoop.control.tick._table import RowTable, joined, rows_between
from qpcoop.control.tick._tick import SolveStage, Tick
from qpcoop.control.torque._compliance import write_compliance
from qpcoop.control.torque._contact import Contact
from qpcoop.control.torque._dynamics import Dynamics, apportion
from qpcoop.control.torque._laws import write_accelerations
from qpcoop.control.torque._motors import Motors
from qpcoop.control.torque._support import Support
from qpcoop.model._robot import Robot
from qpcoop.model._working_state import WorkingState

_NEARNESS = 0.1
"""In m. Where a torque limit binds, a level's damping toward the answer without limits. With none, it would
fling the joints that it hardly needs for the least gain."""
_SLIGHT = 1e-4
"""The damping of the levels above those. Of many optima, it picks the one with the least acceleration."""
_MISSED = 0.05
"""In m/s² of a task, and as a share of a joint's strength: a slack that is more than damping leaves."""
_PUSHED = "still: more pushes than the model or a sensor explains, so the robot gives way"
_FALLS = "weight: the contacts and the motors do not bear it"


class TorqueStage(SolveStage):
    """Solves for the departure from braking, and for the contact forces.

    What can always be met is hard: the torque limits, the friction cones, and that nothing drives a floating
    base. Then come levels, in this order: the contacts, the hard tasks, the user's levels, and braking.

    Args:
        motors, active: which entries of the velocity have a motor, and which are not passive.

    Attributes:
        motors: their limits.
        groups, touching: the tasks of the tick's tables, and the rows of the support.
        complies: whether a level has a task that gives way to a push.
        is_felt: which entries move a sensor that can tell, if there is any.
        is_halted: whether to leave the user's levels out, and so to brake and hold.
        torque, forces: the last answer, with a torque for every entry of the velocity.
        exerted: the torques of those forces.
    """

    def __init__(
        self,
        robot: Robot,
        dt: float,
        solver: str,
        motors: Mask,
        active: Mask,
        contacts: Sequence[Contact],
    ) -> None:
        self._robot, self._dt, self._solver, self._contacts = robot, dt, solver, contacts
        self._motors, self._active, self._lookout = motors & active, active, Lookout(robot, dt)
        self._base = None if motors.all() else ~motors
        self.motors = Motors((), robot, active)
        self.groups: Sequence[TaskGroup] = ()
        self.touching: list[RowTable] = []
        self.is_felt: Mask | None = None
        self.complies = self.is_halted = False
        self.reset()

    def reset(self) -> None:
        size = self._robot.nv
        self._unlimited, self._limited = Cascade(self._solver), Cascade(self._solver)
        self._static = Cascade("daqp")
        self.dynamics = Dynamics(self._robot, self._active)
        self.dynamics.limit_to(self.motors.limits, self.motors.swings)
        self.support = Support(self._contacts, self.dynamics) if self._contacts else None
        self.tasks = self.support.group.tasks if self.support else ()
        self.torque, self.exerted, self.forces = np.zeros(size), np.zeros(size), dict[str, Array]()
        width = size + (self.support.size if self.support else 0)
        self._nothing = rows_between(np.zeros((0, width)), 0.0, 0.0)
        self._braking = rows_between(np.eye(size, width)[self._motors], 0.0, 0.0)
        self._hard = HardRows(self._nothing, None)
        self._hard.slowing = False
        if not self._active.all():
            self._hard.given = np.append(
                np.where(self._active, np.nan, 0.0), [np.nan] * (width - size)
            )

    def solve(self, tick: Tick) -> None:
        joints, support, state = self.dynamics, self.support, tick.state
        stated, levels = tick.hard.stated, [] if self.is_halted else tick.levels
        tables = [stated, *tick.levels, *self.touching]
        motions = self._lookout.motions(self.groups, tables, state)
        felt = self._apportion(state)
        write_accelerations(tables, motions, joints, self._dt)
        if self.complies:
            push = (
                joints.opposed
                if self.is_felt is None
                else np.where(self.is_felt, joints.felt, joints.opposed)
            )
            for table, motion in zip(tick.levels, motions[1:], strict=False):
                write_compliance(table, motion, joints, push, state)
        require_sound(tables)

        # The torque is `matrix @ x + offset`.
        matrix, offset, hard, above = (
            joints.inertia,
            torque_at_rest(joints),
            self._nothing,
            [stated],
        )
        if support is not None:
            matrix, hard = np.concatenate((matrix, -support.transmission), axis=1), support.cones
            above = [
                support.level(tables[-1], motions[-1], state, felt),
                stated.widened(support.size),
            ]
            # Braking comes before the least force, or a joint would give way to spare a foot.
            levels = [*(table.widened(support.size) for table in levels), self._braking]
            tick.faults = [*tick.faults, *support.faults(motions[-1][0], self._dt)]
        if (base := self._base) is not None:
            hard = joined([hard, rows_between(matrix[base], -offset[base], -offset[base])])

        slight = [_SLIGHT] * len(above)
        tables, size = [*above, *levels], len(offset)
        found = self._solved(self._unlimited, hard, tables, slight + [0.0] * len(levels))
        x, self.torque, bounds = found.x, np.empty(size), self._bounds()
        if is_saturated := clip_torque(matrix, x, offset, bounds, self.torque):
            has = bounds[1] < np.inf
            limited = joined(
                [hard, rows_between(matrix[has], *(bounds - offset)[:, has])]
            ).counted_from(x)
            moved = [table.counted_from(x) for table in tables]
            for table in moved:
                # The first answer is damped for curvature already.
                table.curvature = 0.0
            found = self._solved(self._limited, limited, moved, slight + [_NEARNESS] * len(levels))
            x = x + found.x
            clip_torque(matrix, x, offset, bounds, self.torque)

        tick.aim, tick.failed_level = x[:size], found.failed and max(found.failed - len(above), 0)
        if support is not None:
            self.forces, self.exerted = support.forces(x[size:]), support.transmission.dot(x[size:])
        if base is not None or is_saturated:
            goal = levels[0] if levels and not self.is_halted else None
            if goal is None or goal is self._braking or largest(goal.slack(x)) > _MISSED:
                tick.faults = [*tick.faults, *self._unsupported(matrix)]

    def _bounds(self) -> Array:
        """Return the least and the most torque of each entry, as two rows."""
        motors, joints = self.motors, self.dynamics
        if motors.changes is None:
            return motors.bounds
        steady = joints.bias - joints.opposed - self.exerted
        bounds: Array = np.clip((steady - motors.swings, steady + motors.swings), *motors.bounds)
        return bounds

    def _unsupported(self, matrix: Array) -> list[str]:
        """Return, in words, why the robot could not hold still where it is, if it could not."""
        joints, support, size = self.dynamics, self.support, len(matrix)
        holding = joints.weight - joints.opposed
        if support is None:
            falls = self._base is not None
            return [_FALLS] * falls + self.motors.overloaded(holding)
        # The forces that leave the least beyond what each motor has, where a base has nothing.
        limits = (
            self.motors.limits
            if self._base is None
            else np.where(self._base, 0.0, self.motors.limits)
        )
        cones, rows = (
            support.cones,
            rows_between(matrix[:, size:], -limits - holding, limits - holding),
        )
        hard = HardRows(cones.with_jacobian(cones.jacobian[:, size:]), None)
        lacking = rows.slack(solve_levels(self._static, hard, [rows]).x)
        return [_FALLS] * bool((np.abs(lacking) > _MISSED * joints.strength).any())

    def _apportion(self, state: WorkingState) -> Array | None:
        """Split the residual. Return what the sensors feel, if they feel all the contacts."""
        joints, support = self.dynamics, self.support
        borne, is_felt = None, False
        if support is not None:
            support.place()
            is_felt = (
                self.is_felt is not None
                and not support.transmission[self._motors & ~self.is_felt].any()
            )
            borne = support.borne(self.touching[0], is_felt)
        # A spring is there to give way.
        if apportion(joints, borne, is_felt, self.is_halted, self._dt) and not self.complies:
            state.alarms.faults.append(_PUSHED)
        return joints.felt if is_felt else None

    def _solved(
        self, cascade: Cascade, rows: RowTable, levels: list[RowTable], damping: list[float]
    ) -> Result:
        self._hard.stated = rows
        return solve_levels(cascade, self._hard, levels, damping)


@twinned
def torque_at_rest(joints: Dynamics) -> Array:
    """Return the torque that brakes, if no contact bears."""
    torque: Array = joints.inertia.dot(joints.rest) + joints.bias - joints.opposed
    return torque


@twinned
def clip_torque(matrix: Array, x: Array, offset: Array, bounds: Array, torque: Array) -> bool:
    """Write `matrix @ x + offset` into `torque`, within two rows of bounds. Return whether it passed any."""
    wanted = matrix.dot(x) + offset
    np.clip(wanted, *bounds, out=torque)
    return bool((torque != wanted).any())
