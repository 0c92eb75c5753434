"""A person leads two youBots by their bar: a push sideways, then a twist, and then lets go."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pinocchio as pin
from _youbots import GRASPS, NOISE, ROBOTS, START, bar, carrier

import qpcoop as qc

PUSHED, TWISTED, SETTLED = (1.0, 3.0), (3.5, 5.5), 6.5
DAMPING, DEAD_BAND = (100.0, 20.0), (3.0, 0.4)


def motion(log: Mapping[str, Any], start: float, end: float) -> np.ndarray:
    """Return how the bar moves between two times: a translation, then a rotation vector."""
    poses = log["object/pose"][(log["t"] >= start) & (log["t"] <= end)]
    first, last = pin.XYZQUATToSE3(poses[0]), pin.XYZQUATToSE3(poses[-1])
    return np.r_[last.translation - first.translation, pin.log3(last.rotation @ first.rotation.T)]


def build(
    solver: str = "osqp",
    duration: float = 7.5,
    force: float = 15.0,
    torque: float = 3.0,
    seed: int = 0,
) -> qc.Problem:
    def person(time: float) -> list[float]:
        pushes, twists = (start <= time < end for start, end in (PUSHED, TWISTED))
        return [0.0, force * pushes, 0.0, 0.0, 0.0, torque * twists]

    def follows(name: str, axis: int, wrench: float, times: tuple[float, float]) -> qc.Check:
        """The bar goes as far as a damper would under that wrench."""
        beyond = np.sign(wrench) * max(abs(wrench) - DEAD_BAND[axis // 3], 0.0)
        ideal = beyond / DAMPING[axis // 3] * (times[1] - times[0])
        return qc.Check(
            name,
            lambda log: motion(log, times[0], times[1] + 1.0)[axis],
            at_least=ideal - 0.03,
            at_most=ideal + 0.03,
            unit=("m", "rad")[axis // 3],
        )

    def creep(log: Mapping[str, Any]) -> float:
        return float(np.linalg.norm(motion(log, SETTLED, np.inf)[:3]))

    agents = [carrier(name, grasp, solver=solver) for name, grasp in GRASPS.items()]
    return qc.Problem(
        robots=ROBOTS,
        start=START,
        controller=qc.Team(agents, qc.HandGuidance(DAMPING, dead_band=DEAD_BAND)),
        duration=duration,
        payload=bar(None, push=person, centre=(0.05, 0.0, 0.0)),
        plant=qc.MujocoPlant(effort_limit=True, noise=NOISE, seed=seed),
        checks=[
            follows("way along the push", 1, force, PUSHED),
            follows("turn along the twist", 5, torque, TWISTED),
            qc.Check("creep after release", creep, at_most=0.002, unit="m"),
            *qc.checks.internal_force(10.0),
            *qc.checks.joint_limits(),
            *qc.checks.acceleration(2.0),
        ],
    )
