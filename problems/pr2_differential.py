"""A PR2 on a differential base drives up and crosses its hands, keeping its arms off each other."""

import numpy as np

import qpcoop as qc


def build(solver: str = "osqp", duration: float = 12.0) -> qc.Problem:
    pr2 = qc.Robot.load("pr2", base="differential")
    left = qc.PositionTask("l_gripper_tool_frame", (2.0, 0.8, 1.08), gain=1.5, name="left")
    right = qc.PositionTask("r_gripper_tool_frame", (1.9, 1.05, 0.92), gain=1.5, name="right")
    controller = qc.Controller(
        pr2,
        hard=[qc.JointLimits(speed_scale=0.3), qc.BaseSpeedLimit(0.3, 0.5), qc.SelfCollision(0.03)],
        levels=[[left, right], [qc.PostureTask(), qc.DampingTask("base", weight=0.5)]],
        solver=solver,
    )

    def sideways_speed(log: qc.Run) -> float:
        yaw, (x, y) = log["pr2/joints"][:-1, 2], np.diff(log["pr2/joints"][:, :2], axis=0).T
        return float(np.abs(y * np.cos(yaw) - x * np.sin(yaw)).max() / controller.dt)

    return qc.Problem(
        robots={"pr2": pr2},
        start={"pr2": pr2.home},
        controller=controller,
        duration=duration,
        checks=[
            *qc.checks.reached("pr2", "left", 0.001),
            *qc.checks.reached("pr2", "right", 0.001),
            *qc.checks.clearance(),
            *qc.checks.joint_limits(),
            qc.Check("sideways speed of the base", sideways_speed, at_most=1e-6, unit="m/s"),
            qc.Check(
                "closest to its own margin",
                lambda log: log["pr2/clearance"].min(),
                at_most=0.005,
                unit="m",
            ),
        ],
    )
