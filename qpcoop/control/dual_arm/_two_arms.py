"""What the controllers of two arms on one object share."""

import math
from collections.abc import Iterable
from typing import Self

import pinocchio as pin
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array, as_number
from qpcoop._support._setting import fixed
from qpcoop.cascade._linalg import singular_values
from qpcoop.control._policy import Decision
from qpcoop.control._task_lists import checked_hard
from qpcoop.control._velocity import VelocityController
from qpcoop.control.dual_arm._arms import Arms
from qpcoop.control.dual_arm._grip import ForceGrip, GripOptions
from qpcoop.control.tick._pipeline import Pipeline
from qpcoop.control.tick._table import RowTable
from qpcoop.control.tick._tick import SolveStage, Tick
from qpcoop.errors import InvalidInputError
from qpcoop.geometry._spatial import Pose, rotated, shifted
from qpcoop.model._ellipsoids import dual_arm_manipulability
from qpcoop.model._frames import Midpoint
from qpcoop.tasks._frame_task import TWIST_AXES
from qpcoop.tasks._joint_task import JointNames
from qpcoop.tasks._relative_pose import RelativePoseTask
from qpcoop.tasks._task import Task


class TwoArmPipeline(Pipeline):
    """Takes hold of the object as the hands are in the first step.

    Attributes:
        arms: the robot's.
        takes_grip: whether the closed loop, which is the last hard task, gets its target then.
        grip: which takes the closed loop over where both hands have wrist sensors.
    """

    arms: Arms
    takes_grip: bool
    grip: ForceGrip

    def reset(self) -> None:
        super().reset()
        self._holds = False

    def reference(self, tick: Tick) -> None:
        super().reference(tick)
        if not self._holds:
            first, second = map(tick.state.pose, self.arms.hands)
            held, self._holds = first.actInv(second), True
            self.arms.middle.turn = pin.log3(held.rotation)
            if self.takes_grip:
                self.hard[-1].target = held

    def measure(self, tick: Tick) -> None:
        super().measure(tick)
        if (parting := self.grip.parting(tick.state, tick.schedule.period)) is not None:
            self._open_the_loop(tick, parting)

    def _open_the_loop(self, tick: Tick, parting: Array) -> None:
        """Have the closed loop's rows ask for a twist between the hands, and for no pose."""
        state, table, task = tick.state, tick.hard.stated, self.hard[-1]
        assert isinstance(task, RelativePoseTask)
        frames = task.frame, task.reference, self.arms.middle
        moved, observer, middle = (state.locate(frame)[0] for frame in frames)
        lever = moved.translation - middle.translation
        twist = shifted(rotated(middle.rotation, parting)[:, None], lever)[:, 0]
        sign = -1 if task.frame == self.arms.hands[0] else 1
        twist = sign * rotated(observer.rotation.T, twist)
        axes = [TWIST_AXES.index(axis) for axis in table.terms[-1].quantity.names or ()]
        rows = RowTable(table.numbers[-len(axes) :], ())
        rows.lower = rows.upper = rows.value
        rows.least = rows.most = rows.rate = twist[axes]

    def _shared(self) -> list[object]:
        # The closed loop remembers the grip.
        return [part for part in super()._shared() if part is not self.hard[-1]]


@fixed(
    "hands",
    "solver",
    "exact",
    "arms",
    "grip",
    "lag",
    "passive",
    "sensors",
    "shares",
    "wrench_gain",
    "max_force",
    "max_gap",
)
class TwoArmController(VelocityController):
    """What the controllers of two arms on one object share."""

    _pipeline: TwoArmPipeline

    def __init__(
        self,
        arms: Arms,
        hard: Iterable[Task],
        dt: float,
        solver: SolveStage,
        grip: Pose | None,
        command: str,
        lag: float,
        passive: JointNames,
        holding: GripOptions,
    ) -> None:
        super().__init__(TwoArmPipeline(arms.robot, dt, solver, command, lag, passive))
        self._pipeline.arms, self._pipeline.takes_grip = arms, grip is None
        self._pipeline.grip = ForceGrip(arms, **holding)
        first, second = arms.hands
        target = pin.SE3.Identity() if grip is None else grip
        self._closed_loop = RelativePoseTask(
            second, first, target, gain=0.25 / self.dt, name="closed_loop"
        )
        self.hard = hard

    def __copy__(self) -> Self:
        twin = super().__copy__()
        vars(twin)["_closed_loop"] = twin.hard[-1]
        return twin

    def reset(self) -> None:
        """Forget every step so far, and a fault. The next step takes hold of the load anew."""
        super().reset()
        self._pipeline.grip.reset()

    @property
    def fault(self) -> str | None:
        """Why the robot has stopped until it is reset, or None. Only wrist sensors tell of one."""
        return self._pipeline.grip.fault

    @property
    def squeeze(self) -> float | None:
        """In N, the force with which the hands press, or None for the one found. It may be set."""
        return self._pipeline.grip.squeeze

    @squeeze.setter
    def squeeze(self, force: float | None) -> None:
        self._pipeline.grip.squeeze = None if force is None else as_number(force, "The squeeze")

    @property
    def middle(self) -> Midpoint:
        """The virtual end-effector, between the hands."""
        return self._pipeline.arms.middle

    @middle.setter
    def middle(self, frame: Midpoint) -> None:
        self._pipeline.arms.middle = frame

    @property
    def hard(self) -> tuple[Task, ...]:
        """The hard tasks, the closed loop last. Assign a new list to change them between steps."""
        return self._pipeline.hard

    @hard.setter
    def hard(self, tasks: Iterable[Task]) -> None:
        given = [task for task in checked_hard(tasks, self._robot) if task is not self.closed_loop]
        self._pipeline.hard = (*given, self.closed_loop)

    @property
    def closed_loop(self) -> RelativePoseTask:
        """The hard task that keeps the hands' relative pose."""
        return self._closed_loop

    @closed_loop.setter
    def closed_loop(self, task: RelativePoseTask) -> None:
        if not isinstance(task, RelativePoseTask):
            raise InvalidInputError(f"The closed loop must be a RelativePoseTask, not {task!r}.")
        task.check(self._robot)
        self._closed_loop = task
        self.hard = self._pipeline.hard[:-1]

    def _annotate(self, name: str, decision: Decision) -> None:
        state, arms, velocity = self._pipeline.state, self._pipeline.arms, decision.commands[name]
        jacobians, hands = arms.jacobians(state), [state.locate(hand) for hand in arms.hands]
        record: dict[str, ArrayLike] = {
            "manipulability": [math.prod(singular_values(own).tolist()) for own in jacobians],
            "dual_manipulability": dual_arm_manipulability(*jacobians),
            "hand_speed": [
                math.hypot(*jacobian.take(columns, 1).dot(velocity[columns]).tolist())
                for (_, jacobian), columns in zip(hands, arms.own, strict=True)
            ],
            "hand_height": [placed.translation[2] for placed, _ in hands],
        }
        if (load := self._pipeline.grip.load) is not None:
            record |= {"load_mass": load.mass, "load_centre": load.centre}
        decision.record |= {f"{name}/arms/{key}": value for key, value in record.items()}
