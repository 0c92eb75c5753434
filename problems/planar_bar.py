"""Two planar arms carry a pinned bar along a loop that leaves their workspace, by the QP law."""

from _bars import planar_bar

import qpcoop as qc


def build(solver: str = "osqp", duration: float = 12.0, dt: float = 0.001) -> qc.Problem:
    return planar_bar("qp", dt, solver, duration)
