"""Configurations as points of a flat space."""

from typing import Any

import numpy as np
import pinocchio as pin

from qpcoop._support._arrays import Array


class Chart:
    """Writes a cosine and a sine as their angle, and each quaternion on the side of the one before."""

    def __init__(self, model: Any) -> None:
        self._model, self._angles, self._quaternions = model, list[int](), list[slice]()
        for joint in list(model.joints)[1:]:
            end = joint.idx_q + joint.nq
            if (joint.nq, joint.nv) in ((2, 1), (4, 3)) and "Spherical" not in joint.shortname():
                self._angles.append(end - 2)
            elif joint.nq > joint.nv:
                self._quaternions.append(slice(end - 4, end))

    def point(self, q: Array, near: Array | None) -> Array:
        """Return a configuration's point: of those that stand for it, the nearest to another."""
        point = q.copy()
        for entry in self._angles:
            angle = np.arctan2(q[entry + 1], q[entry])
            turns = 0.0 if near is None else np.round((near[entry] - angle) / (2 * np.pi))
            point[entry : entry + 2] = angle + 2 * np.pi * turns, 0.0
        for block in self._quaternions if near is not None else ():
            point[block] *= np.copysign(1.0, point[block].dot(near[block]))  # type: ignore[index]
        return point

    def configuration(self, point: Array) -> Array:
        """Return the configuration at a point."""
        q = point.copy()
        for entry in self._angles:
            q[entry : entry + 2] = np.cos(point[entry]), np.sin(point[entry])
        return np.asarray(pin.normalize(self._model, q))
