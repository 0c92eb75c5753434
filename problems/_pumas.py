"""What the scenes with contact share: a PUMA 762 on the floor, and sensors as a lab has them."""

import numpy as np
import pinocchio as pin

import qpcoop as qc

SHOULDER_HEIGHT = 1.12
ELBOW_UP = (0.0, -0.8, 0.3, 0.0, -0.8, 0.0)
NOISE = qc.SensorNoise(joints=1e-5, force=0.3, torque=0.01, force_bias=2.0, torque_bias=0.1)


def puma(x: float = 0.0, yaw: float = 0.0) -> qc.Robot:
    """Return a PUMA that stands on the floor's x axis."""
    return qc.Robot.load("puma762", mount=qc.pose((x, 0.0, SHOULDER_HEIGHT), (0.0, 0.0, yaw)))


def reaching(robot: qc.Robot, tool: pin.SE3) -> np.ndarray:
    """Return a configuration that has the tool at a pose, with the elbow up."""
    controller = qc.Controller(robot, levels=[[qc.PoseTask("tool", tool)]], solver="daqp")
    return qc.solve_ik(controller, ELBOW_UP).q
