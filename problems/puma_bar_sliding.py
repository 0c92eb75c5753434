"""Two PUMA-762 carry a welded bar past a sphere, by sliding mode."""

from _bars import puma_bar

import qpcoop as qc


def build(
    solver: str = "osqp", duration: float = 12.0, dt: float = 0.0002, amplitude: float = 10.0
) -> qc.Problem:
    return puma_bar("sliding", dt, solver, duration, amplitude=amplitude)
