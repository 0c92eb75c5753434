"""A Panda under torque control is a spring, soft sideways and stiff upward, while someone leans on it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from _pandas import MISMATCH, NOISE, panda

import qpcoop as qc

HAND, READY = "panda_hand_tcp", (0.0, -0.3, 0.0, -2.2, 0.0, 1.9, 0.8)
LEAN = np.array([0.0, 15.0, -30.0])
PUSH_AT, LET_GO_AT, RAMP = 0.3, 1.8, 0.4


def build(
    solver: str = "osqp",
    duration: float = 3.4,
    soft: float = 300.0,
    stiff: float = 1500.0,
    sensor: bool = True,
    delay: float = 0.002,
    seed: int = 0,
) -> qc.Problem:
    robot, stiffness = panda(), np.array([soft, soft, stiff])
    rest = robot.pose(HAND, READY)
    spring = qc.ImpedanceTask(HAND, rest, [*stiffness, 40.0, 40.0, 40.0], name="spring")
    controller = qc.TorqueController(
        robot,
        hard=[qc.TorqueLimits(), qc.JointLimits()],
        levels=[[spring], [qc.PostureTask(READY, gain=5.0)]],
        dt=0.002,
        solver=solver,
        sensors=[HAND] if sensor else [],
    )

    def lean(time: float) -> np.ndarray:
        share = np.interp(time, np.add.outer((PUSH_AT, LET_GO_AT), (0, RAMP)).flat, (0, 1, 1, 0))
        return np.r_[share * LEAN, 0.0, 0.0, 0.0]

    def off_hookes_law(log: Mapping[str, Any]) -> float:
        moved = log["panda/hand"][log["t"] <= LET_GO_AT][-1] - rest.translation
        return float(100 * np.abs(stiffness * moved - LEAN).max() / np.linalg.norm(LEAN))

    def left_over(log: Mapping[str, Any]) -> float:
        return float(np.linalg.norm(log["panda/hand"][-1] - rest.translation))

    return qc.Problem(
        robots={"panda": robot},
        start={"panda": READY},
        controller=controller,
        duration=duration,
        plant=qc.MujocoPlant(
            sensor_lag=0.002,
            tools={"panda": qc.Tool(HAND)},
            pushes={"panda": qc.Push(HAND, lean)},
            mismatch=MISMATCH,
            delay=delay,
            noise=NOISE,
            seed=seed,
        ),
        probes={"panda/hand": lambda states: states["panda"].position(HAND)},
        checks=[
            qc.Check("miss of Hooke's law", off_hookes_law, at_most=3.0, unit="% of the push"),
            qc.Check("distance from rest at the end", left_over, at_most=0.002, unit="m"),
            *qc.checks.torque(),
            *qc.checks.joint_limits(),
        ],
    )
