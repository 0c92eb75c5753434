"""Two youBots carry a bar with a wrong grasp, drifting odometry, jumping localisation and noisy sensors."""

import numpy as np
from _youbots import GRASPS, MIDDLE, NOISE, ROBOTS, START, YOUBOT, bar, carrier

import qpcoop as qc


def build(
    solver: str = "osqp",
    duration: float = 9.0,
    distance: float = 1.0,
    grasp_offset: float = 0.004,
    grasp_degrees: float = 0.7,
    drift: float = 0.015,
    jump: float = 0.02,
    seated: bool = True,
    seed: int = 0,
) -> qc.Problem:
    goal = qc.pose(MIDDLE + np.array([0.0, distance, 0.0]))
    askew = qc.pose(grasp_offset * np.array([0.8, 0.6, 0.0]), (0.0, 0.0, np.radians(grasp_degrees)))
    start = dict(START)
    if seated:
        # `b` stands where its true grasp has the bar, so the two robots disagree on where the bar is.
        base = (
            qc.pose(MIDDLE)
            * askew.inverse()
            * qc.pose(-MIDDLE)
            * YOUBOT.pose("base_link", START["b"])
        )
        yaw = START["b"][2] - np.radians(grasp_degrees)
        start["b"] = YOUBOT.configuration({"base": (*base.translation[:2], yaw)})
    plant = qc.MujocoPlant(
        effort_limit=True,
        noise=NOISE,
        calibration={"b": qc.Miscalibration(grasp=askew)},
        odometry={"b": qc.OdometryError(scale=drift, heading=drift, jump=jump)},
        seed=seed,
    )
    agents = [carrier(name, grasp, solver=solver) for name, grasp in GRASPS.items()]
    return qc.Problem(
        robots=ROBOTS,
        start=start,
        controller=qc.Team(agents, qc.Goal(goal, max_speed=0.2)),
        duration=duration,
        payload=bar(goal),
        plant=plant,
        checks=[
            *qc.checks.internal_force(20.0),
            *qc.checks.goal(goal, distance=0.01, angle=0.02),
            *qc.checks.acceleration(2.0),
        ],
    )
