"""The guarantees of docs/motion.md on random robots. experiments/guarantees.py is the long form."""

import pytest
from random_jobs import AIMS, GUARANTEES, Job


@pytest.mark.long
def test_no_guarantee_is_broken_and_few_runs_are_rough():
    runs = [Job(seed).run() for seed in range(40)]
    assert {seed: found for seed, run in enumerate(runs) if (found := run.beyond(GUARANTEES))} == {}
    assert sum(bool(run.beyond(AIMS)) for run in runs) <= 4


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
