"""Checks that most scenes want. Each function returns a list: unpack it into `Problem.checks`."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pinocchio as pin

from qpcoop._support._arrays import Array, excess, non_negative
from qpcoop.checks._thresholds import PerJoint, Thresholds
from qpcoop.errors import InvalidInputError, unknown_name
from qpcoop.geometry._spatial import Pose, as_pose, displacement
from qpcoop.log._friction import LIGHT_TOUCH, bearings
from qpcoop.log._smoothness import TREMBLING_FLOOR, commanded, reversals
from qpcoop.log._summary import INTERNAL_FORCE, by_source
from qpcoop.sim._check import Check, StockCheck

__all__ = [
    "acceleration",
    "clearance",
    "friction",
    "goal",
    "grasp",
    "internal_force",
    "jerk",
    "joint_limits",
    "reached",
    "torque",
    "trembling",
]


def goal(pose: Pose, distance: float = 0.005, angle: float = 0.01) -> list[Check]:
    """The payload ends within a distance and an angle of a pose.

    Args:
        pose: the goal, in the world.
        distance: in m.
        angle: in rad.
    """
    target = as_pose(pose, "The goal")

    def miss(log: Mapping[str, Any]) -> Array:
        return displacement(pin.XYZQUATToSE3(log["object/pose"][-1]), target)

    return [
        Check("goal distance", lambda log: math.hypot(*miss(log)[:3]), at_most=distance, unit="m"),
        Check("goal angle", lambda log: math.hypot(*miss(log)[3:]), at_most=angle, unit="rad"),
    ]


def reached(source: str, task: str, tolerance: float, unit: str = "m") -> list[Check]:
    """A task's error, by the names of its robot or agent and of the task, ends within a tolerance.

    Args:
        source: the name of the robot or the agent.
        task: the task's name.
        tolerance: on the norm of the error over the task's rows.
        unit: the label of that figure in the summary.
    """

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
    """The grippers never disagree on the payload's pose by more than a distance and an angle.

    A run in separate processes is allowed at least 10 mm and 0.05 rad, five times the defaults:
    there each agent acts on old news of the others.

    Args:
        distance: in m.
        angle: in rad.
    """

    def widest(log: Mapping[str, Any]) -> Array:
        return np.asarray(np.nanmax(log["object/gap"], axis=0))

    return [
        StockCheck(
            "grasp gap", lambda log: widest(log)[0], at_most=distance, unit="m", in_processes=0.01
        ),
        StockCheck(
            "grasp angle", lambda log: widest(log)[1], at_most=angle, unit="rad", in_processes=0.05
        ),
    ]


def clearance(depth: float = 0.001, after: float = 0.0) -> list[Check]:
    """From the time `after` on, no robot enters a keep-out zone by more than a depth.

    Args:
        depth: in m.
        after: in s.
    """

    def least(log: Mapping[str, Any]) -> float:
        late = log["t"] >= after
        return min(float(spare[late].min()) for spare in by_source(log, "clearance").values())

    return [Check("least clearance", least, at_least=-depth, unit="m")]


def joint_limits(position: float = 1e-9, speed: float = 1e-9, after: float = 0.0) -> list[Check]:
    """No joint passes a position limit from the time `after` on, or a speed limit ever.

    Args:
        position: in rad or m, by how much a position limit may be passed.
        speed: the same for a speed limit, in rad/s or m/s.
        after: in s.
    """

    def beyond_position(log: Mapping[str, Any]) -> float:
        late = log["t"] >= after
        return max(
            float(np.abs(excess(joints[late], *log[f"{name}/position_limits"])).max())
            for name, joints in by_source(log, "joints").items()
        )

    def beyond_speed(log: Mapping[str, Any]) -> float:
        forward = by_source(log, "speed_limits")
        # Older logs have one limit for both directions.
        backward = forward | by_source(log, "backward_speed_limits")
        beyond = [
            excess(log[f"{name}/velocity"], -backward[name], forward[name]) for name in forward
        ]
        return max(float(np.abs(speeds).max(initial=0.0)) for speeds in beyond)

    return [
        Check("joint position beyond its limit", beyond_position, at_most=position, unit="rad"),
        Check("joint speed beyond its limit", beyond_speed, at_most=speed, unit="rad/s"),
    ]


def acceleration(limit: PerJoint, tolerance: float = 0.01) -> list[Check]:
    """The commands, from rest, never accelerate a joint beyond its limit.

    Args:
        limit: in rad/s² or m/s². One number, one for each entry of the velocity, or either by
            robot. Infinity exempts a joint, and a robot that is not named is exempt.
        tolerance: the share by which the limit may be passed.
    """
    return [_within("acceleration", limit, tolerance)]


def jerk(limit: PerJoint, tolerance: float = 0.01) -> list[Check]:
    """The same as `acceleration`, for its rate in rad/s³ or m/s³.

    Args:
        limit: in rad/s³ or m/s³, given as for `acceleration`.
        tolerance: the share by which it may be passed.
    """
    return [_within("jerk", limit, tolerance)]


def trembling(floor: PerJoint = TREMBLING_FLOOR, at_most: int = 20) -> list[Check]:
    """On at most so many ticks does the commanded acceleration of any robot's joint change sign.

    Args:
        floor: in rad/s² or m/s², what the acceleration must exceed both before and after, for a
            change to count. It is given as the limit of `acceleration` is.
        at_most: the number of ticks.
    """
    floors = Thresholds(floor, "The floor of trembling", may_be_zero=True)

    def ticks(log: Mapping[str, Any]) -> float:
        reversing = np.zeros(len(log["t"]), dtype=bool)
        for name, least in floors.by_robot(log).items():
            values = _commanded("acceleration", log, name)
            if np.isnan(values).any():
                return math.nan
            reversing |= reversals(values, least).any(axis=1)
        return float(reversing.sum())

    return [
        StockCheck(
            "ticks that tremble",
            ticks,
            at_most=non_negative(at_most, "The number of ticks that may tremble"),
            notes=lambda log: floors.notes("trembling", log),
        )
    ]


def internal_force(at_most: float) -> list[Check]:
    """The hands never work against each other with more than a force in N.

    On a plant that does not simulate the payload there is no such force, and the summary leaves
    this check out.

    Args:
        at_most: in N.
    """
    return [replace(INTERNAL_FORCE, at_most=non_negative(at_most, "The internal force's bound"))]


def torque(share: float = 1.0) -> list[Check]:
    """No commanded torque exceeds a share of its limit: that of `TorqueLimits`, or else the model's.

    Args:
        share: 1 for the limit itself, and less to keep a reserve.
    """

    def peak(log: Mapping[str, Any]) -> float:
        limits = by_source(log, "torque_limits")
        if not any(np.isfinite(limit).any() for limit in limits.values()):
            raise InvalidInputError("The log has no torques with a limit.")
        shares = [np.abs(log[f"{name}/torque"] / limit).max() for name, limit in limits.items()]
        return float(np.max(shares))

    return [Check("peak torque / limit", peak, at_most=non_negative(share, "The share of torque"))]


def friction(share: float = 0.95, above: float = LIGHT_TOUCH, after: float = 0.0) -> list[Check]:
    """Under torques, no tool of a `MujocoPlant` truly uses more than a share of its friction.

    The share is the net force along the surface over the most that friction could bear. At 1 it slides.

    Args:
        share: below 1, or a sliding contact would pass.
        above: in N. A contact does not count while its force is less, as when a foot lands.
        after: in s, the time from which it counts.
    """
    least, start = non_negative(above, "The least force"), non_negative(after, "The time")

    def peak(log: Mapping[str, Any]) -> float:
        shares = np.array(
            [own.loaded(least)[log["t"] >= start] for own in bearings(log, true=True)]
        )
        if np.isnan(shares).all():
            raise InvalidInputError(f"The log has no tool that bears over {least:g} N by friction.")
        return float(np.nanmax(shares))

    return [
        Check("peak share of friction", peak, at_most=non_negative(share, "The share of friction"))
    ]


def _commanded(quantity: str, log: Mapping[str, Any], robot: str) -> Array:
    return commanded(quantity, log["t"], log[f"{robot}/command"], int(log["command_order"]))


def _within(quantity: str, limit: PerJoint, tolerance: float) -> Check:
    limits = Thresholds(limit, f"The {quantity} limit")

    def peak(log: Mapping[str, Any]) -> float:
        shares = [
            np.abs(_commanded(quantity, log, name) / most).max()
            for name, most in limits.by_robot(log).items()
        ]
        return float(np.max(shares))

    return StockCheck(
        f"peak {quantity} / limit",
        peak,
        at_most=1 + non_negative(tolerance, "The tolerance"),
        notes=lambda log: limits.notes(quantity, log),
    )
