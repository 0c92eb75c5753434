"""Two PUMA-762 carry a welded bar past a sphere, by the QP law."""

from _bars import puma_bar

import qpcoop as qc


def build(solver: str = "osqp", duration: float = 12.0, dt: float = 0.001) -> qc.Problem:
    return puma_bar("qp", dt, solver, duration)
