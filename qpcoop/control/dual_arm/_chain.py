"""A virtual kinematic chain from a robot's common part to the point between its hands."""

from collections.abc import Iterable

import pinocchio as pin

from qpcoop._support._arrays import Array
from qpcoop.cascade._linalg import least_squares
from qpcoop.errors import InvalidInputError, unknown_name
from qpcoop.geometry._spatial import Pose, displacement, rotated
from qpcoop.mechanism._description import Description
from qpcoop.model._robot import Robot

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
        self.robot, self._tip = Robot(Description(model)), model.nframes - 1
        self.q: Array = self.robot.home
        self._data = self.robot.model.createData()
        self._origin: Pose | None = None

    def fit(self, mount: Pose, middle: Pose) -> tuple[Array, Array]:
        """Move the joints as close to the real middle as they go.

        Returns the chain's Jacobian, and the displacement from the real middle to the chain's tip,
        which is zero for a chain of six DOF. Both are in world axes.
        """
        local, model, data = mount.actInv(middle), self.robot.model, self._data
        if self._origin is None:
            self._origin = local
        turned = local.rotation.dot(self._origin.rotation.T)
        wanted = pin.SE3(turned, local.translation - self._origin.translation)
        for _ in range(_MOST_FITTING_STEPS):
            jacobian = pin.computeFrameJacobian(
                model, data, self.q, self._tip, pin.LOCAL_WORLD_ALIGNED
            ).reshape(6, -1)
            miss = displacement(data.oMf[self._tip], wanted)
            step = least_squares(jacobian, miss, 1e-3)
            if step.dot(step) < 1e-18:
                break
            self.q = pin.integrate(model, self.q, step)
        return rotated(mount.rotation, jacobian), rotated(mount.rotation, -miss)
