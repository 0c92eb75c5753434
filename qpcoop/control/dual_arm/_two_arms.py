"""A robot as a common part and two arms that hold one object."""

from collections.abc import Iterable, Sequence

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from qpcoop._support._arrays import Array
from qpcoop._support._setting import fixed
from qpcoop.control._governor import Governor
from qpcoop.control._policy import Decision
from qpcoop.control._task_lists import checked_hard
from qpcoop.control._velocity import VelocityController
from qpcoop.errors import InvalidInputError
from qpcoop.geometry._spatial import Pose, shifted
from qpcoop.model._ellipsoids import dual_arm_manipulability
from qpcoop.model._frames import Midpoint
from qpcoop.model._robot import Robot
from qpcoop.model._robot_model import joints_of
from qpcoop.model._state import State
from qpcoop.tasks._joint_task import JointNames
from qpcoop.tasks._relative_pose import RelativePoseTask
from qpcoop.tasks._task import Task


@fixed("hands", "solver", "exact", "arms", "grip", "lag")
class TwoArmController(VelocityController):
    """What the controllers of two arms on one object share.

    Attributes:
        middle: the virtual end-effector, between the hands.
    """

    def __init__(
        self,
        robot: Robot,
        hands: Sequence[str],
        hard: Iterable[Task],
        dt: float,
        arms: Sequence[JointNames] | None,
        grip: Pose | None,
        command: str,
        lag: float,
    ) -> None:
        super().__init__(Governor(robot, dt, command, lag))
        if isinstance(hands, str) or len(hands) != 2 or (arms is not None and len(arms) != 2):
            raise InvalidInputError("Give exactly two hands and, if any, two arms.")
        self._hands = tuple(hands)
        self._split(arms)
        self.middle = Midpoint(*self._hands)
        self._closed_loop = RelativePoseTask(
            hands[1],
            hands[0],
            pin.SE3.Identity() if grip is None else grip,
            gain=0.25 / self.dt,
            name="closed_loop",
        )
        self._grip_given, self._started = grip is not None, False
        self.hard = hard

    @property
    def hard(self) -> tuple[Task, ...]:
        """The hard tasks, the closed loop last. Assign a new list to change them between steps."""
        return self._governor.hard

    @hard.setter
    def hard(self, tasks: Iterable[Task]) -> None:
        given = [task for task in checked_hard(tasks, self._robot) if task is not self.closed_loop]
        self._governor.hard = (*given, self.closed_loop)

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
        self.hard = self._governor.hard[:-1]

    def _forget(self) -> None:
        self._started = False

    def _split(self, arms: Sequence[JointNames] | None) -> None:
        model, joints = self.robot.model, joints_of(self.robot)
        tips = [model.frames[self.robot.frame_index(hand)].parentJoint for hand in self._hands]
        moved_by = [
            np.flatnonzero(np.isin(joints.owner, list(model.supports[tip]))) for tip in tips
        ]
        self._common = np.intersect1d(moved_by[0], moved_by[1])
        self._arms = [np.setdiff1d(columns, self._common) for columns in moved_by]

        def named(columns: Iterable[int]) -> str:
            return ", ".join(joints.velocity_names[column] for column in columns)

        if arms is not None:
            given = [joints.columns(arm) for arm in arms]
            if len(shared := np.intersect1d(given[0], given[1])):
                raise InvalidInputError(
                    f"The arms share {named(shared)}. A joint that moves both hands belongs to the "
                    "common part: leave it out of both arms."
                )
            for hand, columns, own in zip(self._hands, given, self._arms, strict=True):
                if len(odd := np.setxor1d(columns, own)):
                    raise InvalidInputError(
                        f"The arm of {hand!r} is {named(own)}, the joints that move it alone. "
                        f"The arm given differs in {named(odd)}."
                    )
        for hand, columns in zip(self._hands, self._arms, strict=True):
            if not len(columns):
                raise InvalidInputError(
                    f"The arms share every joint that moves {hand!r} ({named(self._common)}). "
                    "Choose hands at the ends of two branches."
                )
        self._mount: str = model.names[int(joints.owner[self._common].max(initial=0))]

    def _start(self, state: State) -> None:
        """Take hold of the object as the hands are now, unless that has been done."""
        if self._started:
            return
        self._started = True
        held = state.pose(self._hands[0]).actInv(state.pose(self._hands[1]))
        self.middle.turn = pin.log3(held.rotation)
        if not self._grip_given:
            self.closed_loop.target = held

    def _arm_jacobians(self, state: State) -> list[Array]:
        """Return each arm's Jacobian about the virtual end-effector, as equation 8 of Wang et al. needs."""
        point, jacobians = state.locate(self.middle)[0].translation, []
        for hand, columns in zip(self._hands, self._arms, strict=True):
            placed, jacobian = state.locate(hand)
            jacobians.append(shifted(jacobian[:, columns], point - placed.translation))
        return jacobians

    def _annotate(self, name: str, decision: Decision) -> None:
        state, velocity = self._state, decision.commands[name]
        jacobians = self._arm_jacobians(state)
        hands = [state.locate(hand) for hand in self._hands]
        record: dict[str, ArrayLike] = {
            "manipulability": [np.linalg.svd(j, compute_uv=False).prod() for j in jacobians],
            "dual_manipulability": dual_arm_manipulability(*jacobians),
            "hand_speed": [
                np.linalg.norm(jacobian[:, columns] @ velocity[columns])
                for (_, jacobian), columns in zip(hands, self._arms, strict=True)
            ],
            "hand_height": [placed.translation[2] for placed, _ in hands],
        }
        decision.record |= {f"{name}/arms/{key}": value for key, value in record.items()}
