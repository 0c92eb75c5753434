"""A robot as a common part and two arms."""

from collections.abc import Iterable, Sequence

import numpy as np

from qpcoop._support._arrays import Array
from qpcoop.errors import InvalidInputError
from qpcoop.geometry._spatial import shifted
from qpcoop.model._frames import Midpoint
from qpcoop.model._robot import Robot, require_robot
from qpcoop.model._robot_model import joints_of
from qpcoop.model._state import State
from qpcoop.tasks._joint_task import JointNames


class Arms:
    """Which joints move both hands, and which only one.

    Args:
        robot, hands, arms: as for `VirtualChainController`.

    Attributes:
        common, own: the entries of the velocity in the common part, and in each arm.
        mount: the last joint of the common part.
        middle: the virtual end-effector, between the hands.
    """

    def __init__(
        self, robot: Robot, hands: Sequence[str], arms: Sequence[JointNames] | None
    ) -> None:
        require_robot(robot)
        if isinstance(hands, str) or len(hands) != 2 or (arms is not None and len(arms) != 2):
            raise InvalidInputError("Give exactly two hands and, if any, two arms.")
        self.robot, self.hands, self.middle = robot, tuple(hands), Midpoint(*hands)
        model, joints = self.robot.model, joints_of(self.robot)
        tips = [model.frames[self.robot.frame_index(hand)].parentJoint for hand in self.hands]
        moved_by = [
            np.flatnonzero(np.isin(joints.owner, list(model.supports[tip]))) for tip in tips
        ]
        self.common = np.intersect1d(moved_by[0], moved_by[1])
        self.own = [np.setdiff1d(columns, self.common) for columns in moved_by]

        def named(columns: Iterable[int]) -> str:
            return ", ".join(joints.velocity_names[column] for column in columns)

        if arms is not None:
            given = [joints.columns(arm) for arm in arms]
            if len(shared := np.intersect1d(given[0], given[1])):
                raise InvalidInputError(
                    f"The arms share {named(shared)}. A joint that moves both hands belongs to the "
                    "common part: leave it out of both arms."
                )
            for hand, columns, own in zip(self.hands, given, self.own, strict=True):
                if len(odd := np.setxor1d(columns, own)):
                    raise InvalidInputError(
                        f"The arm of {hand!r} is {named(own)}, the joints that move it alone. "
                        f"The arm given differs in {named(odd)}."
                    )
        for hand, columns in zip(self.hands, self.own, strict=True):
            if not len(columns):
                raise InvalidInputError(
                    f"The arms share every joint that moves {hand!r} ({named(self.common)}). "
                    "Choose hands at the ends of two branches."
                )
        self.mount: str = model.names[int(joints.owner[self.common].max(initial=0))]

    def jacobians(self, state: State) -> list[Array]:
        """Return each arm's Jacobian about the virtual end-effector, as equation 8 of Wang et al. needs."""
        point, jacobians = state.locate(self.middle)[0].translation, []
        for hand, columns in zip(self.hands, self.own, strict=True):
            placed, jacobian = state.locate(hand)
            jacobians.append(shifted(jacobian.take(columns, 1), point - placed.translation))
        return jacobians
