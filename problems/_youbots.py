"""What the youBot scenes share: two robots, the bar between them, and each one's priorities."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

import qpcoop as qc

YOUBOT = qc.Robot.load("youbot")
START = {
    "a": YOUBOT.configuration({"base": (0.0, 0.0, 0.0)}),
    "b": YOUBOT.configuration({"base": (1.724, 0.0, np.pi)}),
}
MIDDLE = sum(YOUBOT.pose("tool", q).translation for q in START.values()) / 2
GRASPS = {name: YOUBOT.grasp("tool", q, qc.pose(MIDDLE)) for name, q in START.items()}
GOAL = qc.pose(MIDDLE + np.array([0.0, 3.0, 0.0]))
BAR = [qc.Box((0.5, 0.025, 0.025))]


def hemispheres(*centres: tuple[float, float]) -> list[qc.Shape]:
    """Return obstacles of radius 0.15 m on the floor."""
    return [qc.Sphere(0.15, (x, y, 0.0)) for x, y in centres]


def carrier(
    name: str,
    grasp: qc.Frame,
    obstacles: Sequence[qc.Shape] = (),
    further_hard: Iterable[qc.Task] = (),
    **options: Any,
) -> qc.Agent:
    """Return a youBot with the priorities of Simetti et al., its limits made hard."""
    keep_off = qc.BaseDistance(obstacles, distance=0.4, gain=1.0, buffer=0.25, name="obstacles")
    stay_dexterous = qc.ManipulabilityLimit("tool", 0.008, gain=2.0, name="manipulability")
    stay_comfortable = qc.PostureTask(margin=0.5, gain=2.0, buffer=0.3, name="comfort")
    return qc.Agent(
        name,
        YOUBOT,
        grasp,
        hard=[qc.JointLimits(margin=0.02), keep_off, *further_hard],
        above=[[stay_dexterous], [stay_comfortable]],
        below=[[qc.PostureTask()]],
        **options,
    )
