"""A recorded wrench leads a PR2 and its table several metres, past an obstacle."""

from pathlib import Path

import numpy as np
from _pr2 import led_by_hand

import qpcoop as qc

WALK = Path(__file__).with_name("pr2_table_wrench.csv")


def build(solver: str = "osqp", duration: float = 25.0, wrench: str = "") -> qc.Problem:
    """`wrench` is a CSV file. The default is synthetic: a steady pull with the sway of a walk."""
    obstacle = qc.Sphere(0.2, (2.0, -0.25, 0.0))
    return led_by_hand(
        qc.Recording.wrenches(wrench or WALK),
        duration,
        solver,
        hard=[qc.BaseDistance([obstacle], 0.5, gain=1.0, buffer=0.25, name="obstacles")],
        dead_band=(0.5, 0.05),
        checks=[
            *qc.checks.clearance(),
            qc.Check(
                "distance led",
                lambda log: np.hypot(*log["pr2/joints"][-1, :2]),
                at_least=3.0,
                unit="m",
            ),
        ],
    )
