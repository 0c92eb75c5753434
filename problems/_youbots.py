"""What the youBot scenes share: two robots, the bar between them, and each one's priorities."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

import qpcoop as qc

YOUBOT = qc.Robot.load("youbot")
ROBOTS = {"a": YOUBOT, "b": YOUBOT}
START = {
    "a": YOUBOT.configuration({"base": (0.0, 0.0, 0.0)}),
    "b": YOUBOT.configuration({"base": (1.724, 0.0, np.pi)}),
}
MIDDLE = sum(YOUBOT.pose("tool", q).translation for q in START.values()) / 2
GRASPS = {name: YOUBOT.grasp("tool", q, qc.pose(MIDDLE)) for name, q in START.items()}
GOAL = qc.pose(MIDDLE + np.array([0.0, 3.0, 0.0]))
NOISE = qc.SensorNoise(joints=1e-4, force=0.3, torque=0.01, force_bias=2.0, torque_bias=0.1)


def bar(goal: Any = GOAL, **options: Any) -> qc.Payload:
    """Return the bar that `a` and `b` hold."""
    return qc.Payload([qc.Box((0.5, 0.025, 0.025))], GRASPS, goal=goal, mass=0.5, **options)


def hemispheres(*centres: tuple[float, float]) -> list[qc.Shape]:
    """Return obstacles of radius 0.15 m on the floor."""
    return [qc.Sphere(0.15, (x, y, 0.0)) for x, y in centres]


def carrier(
    name: str,
    grasp: qc.Frame,
    obstacles: Sequence[qc.Shape] = (),
    further_hard: Iterable[qc.Task] = (),
    comfort: bool = True,
    acceleration: float = 2.0,
    **options: Any,
) -> qc.Agent:
    """Return a youBot with the priorities of Simetti et al., its limits made hard.

    With `comfort` it keeps its arm within 0.5 rad of home and minds the object's attitude as much as
    its course, so it leads the team round an obstacle instead of folding up or swinging the object.
    """
    keep_off = qc.BaseDistance(obstacles, distance=0.4, gain=1.0, buffer=0.25, name="obstacles")
    stay_dexterous = qc.ManipulabilityLimit("tool", 0.008, gain=2.0, name="manipulability")
    stay_comfortable = qc.PostureTask(margin=0.5, gain=2.0, buffer=0.3, name="comfort")
    return qc.Agent(
        name,
        YOUBOT,
        grasp,
        hard=[
            qc.JointLimits(margin=0.02),
            qc.AccelerationLimit(acceleration),
            keep_off,
            *further_hard,
        ],
        above=[[stay_dexterous], [stay_comfortable]] if comfort else [[stay_dexterous]],
        turn_weight=1.0 if comfort else None,
        below=[[qc.PostureTask()]],
        **options,
    )


def within_limits(acceleration: float) -> list[qc.Check]:
    """Return the checks that the joints can follow their commands."""
    return [
        *qc.checks.joint_limits(),
        *qc.checks.acceleration(acceleration),
        *qc.checks.trembling(),
    ]


def carry_past(
    obstacles: Sequence[qc.Shape],
    checks: Sequence[qc.Check],
    duration: float,
    solver: str,
    acceleration: float,
    policy: str = "safe",
    comfort: bool = True,
    base_lag: float = 0.0,
    base_noise: float = 0.0,
    seed: int = 0,
    plan: bool = False,
) -> qc.Problem:
    """Return the two robots taking the bar to its goal, with the checks on their limits."""
    agents = [
        carrier(
            name,
            grasp,
            obstacles,
            comfort=comfort,
            acceleration=acceleration,
            solver=solver,
            compensate_base=base_lag > 0,
        )
        for name, grasp in GRASPS.items()
    ]
    reference = (qc.PlannedReference if plan else qc.Goal)(GOAL, max_speed=0.2)
    return qc.Problem(
        robots=ROBOTS,
        start=START,
        controller=qc.Team(agents, reference, policy=policy),
        duration=duration,
        payload=bar(),
        plant=qc.KinematicPlant(base_lag, base_noise, seed=seed),
        checks=[*checks, *qc.checks.clearance(), *within_limits(acceleration)],
    )
