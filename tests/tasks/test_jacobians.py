"""Every task's Jacobian against finite differences of its value."""

import pytest
from loops import assert_jacobian_matches, near_home

import qpcoop as qc

TARGET = qc.pose((0.5, 0.3, 0.2), (0.4, 0.9, -0.7))
BALLS = [qc.Sphere(0.1, (0.6, 0.4, 0.3)), qc.Sphere(0.2, (-0.3, 0.5, 0.0))]
TIP = qc.Offset("tool", (0.05, 0.02, 0.1))

TASKS = [
    qc.PoseTask("tool", TARGET),
    qc.PoseTask(TIP, TARGET, axes="y rx rz"),
    qc.PositionTask("tool", TARGET),
    qc.AttitudeTask("tool", TARGET),
    qc.AttitudeTask("tool", TARGET, axes="ry"),
    qc.PoseTask(qc.Midpoint("tool", "arm_link_2"), TARGET),
    qc.PoseTask(qc.Midpoint("tool", "base_link", turn=(0, -6, 0)), TARGET),
    qc.RelativePoseTask("tool", "arm_link_2", TARGET),
    qc.PoseTask(qc.Span("arm_link_2", TIP), TARGET),
    qc.DistanceTask("arm_link_2", TIP, 0.3),
    qc.HalfSpaceLimit(TIP, (1, 2, 3), upper=0.5),
    qc.TiltLimit("tool", "z", 0.5, up=(0.1, 0.2, 1.0)),
    qc.CentreOfMassTask((0, 0, 0.2)),
    qc.SupportPolygon([(1, 1), (-1, 1), (0, 0), "tool", (-1, -1)]),
    qc.AxisAlignTask(TIP, "z", (0.2, 1, 0.3)),
    qc.LookAtTask("tool", (0.1, 0, 1), (1.0, -1.0, 0.2)),
    qc.ConeLimit("tool", "z", "y", 0.3),
    qc.JointCoupling({"arm_joint_2": 1.0, "arm_joint_3": -2.0}),
    qc.ObstacleDistance(TIP, [qc.Box((0.2, 0.3, 0.1), TARGET), qc.HalfSpace()], horizon=9),
    qc.CollisionAvoidance(
        [qc.Sphere(0.1, (0.9, 0.9, 0.9)), qc.HalfSpace(qc.pose((0, 0, -1), (0.2, 0.3, 0)))],
        horizon=9,
    ),
    qc.PostureTask(),
    qc.JointLimits(),
    qc.HeightLimit(["tool", "arm_link_3"], upper=0.5),
    qc.ObstacleDistance(["tool", "arm_link_3", TIP], BALLS, 0.1, horizon=9),
    qc.BaseDistance(BALLS, 0.3, horizon=9),
    qc.ManipulabilityLimit("tool", 0.01),
    qc.ManipulabilityLimit(TIP, 0.01, axes="xyz"),
    qc.ManipulabilityLimit("tool", 0.01, axes="x z ry", joints=["base", "arm"]),
]


@pytest.mark.parametrize("task", TASKS, ids=lambda task: task.name)
def test_the_jacobian_is_the_values_derivative(youbot, rng, task):
    for _ in range(3):
        assert_jacobian_matches(task, youbot, near_home(youbot, rng))
