"""A PR2 follows a swaying push while it lowers its hands under a limit and backs from an obstacle."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from _pr2 import HANDS, led_by_hand, sines

import qpcoop as qc

CEILING, SETTLED = 1.2, 5.0


def settled_heights(log: Mapping[str, Any]) -> Any:
    return log["pr2/arms/hand_height"][log["t"] >= SETTLED]


def build(solver: str = "osqp", duration: float = 15.0) -> qc.Problem:
    stay_low = qc.HeightLimit(HANDS, upper=CEILING, gain=2.0, name="height")
    keep_off = qc.BaseDistance([qc.Sphere(0.2, (0.3, -0.5, 0.0))], 0.5, gain=1.0, name="obstacles")
    return led_by_hand(
        sines((0.0, 3.0, 2.0, 0.5, 0.0, 0.0), periods=(1.0, 6.0, 5.0, 4.0, 1.0, 1.0)),
        duration,
        solver,
        hard=[stay_low, keep_off],
        checks=[
            *qc.checks.clearance(after=SETTLED),
            qc.Check(
                "hands above the limit",
                lambda log: settled_heights(log).max() - CEILING,
                at_most=0.001,
                unit="m",
            ),
            qc.Check(
                "vertical travel",
                lambda log: np.ptp(settled_heights(log).mean(axis=1)),
                at_least=0.02,
                unit="m",
            ),
        ],
    )
