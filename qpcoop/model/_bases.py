"""The joints between the world and a robot's root link."""

from typing import Any

import numpy as np
import pinocchio as pin

from qpcoop._arrays import as_vector, positive
from qpcoop.errors import InvalidInputError, unknown_name

_PLANAR = {"base_x": pin.JointModelPX, "base_y": pin.JointModelPY, "base_yaw": pin.JointModelRZ}
BASE_JOINTS: dict[str, dict[str, Any]] = {"fixed": {}, "planar": _PLANAR}


def on_base(model: Any, base: str, speed: tuple[float, float] | None) -> Any:
    """Return a copy of the model on a base, with linear and angular speed limits if given."""
    if base not in BASE_JOINTS:
        raise unknown_name("base", base, BASE_JOINTS)
    if base == "fixed":
        return model.copy()
    linear = angular = np.inf
    if speed is not None:
        linear, angular = (positive(s, "A base speed") for s in as_vector(speed, 2, "base_speed"))
    carrier, parent, frame = pin.Model(), 0, 0
    for name, joint in BASE_JOINTS[base].items():
        if model.existJointName(name):
            raise InvalidInputError(f"The model already has a joint {name!r}; use base='fixed'.")
        parent = carrier.addJoint(parent, joint(), pin.SE3.Identity(), name)
        frame = carrier.addJointFrame(parent, frame)
    mounted = pin.appendModel(carrier, model, frame, pin.SE3.Identity())
    mounted.name = model.name
    count = carrier.nv
    mounted.velocityLimit[:count] = [linear, linear, angular]
    mounted.lowerPositionLimit[: carrier.nq] = -np.inf
    mounted.upperPositionLimit[: carrier.nq] = np.inf
    return mounted
