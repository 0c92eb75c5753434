"""A Panda reaches round a box that stands between its hand and the goal."""

import numpy as np
from _examples import example_robot

import qpcoop as qc


def build(solver: str = "osqp", duration: float = 8.0) -> qc.Problem:
    panda = example_robot(
        "panda_description/urdf/panda.urdf",
        "panda_description/srdf/panda.srdf",
        locked={"panda_finger_joint1": 0.02},
    )
    start = panda.configuration(
        {f"panda_joint{k}": angle for k, angle in enumerate((-0.8, 0.1, 0, -2.1, 0, 2.2, 0), 1)}
    )
    box = qc.Box((0.4, 0.12, 0.36), (0.62, 0.0, 0.18), name="block")
    reach = qc.PositionTask("panda_hand_tcp", (0.36, 0.42, 0.25), gain=2.0, name="reach")
    controller = qc.Controller(
        panda,
        hard=[
            qc.JointLimits(speed_scale=0.3),
            qc.CollisionAvoidance([box, qc.HalfSpace(name="floor")], 0.02),
            qc.SelfCollision(),
        ],
        levels=[
            [reach],
            [qc.AxisAlignTask("panda_hand_tcp", "z", "-z", name="point_down")],
            [qc.PostureTask(start)],
        ],
        solver=solver,
    )
    return qc.Problem(
        robots={"panda": panda},
        start={"panda": start},
        controller=controller,
        duration=duration,
        checks=[
            *qc.checks.reached("panda", "reach", 0.001),
            *qc.checks.clearance(),
            *qc.checks.joint_limits(),
            qc.Check(
                "time against the box",
                lambda log: 0.01 * np.sum(log["panda/clearance"] < 0.01),
                at_least=0.1,
                unit="s",
            ),
        ],
    )
