"""The geoms around a robot, as obstacles that follow the simulation."""

import warnings
from collections.abc import Iterable
from typing import Any

import mujoco
import numpy as np
import pinocchio as pin

from qpcoop.drivers.mujoco._mocap import MocapVelocities
from qpcoop.errors import ModelWarning
from qpcoop.formats.robots.mjcf._geoms import SCENERY, shape_of
from qpcoop.formats.robots.mjcf._structure import colliding
from qpcoop.geometry._shapes import Shape, ShapeOptions, memory_of


class Scenery:
    """Every geom that collides and is not the robot's.

    Attributes:
        shapes: one for each, in the world.
    """

    def __init__(self, model: Any, own: Iterable[int]) -> None:
        self._model, self._mocap = model, MocapVelocities()
        other = ~np.isin(model.geom_bodyid, list(own))
        other |= np.isin(model.geom_type, [int(kind) for kind in SCENERY])
        found = {
            geom: shape
            for geom in np.flatnonzero(other & colliding(model)).tolist()
            if (shape := shape_of(model, geom, ShapeOptions(name=_name(model, geom)))) is not None
        }
        self.shapes: tuple[Shape, ...] = tuple(found.values())
        self._geoms = np.array(list(found), dtype=np.intp)
        self._bodies = model.geom_bodyid[self._geoms]
        self._roots = model.body_rootid[self._bodies]
        self._on_mocap = np.flatnonzero(model.body_mocapid[self._roots] >= 0)
        self._memory = [view for shape in self.shapes for view in memory_of(shape)]
        if (model.flex_contype | model.flex_conaffinity).any():
            warnings.warn(
                "The scene has flexes, which are not among the obstacles.",
                ModelWarning,
                stacklevel=3,
            )

    def follow(self, data: Any, placed: Any) -> None:
        """Move the shapes, given the user's data and a copy whose kinematics are up to date."""
        mujoco.mj_comPos(self._model, placed)
        mujoco.mj_comVel(self._model, placed)
        centres = placed.geom_xpos[self._geoms]
        # `cvel` is angular then linear, about the centre of mass of the body's whole tree.
        angular, linear = np.hsplit(placed.cvel[self._bodies], 2)
        linear += np.cross(angular, centres - placed.subtree_com[self._roots])
        if len(carried := self._on_mocap):
            roots = self._roots[carried]
            shift, turn = np.hsplit(self._mocap.twists(data)[self._model.body_mocapid[roots]], 2)
            linear[carried] += shift + np.cross(turn, centres[carried] - placed.xpos[roots])
            angular[carried] += turn
        columns = placed.geom_xmat[self._geoms].reshape(-1, 3, 3).mT.reshape(-1, 9)
        now = np.hstack([columns, centres, linear, angular])
        # Most geoms rest. The shapes themselves are asked, since others may have moved them too.
        shown = np.frombuffer(b"".join(self._memory)).reshape(now.shape)
        for index in np.flatnonzero((now != shown).any(axis=1)):
            shape, row = self.shapes[index], now[index]
            # One that has been given a frame is carried, and its pose is not in the world.
            if shape.frame is None:
                shape.pose = pin.SE3(row[:9].reshape(3, 3).T, row[9:12])
                shape.velocity, shape.angular_velocity = row[12:15], row[15:]


def _name(model: Any, geom: int) -> str:
    body = model.geom_bodyid[geom]
    return str(model.geom(geom).name or (body and model.body(body).name) or f"geom_{geom}")
