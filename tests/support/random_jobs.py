"""Seeded closed loops of every kind of controller, and the bounds by which they are judged."""

import itertools

from carrying_jobs import MasterSlaveJob, TeamJob, VirtualChainJob
from job_figures import AIMS, GUARANTEES, Figures
from reaching_jobs import AccelerationJob, Job, MissionJob, NavigatorJob

__all__ = ["AIMS", "GUARANTEES", "KINDS", "Figures", "Job", "draw_job", "seeds_of"]

_OTHERS = (MissionJob, VirtualChainJob, TeamJob, MasterSlaveJob, NavigatorJob, AccelerationJob)
KINDS = ("controller", "jog", *(other.kind for other in _OTHERS))


def draw_job(seed):
    """Return a `Controller`'s job for an even seed, and the other kinds in turn for odd ones."""
    kind = _OTHERS[seed // 2 % len(_OTHERS)] if seed % 2 else Job
    return kind(seed, extras=True)


def seeds_of(kind):
    """Return the endless seeds that draw a kind. A controller and a jog share theirs."""
    if kind in KINDS[:2]:
        return itertools.count(0, 2)
    return itertools.count(2 * KINDS[2:].index(kind) + 1, 2 * len(_OTHERS))
