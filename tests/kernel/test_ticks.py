"""Every stage of the tick in the kernel, against the same in Python, for every kind of controller."""

import copy
import itertools
import sys

import numpy as np
import pytest
from plain_python import without_the_kernel
from random_jobs import KINDS, draw_job, seeds_of
from torque_jobs import TORQUE_KINDS, torque_jobs

from qpcoop import _kernel

pytestmark = pytest.mark.skipif(_kernel.native is None, reason="the kernel was not built")


def differences(job, seconds, every):
    """Return by how much the twins' commands differ on two ticks from the same memory, all along a run.

    The second tick shows what the first has remembered.
    """
    found, twins, count = [], [], itertools.count()

    def compare(tick):
        pairs = twins[:]
        twins.clear()
        if next(count) % every == 0:
            # Two copies, since a copy forgets its contact points.
            twins.append((copy.deepcopy(tick.policy), copy.deepcopy(tick.policy)))
        for compiled, plain in (*pairs, *twins):
            ours = tick.given_to(compiled)
            with without_the_kernel():
                theirs = tick.given_to(plain)
            assert (ours.status, ours.reason) == (theirs.status, theirs.reason)
            found.append(np.abs(ours.velocity - theirs.velocity).max())

    job.run(seconds, step=compare)
    return np.array(found)


def jobs(kind, count):
    drawn = (job for job in map(draw_job, seeds_of(kind)) if job.kind == kind)
    return itertools.islice(drawn, count)


@pytest.mark.parametrize("kind", KINDS)
def test_the_twins_agree_as_a_move_begins(kind):
    (job,) = jobs(kind, 1)
    assert differences(job, 30 * job.dt, 5).max() < 1e-6


@pytest.mark.long
@pytest.mark.parametrize("kind", KINDS)
def test_the_twins_agree_on_every_sample_of_whole_runs(kind):
    for job in jobs(kind, 4):
        assert differences(job, 4.0, round(0.1 / job.dt)).max() < 1e-6, f"{job.seed}: {job}"


@pytest.mark.parametrize("kind", TORQUE_KINDS)
def test_the_twins_agree_as_a_move_under_torques_begins(kind):
    (job,) = torque_jobs(1, kind)
    assert differences(job, 30 * job.dt, 5).max() < 1e-6


@pytest.mark.long
@pytest.mark.parametrize("kind", TORQUE_KINDS)
def test_the_twins_agree_on_every_sample_of_whole_runs_under_torques(kind):
    for job in torque_jobs(2, kind):
        assert differences(job, 2.0, round(0.1 / job.dt)).max() < 1e-6, f"{job.seed}: {job}"


def test_no_compiled_function_runs_without_the_kernel():
    (job,) = jobs("controller", 1)
    called = set()

    def note(frame, event, function):
        if event == "c_call" and getattr(function, "__self__", None) is _kernel.native:
            called.add(function.__name__)

    with without_the_kernel():
        sys.setprofile(note)
        try:
            job.run(0.05)
        finally:
            sys.setprofile(None)
    assert not called
