"""Two youBots carry a bar. `b` meets an obstacle and takes the lead, and `a` follows."""

from collections.abc import Mapping
from typing import Any

from _youbots import BAR, GOAL, GRASPS, START, YOUBOT, carrier, hemispheres

import qpcoop as qc


def weight_of_b_at_the_obstacle(log: Mapping[str, Any]) -> float:
    """Return b's mean weight while its base is within 10 cm of the keep-out zone and closing in."""
    clearance = log["b/clearance"]
    closing = slice(0, clearance.argmin())
    return float(log["b/weight"][closing][clearance[closing] < 0.1].mean())


def build(
    solver: str = "osqp",
    duration: float = 25.0,
    base_lag: float = 0.0,
    base_noise: float = 0.0,
    seed: int = 0,
) -> qc.Problem:
    obstacles = hemispheres((1.8, 1.5))
    agents = [
        carrier(name, grasp, obstacles, solver=solver, compensate_base=base_lag > 0)
        for name, grasp in GRASPS.items()
    ]
    return qc.Problem(
        robots={"a": YOUBOT, "b": YOUBOT},
        start=START,
        controller=qc.Team(agents, qc.Goal(GOAL, max_speed=0.2)),
        duration=duration,
        payload=qc.Payload(BAR, GRASPS, goal=GOAL),
        plant=qc.KinematicPlant(base_lag, base_noise, seed=seed),
        checks=[
            *qc.checks.goal(GOAL),
            *qc.checks.grasp(),
            *qc.checks.clearance(),
            *qc.checks.joint_limits(),
            qc.Check("b's weight at the obstacle", weight_of_b_at_the_obstacle, at_least=0.6),
        ],
    )
