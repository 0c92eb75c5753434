"""The robots' joints in MuJoCo's state."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pinocchio as pin

from qpcoop._support._arrays import Array
from qpcoop.geometry._spatial import Pose
from qpcoop.model._robot import Robot


class _FreeBase(NamedTuple):
    """Where a floating base's numbers begin among all joints', and where its joint is mounted."""

    entry: int
    column: int
    mount: Pose


class Coordinates:
    """Reads and writes all robots' positions and velocities, one robot after another.

    A floating base has Pinocchio's: a pose in its mount with `qw` last, and a twist in its own axes.
    MuJoCo has the pose in the world with `qw` first, and the linear velocity in the world's axes.

    Attributes:
        columns: for each entry of the velocity, its place in MuJoCo's.
    """

    def __init__(self, model: Any, data: Any, robots: Iterable[Robot]) -> None:
        self._data, self._bases = data, list[_FreeBase]()
        entries, columns = list[int](), list[int]()
        for robot in robots:
            for index in range(1, robot.model.njoints):
                joint = model.joint(f"joint{len(columns)}")
                entry, column = int(joint.qposadr[0]), int(joint.dofadr[0])
                if robot.model.joints[index].nv == 1:
                    entries.append(entry)
                    columns.append(column)
                    continue
                mount = robot.model.jointPlacements[index].copy()
                self._bases.append(_FreeBase(len(entries), len(columns), mount))
                entries += [entry + part for part in (0, 1, 2, 4, 5, 6, 3)]
                columns += range(column, column + 6)
        self._entries, self.columns = np.array(entries, np.intp), np.array(columns, np.intp)
        self._firsts = model.jnt_qposadr[model.dof_jntid[self.columns]]

    def read(self) -> tuple[Array, Array]:
        """Return copies of the positions and the velocities."""
        positions, velocities = self._data.qpos[self._entries], self._data.qvel[self.columns]
        for entry, column, mount in self._bases:
            pose, linear = positions[entry : entry + 7], velocities[column : column + 3]
            linear[:] = linear @ pin.XYZQUATToSE3(pose).rotation
            pose[:] = _moved(mount.inverse(), pose)
        return positions, velocities

    def write(self, positions: Array, velocities: Array) -> None:
        """Put the joints in a state."""
        positions, velocities = positions.copy(), velocities.copy()
        for entry, column, mount in self._bases:
            pose, linear = positions[entry : entry + 7], velocities[column : column + 3]
            pose[:] = _moved(mount, pose)
            linear[:] = pin.XYZQUATToSE3(pose).rotation @ linear
        self._data.qpos[self._entries], self._data.qvel[self.columns] = positions, velocities

    def by_column(self) -> Array:
        """Return the position of each joint that has only one, at its entry of the velocity."""
        return np.asarray(self._data.qpos[self._firsts])


def _moved(motion: Pose, pose: Array) -> Array:
    """Multiply quaternions, since the way through a matrix would flip the sign now and then."""
    attitude = pin.Quaternion(motion.rotation) * pin.Quaternion(pose[3:].copy())
    return np.concatenate((motion.act(pose[:3].copy()), attitude.coeffs()))
