"""A humanoid reaches as far as it can: feet hard, then balance, then hands."""

import numpy as np
from _examples import example_robot

import qpcoop as qc

SOLES, HANDS = (
    ("left_sole_link", "right_sole_link"),
    ("gripper_left_base_link", "gripper_right_base_link"),
)


def build(solver: str = "osqp", duration: float = 8.0) -> qc.Problem:
    talos = example_robot(
        "talos_data/robots/talos_reduced.urdf",
        "talos_data/srdf/talos.srdf",
        base="floating",
        base_speed=(0.5, 1.0),
    )
    start = talos.posture("half_sitting")
    standing = talos.state(start)
    feet = [qc.PoseTask(sole, standing.pose(sole), gain=50.0, name=sole) for sole in SOLES]
    corners = [
        (standing.pose(sole) * qc.pose((x, y, 0))).translation
        for sole in SOLES
        for x in (-0.1, 0.1)
        for y in (-0.06, 0.06)
    ]
    balance = qc.SupportPolygon(corners, margin=0.07, buffer=0.02, name="balance")
    hands = [
        qc.PositionTask(hand, standing.position(hand), gain=10.0, name=name)
        for hand, name in zip(HANDS, ("left", "right"), strict=True)
    ]
    rest = [hand.target for hand in hands]

    def reach_out(time: float) -> None:
        """Both hands go forward, the left one beyond reach, and come half way back."""
        share = np.interp(time, (0.0, 3.0, 4.5, 6.5), (0.0, 1.0, 1.0, 0.4))
        for hand, origin, far in zip(hands, rest, ((1.2, 0.0, 0.4), (0.5, 0.1, 0.3)), strict=True):
            hand.target = origin + share * np.array(far)

    upright = qc.AxisAlignTask("torso_2_link", "z", "z", weight=0.5, name="upright")
    return qc.Problem(
        robots={"talos": talos},
        start={"talos": start},
        controller=qc.Controller(
            talos,
            [qc.JointLimits(speed_scale=0.5), *feet],
            [[balance], hands, [qc.PostureTask(start, gain=3.0), upright]],
            solver=solver,
        ),
        duration=duration,
        update=reach_out,
        checks=[
            qc.Check(
                "slip of the feet",
                lambda log: max(np.abs(log[f"talos/tasks/{sole}/error"]).max() for sole in SOLES),
                at_most=0.001,
                unit="m",
            ),
            qc.Check(
                "centre of mass beyond its margin",
                lambda log: np.nanmax(-log["talos/tasks/balance/error"]),
                at_most=0.001,
                unit="m",
            ),
            qc.Check(
                "left hand's shortfall at full reach",
                lambda log: np.abs(log["talos/tasks/left/error"]).max(),
                at_least=0.1,
                unit="m",
            ),
            *qc.checks.reached("talos", "left", 0.001),
            *qc.checks.reached("talos", "right", 0.001),
            *qc.checks.joint_limits(),
        ],
    )
