"""A PR2 follows sines on all six axes, by the virtual chain or with `method=master-slave`."""

import numpy as np
from _pr2 import led_by_hand, sines

import qpcoop as qc

DUAL = "pr2/arms/dual_manipulability"


def build(
    solver: str = "osqp", duration: float = 20.0, method: str = "vkc", amplitude: float = 2.0
) -> qc.Problem:
    """The forces have `amplitude` in N, and the torques that force on a lever of 0.2 m."""
    return led_by_hand(
        sines(amplitude * np.repeat([1.0, 0.2], 3), periods=(5.0, 6.0, 7.0, 4.0, 4.5, 5.5)),
        duration,
        solver,
        method,
        checks=[
            qc.Check("dual-arm manipulability, mean", lambda log: log[DUAL].mean()),
            qc.Check("dual-arm manipulability, spread", lambda log: log[DUAL].std()),
        ],
    )
