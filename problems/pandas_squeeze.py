"""Two Pandas under torque control lift and move a box, and squeeze it little more than friction needs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from _pandas import MISMATCH, NOISE, panda
from _ramps import ramp

import qpcoop as qc

SIZE, PALM = np.array([0.24, 0.2, 0.16]), (0.08, 0.08)
BOX, HANDS = qc.pose((0.0, 0.0, 0.65)), ("a/panda_hand_tcp", "b/panda_hand_tcp")
LIFT, CARRY = np.array([0.0, 0.0, 0.1]), np.array([0.12, 0.0, 0.0])
LEVEL = (0.0, -0.4, 0.0, -2.0, 0.0, 3.1, 0.8)
BEAR_AT, LIFT_AT, CARRY_AT = 0.2, 0.6, 1.4


def build(
    solver: str = "osqp",
    duration: float = 2.6,
    mass: float = 2.0,
    friction: float = 0.8,
    assumed_friction: float = 0.7,
    delay: float = 0.002,
    seed: int = 0,
) -> qc.Problem:
    arm, behind = panda(), qc.pose((-0.75, 0.0, 0.0))
    robot = qc.Robot.compose({"a": (arm, behind), "b": (arm, qc.pose(rpy=(0, 0, np.pi)) * behind)})
    touching = behind.actInv(BOX * qc.pose((-SIZE[0] / 2, 0.0, 0.0), (np.pi, -np.pi / 2, 0.0)))
    reach = qc.Controller(arm, [qc.JointLimits()], [qc.PoseTask("panda_hand_tcp", touching)])
    start = np.tile(qc.solve_ik(reach, LEVEL).q, 2)
    grasps = [robot.grasp(hand, start, BOX) for hand in HANDS]

    box = qc.Cargo(grasps[0], mass, SIZE)
    carry = qc.PoseTask(grasps[0], BOX, gain=30.0, name="carry")
    controller = qc.TorqueController(
        robot,
        hard=[qc.TorqueLimits(), qc.JointLimits()],
        levels=[[carry], [qc.PostureTask(start, gain=5.0)]],
        dt=0.002,
        solver=solver,
        contacts=[
            qc.Contact(hand, assumed_friction, size=PALM, normal=(0, 0, -1), on=box, preload=10.0)
            for hand in HANDS
        ],
        sensors=HANDS,
    )

    def update(time: float) -> None:
        box.load = ramp(time, BEAR_AT, 0.3)[0]
        way = np.outer(ramp(time, LIFT_AT, 0.8), LIFT) + np.outer(ramp(time, CARRY_AT, 0.8), CARRY)
        carry.target = qc.pose(way[0]) * BOX
        carry.rate, carry.acceleration = np.c_[way[1:], np.zeros((2, 3))]

    def slip(log: Mapping[str, Any]) -> float:
        return float(log["object/slip"][:, 0].max())

    def squeeze(log: Mapping[str, Any]) -> float:
        return float(log["object/compression"][-50:].mean() / (mass * 9.81 / (2 * friction)))

    pad, goal = qc.Box((*PALM, 0.02), (0.0, 0.0, -0.01), name="palm"), qc.pose(LIFT + CARRY) * BOX
    height = BOX.translation[2] - SIZE[2] / 2
    return qc.Problem(
        robots={"pandas": robot},
        start={"pandas": start},
        controller=controller,
        duration=duration,
        payload=qc.Payload([qc.Box(SIZE)], {"pandas": grasps}, goal=goal, mass=mass, pose=BOX),
        plant=qc.MujocoPlant(
            sensor_lag=0.002,
            tools={"pandas": [qc.Tool(hand, [pad]) for hand in HANDS]},
            surfaces=[qc.Box((0.16, 0.16, height), (0.0, 0.0, height / 2), name="stand")],
            grip="friction",
            friction=friction,
            mismatch=MISMATCH,
            delay=delay,
            noise=NOISE,
            seed=seed,
        ),
        update=update,
        checks=[
            qc.Check("slip", slip, at_most=0.002, unit="m"),
            qc.Check("squeeze / the least that holds", squeeze, at_most=2.0),
            *qc.checks.friction(after=LIFT_AT),
            *qc.checks.goal(goal),
            *qc.checks.torque(),
            *qc.checks.joint_limits(),
        ],
    )
