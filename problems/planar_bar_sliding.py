"""Two planar arms carry a pinned bar along a loop that leaves their workspace, by sliding mode."""

from _bars import planar_bar

import qpcoop as qc


def build(
    solver: str = "osqp", duration: float = 12.0, dt: float = 0.0005, amplitude: float = 10.0
) -> qc.Problem:
    return planar_bar("sliding", dt, solver, duration, amplitude=amplitude)
