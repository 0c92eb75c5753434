"""A virtual kinematic chain from a robot's common part to the point between its hands."""

from collections.abc import Iterable

import numpy as np
import pinocchio as pin

from qpcoop._arrays import Array
from qpcoop.cascade._linalg import least_squares
from qpcoop.errors import InvalidInputError, unknown_name
from qpcoop.model._description import Description
from qpcoop.model._robot import Robot
from qpcoop.model._spatial import Pose, displacement

_JOINTS = {
    "x": pin.JointModelPX,
    "y": pin.JointModelPY,
    "z": pin.JointModelPZ,
    "rx": pin.JointModelRX,
    "ry": pin.JointModelRY,
    "rz": pin.JointModelRZ,
    "spherical": pin.JointModelSpherical,
}
_MOST_FITTING_STEPS = 30


class Chain:
    """Virtual joints in series. They are zero where the hands start, and use the mount's axes.

    The joints are never integrated. Each tick they are fitted to the real hands, so they cannot
    drift from them.
    """

    def __init__(self, joints: str | Iterable[str]) -> None:
        model = pin.Model()
        for parent, kind in enumerate(joints.split() if isinstance(joints, str) else joints):
            if kind not in _JOINTS:
                raise unknown_name("virtual joint", kind, _JOINTS)
            name = f"{kind}_{parent}" if model.existJointName(kind) else kind
            model.addJointFrame(model.addJoint(parent, _JOINTS[kind](), pin.SE3.Identity(), name))
        if not 1 <= model.nv <= 6:
            raise InvalidInputError(f"A virtual chain has 1 to 6 DOF, not {model.nv}.")
        self.robot, self._tip = Robot(Description(model)), model.names[model.njoints - 1]
        self._state = self.robot.state(self.robot.home)
        self._origin: Pose | None = None

    @property
    def q(self) -> Array:
        """The virtual joints' configuration."""
        return self._state.q

    def fit(self, mount: Pose, middle: Pose) -> tuple[Array, Array]:
        """Move the joints as close to the real middle as they go.

        Returns the chain's Jacobian, and the displacement from the real middle to the chain's tip,
        which is zero for a chain of six DOF. Both are in world axes.
        """
        local, state = mount.actInv(middle), self._state
        if self._origin is None:
            self._origin = local
        turned = local.rotation @ self._origin.rotation.T
        wanted = pin.SE3(turned, local.translation - self._origin.translation)
        for _ in range(_MOST_FITTING_STEPS):
            tip, jacobian = state.locate(self._tip)
            miss = displacement(tip, wanted)
            step = least_squares(jacobian, miss, 1e-3)
            if np.abs(step).max() < 1e-9:
                break
            state.update(self.robot.integrate(state.q, step, 1.0))
        to_world = np.kron(np.eye(2), mount.rotation)
        return to_world @ jacobian, to_world @ -miss
