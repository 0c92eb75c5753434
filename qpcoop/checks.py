"""Checks that most scenes want. Each function returns a list: unpack it into `Problem.checks`."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pinocchio as pin

from qpcoop._arrays import Array, excess
from qpcoop.errors import unknown_name
from qpcoop.model._spatial import Pose, as_pose, displacement
from qpcoop.sim._check import Check
from qpcoop.sim._summary import by_source

__all__ = ["clearance", "goal", "grasp", "joint_limits", "reached"]


def goal(pose: Pose, distance: float = 0.005, angle: float = 0.01) -> list[Check]:
    """The payload ends within a distance and an angle of a pose."""
    target = as_pose(pose, "The goal")

    def miss(log: Mapping[str, Any]) -> Array:
        return displacement(pin.XYZQUATToSE3(log["object/pose"][-1]), target)

    return [
        Check("goal distance", lambda log: math.hypot(*miss(log)[:3]), at_most=distance, unit="m"),
        Check("goal angle", lambda log: math.hypot(*miss(log)[3:]), at_most=angle, unit="rad"),
    ]


def reached(source: str, task: str, tolerance: float, unit: str = "m") -> list[Check]:
    """A task's error, by the names of its robot or agent and of the task, ends within a tolerance."""

    def miss(log: Mapping[str, Any]) -> float:
        errors = {
            key.removesuffix("/error").replace("/tasks/", ": "): key
            for key in log
            if key.endswith("/error")
        }
        if f"{source}: {task}" not in errors:
            raise unknown_name("task", f"{source}: {task}", errors)
        return math.hypot(*log[errors[f"{source}: {task}"]][-1])

    return [Check(f"final error of {task}", miss, at_most=tolerance, unit=unit)]


def grasp(distance: float = 0.002, angle: float = 0.01) -> list[Check]:
    """The grippers never disagree on the payload's pose by more than a distance and an angle."""

    def widest(log: Mapping[str, Any]) -> Array:
        return np.asarray(np.nanmax(log["object/gap"], axis=0))

    return [
        Check("grasp gap", lambda log: widest(log)[0], at_most=distance, unit="m"),
        Check("grasp angle", lambda log: widest(log)[1], at_most=angle, unit="rad"),
    ]


def clearance(depth: float = 0.001, after: float = 0.0) -> list[Check]:
    """From the time `after` on, no robot enters a keep-out zone by more than a depth."""

    def least(log: Mapping[str, Any]) -> float:
        late = log["t"] >= after
        return min(float(spare[late].min()) for spare in by_source(log, "clearance").values())

    return [Check("least clearance", least, at_least=-depth, unit="m")]


def joint_limits(position: float = 1e-9, speed: float = 1e-9, after: float = 0.0) -> list[Check]:
    """No joint passes a position limit from the time `after` on, or a speed limit ever."""

    def beyond_position(log: Mapping[str, Any]) -> float:
        late = log["t"] >= after
        return max(
            float(np.abs(excess(joints[late], *log[f"{name}/position_limits"])).max())
            for name, joints in by_source(log, "joints").items()
        )

    def beyond_speed(log: Mapping[str, Any]) -> float:
        return max(
            float((np.abs(log[f"{name}/velocity"]) - limits).max(initial=0.0))
            for name, limits in by_source(log, "speed_limits").items()
        )

    return [
        Check("joint position beyond its limit", beyond_position, at_most=position, unit="rad"),
        Check("joint speed beyond its limit", beyond_speed, at_most=speed, unit="rad/s"),
    ]
