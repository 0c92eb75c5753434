"""Joints that are read, and never commanded or blamed."""

import numpy as np

from qpcoop._support._arrays import Array, Mask
from qpcoop.control.tick._hard_rows import HardRows
from qpcoop.control.tick._table import RowTable
from qpcoop.errors import InvalidInputError
from qpcoop.model._robot import Robot
from qpcoop.model._robot_model import description_of, joints_of
from qpcoop.tasks._joint_task import JointNames

_UNMOVED = 1e-9
"""A smaller entry of a Jacobian is rounding, as that of an arm in the distance between its two fingers."""


class PassiveJoints:
    """Some joints, with those that mimic them or that they mimic.

    Attributes:
        names: of their entries of the velocity.
        active: which entries of the velocity are commanded.
    """

    def __init__(self, robot: Robot, names: JointNames) -> None:
        joints, self.active = joints_of(robot), np.ones(robot.nv, bool)
        self.active[joints.columns(names)] = False
        ties = [joints.columns((m.leader, m.follower)) for m in description_of(robot).mimics]
        # The second round reaches the other followers of a leader that the first has found.
        for tie in 2 * ties:
            self.active[tie] = self.active[tie].all()
        if not self.active.any():
            raise InvalidInputError(f"Every joint of {robot.name!r} is passive, so none is left.")
        self.names = tuple(joints.velocity_names[column] for column in np.flatnonzero(~self.active))
        self._entries: Mask = np.zeros(robot.model.nq, bool)
        for owner in np.unique(joints.owner[~self.active]).tolist():
            joint = robot.model.joints[owner]
            if self.active[joint.idx_v : joint.idx_v + joint.nv].any():
                raise InvalidInputError(
                    f"The joint {robot.model.names[owner]!r} can only be passive as a whole."
                )
            self._entries[joint.idx_q : joint.idx_q + joint.nq] = True
        self._given = np.where(self.active, np.nan, 0.0)

    def taken_from(self, source: Array, q: Array) -> Array:
        """Return a configuration with the passive joints as they are in another."""
        return np.where(self._entries, source, q)

    def ours(self, table: RowTable) -> RowTable:
        """Return a table without the rows that only passive joints move."""
        moves = np.abs(table.jacobian) > _UNMOVED
        theirs = moves.any(axis=1) & ~moves.dot(self.active)
        return table.take(~theirs) if theirs.any() else table

    def leave_out(self, hard: HardRows) -> None:
        """Have a tick take these joints as standing, and hold nothing that only they can."""
        hard.stated, hard.given = self.ours(hard.stated), self._given
        hard.precautions = [self.ours(table) for table in hard.precautions]


def passive_joints(robot: Robot, names: JointNames) -> PassiveJoints | None:
    """Return those joints, or None if there are none."""
    listed = [names] if isinstance(names, str) else list(names or ())
    return PassiveJoints(robot, listed) if listed else None
