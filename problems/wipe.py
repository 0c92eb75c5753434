"""An arm touches a stiff table that slopes unknown to it, and wipes to and fro with a set force."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from _pumas import NOISE, puma, reaching

import qpcoop as qc

TOUCH = np.array([0.8, 0.0, 0.7])
"""Where the tool meets the table."""
LENGTH, RADIUS, HOVER = 0.08, 0.02, 0.003
WIPE_AT, PERIOD = 2.5, 10.0


def build(
    solver: str = "osqp",
    duration: float = 12.5,
    force: float = 20.0,
    limit: float = 60.0,
    approach: float = 0.003,
    stroke: float = 0.1,
    slope_degrees: float = 0.5,
    friction: float = 0.3,
    seed: int = 0,
) -> qc.Problem:
    robot, tip = puma(), qc.Offset("tool", (0.0, 0.0, LENGTH))
    above = qc.pose(TOUCH + np.array([0.0, 0.0, HOVER]), (0.0, np.pi, 0.0))
    ball = qc.Sphere(RADIUS, (0.0, 0.0, LENGTH - RADIUS), name="pad")
    tool = qc.Tool("tool", [ball], mass=0.5, centre=ball.position)
    sensor = qc.WristSensor("tool", tool.mass, tool.centre, tare=0.3)
    path = qc.PoseTask(tip, above, axes="x y rx ry rz", gain=10.0, name="path")
    controller = qc.Controller(
        robot,
        hard=[qc.JointLimits(), qc.AccelerationLimit(5.0), qc.ForceLimit(sensor, limit)],
        levels=[
            [qc.ForceTask(tip, (0.0, 0.0, -force), sensor, approach=approach, name="press")],
            [path],
        ],
        solver=solver,
    )

    def update(time: float) -> None:
        phase = 2 * np.pi * max(time - WIPE_AT, 0.0) / PERIOD
        path.target = qc.pose((0.0, stroke * (1 - np.cos(phase)) / 2, 0.0)) * above

    def peak(log: Mapping[str, Any]) -> float:
        return float(np.linalg.norm(log["arm/wrists/tool/contact"], axis=1).max())

    def largest_miss(log: Mapping[str, Any]) -> float:
        pressed = log["arm/wrists/tool/contact"][log["t"] >= WIPE_AT, 2]
        return float(np.abs(pressed - force).max())

    def wiped(log: Mapping[str, Any]) -> float:
        return float(np.ptp(log["arm/tip"][:, 1]))

    top = qc.pose(TOUCH, (np.radians(slope_degrees), 0.0, 0.0))
    table = qc.Box((0.5, 0.8, 0.04), top * qc.pose((0.0, 0.0, -0.02)), name="table")
    return qc.Problem(
        robots={"arm": robot},
        start={"arm": reaching(robot, above * tip.placement.inverse())},
        controller=controller,
        duration=duration,
        plant=qc.MujocoPlant(
            sensor_lag=0.01,
            effort_limit=True,
            tools={"arm": tool},
            surfaces=[table],
            friction=friction,
            noise=NOISE,
            seed=seed,
        ),
        update=update,
        probes={"arm/tip": lambda states: states["arm"].position(tip)},
        checks=[
            qc.Check("peak contact force", peak, at_most=limit, unit="N"),
            qc.Check("force error while wiping", largest_miss, at_most=force / 4, unit="N"),
            qc.Check("length wiped", wiped, at_least=0.95 * stroke, unit="m"),
            *qc.checks.acceleration(5.0),
        ],
    )
