"""The guarantees of docs/motion.md on random robots. experiments/guarantees.py is the long form."""

import copy
import itertools

import numpy as np
import pinocchio as pin
import pytest
from random_jobs import AIMS, GUARANTEES, KINDS, Job, draw_job, seeds_of
from tracking_jobs import SCORES, TrackingJob, least_time, score

import qpcoop as qc

FAULTS = ("wild q", "wild velocity", "frozen")


def jobs(count, kind, fault=None):
    """Return the first jobs of a kind that have this fault, or none."""
    drawn = map(draw_job, seeds_of(kind))
    wanted = (job for job in drawn if (job.kind, job.fault and job.fault.kind) == (kind, fault))
    return list(itertools.islice(wanted, count))


def broken_in(drawn):
    return {f"{job.seed}: {job}": found for job in drawn if (found := job.run().beyond(GUARANTEES))}


@pytest.mark.long
def test_no_guarantee_is_broken_and_few_runs_are_rough():
    runs = [Job(seed).run() for seed in range(40)]
    assert {seed: found for seed, run in enumerate(runs) if (found := run.beyond(GUARANTEES))} == {}
    assert sum(bool(run.beyond(AIMS)) for run in runs) <= 4


@pytest.mark.long
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_controller_keeps_the_guarantees(kind):
    assert broken_in(jobs(6, kind)) == {}


@pytest.mark.long
@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "acceleration"])
def test_a_faulty_sensor_breaks_no_guarantee(kind, fault):
    assert broken_in(jobs(2, kind, fault)) == {}


@pytest.mark.long
def test_easy_targets_are_reached_promptly_and_tracked_closely():
    medians = score(range(24))
    assert medians["response"] <= SCORES["response"]
    assert medians["tracking_error"] <= SCORES["tracking_error"]


def test_a_lagging_servo_does_not_cut_a_corner():
    job = Job(1311)
    assert job.command == "position" and job.lag and not job.run().beyond(GUARANTEES)


def test_a_pure_delay_is_learnt():
    for job in Job(479), Job(728):
        assert job.delayed and not job.run().beyond(GUARANTEES | {"not_ok_under_delay": 0})


@pytest.mark.long
def test_a_corner_that_is_only_passed_changes_no_status():
    assert not Job(986).run(seconds=4.0).beyond(GUARANTEES)


def test_a_controller_without_its_limits_is_found_out():
    broken = set()
    for seed in range(6):
        job = Job(seed)
        job.controller.hard = []
        broken |= set(job.run(seconds=1.0).beyond(GUARANTEES))
    assert broken >= {"speed", "acceleration", "past_a_joint_limit", "past_a_curved_limit"}


def test_arms_that_let_go_are_found_out():
    (job,) = jobs(1, "master-slave")
    job.controller = qc.Controller(
        job.robot, job.hard(), job.controller.levels[:1], **job.options()
    )
    assert "grasp_gap" in job.run(seconds=1.0).beyond(GUARANTEES)


def test_a_sluggish_controller_scores_badly():
    job = TrackingJob(0)
    job.gain = 2.0
    assert job.run()["response"] > SCORES["response"]


def test_the_least_time_is_that_of_a_triangle_or_a_trapezoid():
    assert least_time(np.array([1.0, 0.0]), 9.0, 4.0) == pytest.approx(1.0)
    assert least_time(np.array([3.0, 1.0]), 1.0, 2.0) == pytest.approx(3.5)


def ticks_of(job, seconds):
    ticks = []
    job.run(seconds, step=ticks.append)
    return ticks


@pytest.mark.parametrize("fault", ["wild q", "wild velocity"])
def test_the_ticks_that_are_excused_are_those_with_a_wild_sample(fault):
    (job,) = jobs(1, "controller", fault)
    # A robot with no task stands still, so whatever else is read is the fault.
    job.command = "velocity"
    job.controller = qc.Controller(job.robot, dt=job.dt, solver="daqp")
    ticks = ticks_of(job, 1.0)
    if fault == "wild q":
        off = [np.abs(pin.difference(job.model, job.start, tick.q)).max() > 0.09 for tick in ticks]
    else:
        off = [np.abs(tick.velocity).max() > 1.9 for tick in ticks]
    assert off == [tick.wild for tick in ticks]
    assert sum(off) == len(job.fault.when) and not off[0]


def test_a_frozen_reading_repeats_for_its_time_and_is_not_excused():
    (job,) = jobs(1, "controller", "frozen")
    job.noise, job.uneven = 1e-4, False
    ticks = ticks_of(job, 1.0)
    repeats = sum(np.array_equal(last.q, now.q) for last, now in itertools.pairwise(ticks))
    assert repeats == int(job.fault.sizes[0] / job.dt)
    assert not any(tick.wild for tick in ticks)


@pytest.mark.parametrize("kind", KINDS)
def test_a_copy_of_the_policy_can_be_stepped_without_changing_the_run(kind):
    (job,), (same,), answers = jobs(1, kind), jobs(1, kind), []
    job.run(0.1, step=lambda tick: answers.append(tick.given_to(copy.deepcopy(tick.policy))))
    same.run(0.1)
    assert np.array_equal(job.commands, same.commands)
    assert answers[0].velocity == pytest.approx(job.commands[2], abs=1e-6)
