"""What the PR2 scenes share: the robot, the table that it holds, and its two controllers."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

import qpcoop as qc

PR2 = qc.Robot.load("pr2")
HANDS = ("l_gripper_tool_frame", "r_gripper_tool_frame")
MIDDLE = qc.Midpoint(*HANDS)
_left, _right = (PR2.pose(hand, PR2.home).translation.copy() for hand in HANDS)
GRASPS = [PR2.grasp(hand, PR2.home, qc.pose((_left + _right) / 2)) for hand in HANDS]
TABLE = [
    qc.Box((0.7, _left[1] - _right[1] + 0.2, 0.025), (0.33, 0.0, 0.0)),
    *(qc.Cylinder(0.015, 0.4, (x, y, -0.2)) for x in (0.1, 0.62) for y in (_left[1], _right[1])),
]
MASS = 2.0


def sines(amplitudes: ArrayLike, periods: ArrayLike) -> Callable[[float], ArrayLike]:
    """Return a wrench that is a sine on each axis."""
    return lambda time: np.multiply(amplitudes, np.sin(2 * np.pi * time / np.asarray(periods)))


def led_by_hand(
    push: Callable[[float], ArrayLike],
    duration: float,
    solver: str,
    method: str = "vkc",
    hard: Iterable[qc.Task] = (),
    checks: Sequence[qc.Check] = (),
    dead_band: ArrayLike = (0.0, 0.0),
) -> qc.Problem:
    """Return the PR2 with its table, yielding to a push by the virtual chain or as master and slave."""
    yield_to_push = qc.AdmittanceTask(MIDDLE, HANDS, (30.0, 5.0), dead_band=dead_band, mass=MASS)
    left, right = (
        qc.ManipulabilityTask(hand, gain=0.3, name=f"dexterity_{hand[0]}") for hand in HANDS
    )
    hard = [qc.JointLimits(margin=0.01), *hard]
    controller: qc.Policy
    if method == "vkc":
        controller = qc.VirtualChainController(
            PR2, HANDS, hard, [[yield_to_push], [left, right]], [[left, right]], solver=solver
        )
    elif method == "master-slave":
        controller = qc.MasterSlaveController(
            PR2, HANDS, hard, [[yield_to_push], [left]], [[right]], solver=solver
        )
    else:
        raise qc.InvalidInputError(f"method is 'vkc' or 'master-slave', not {method!r}.")
    return qc.Problem(
        robots={"pr2": PR2},
        start={"pr2": PR2.home},
        controller=controller,
        duration=duration,
        payload=qc.Payload(TABLE, {"pr2": GRASPS}, mass=MASS, push=push),
        checks=[*qc.checks.grasp(0.001, 0.002), *qc.checks.joint_limits(), *checks],
    )
