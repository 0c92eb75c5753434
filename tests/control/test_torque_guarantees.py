"""What a `TorqueController` keeps in random closed loops. experiments/guarantees.py is the long form."""

import numpy as np
import pinocchio as pin
import pytest
from torque_figures import AIMS, GUARANTEES, swings
from torque_jobs import FEET, TORQUE_KINDS, arm_model, draw_torque_job, torque_jobs
from torque_plant import TorquePlant

import qpcoop as qc

FAULTS = ("wild q", "wild velocity", "frozen")


def broken_in(drawn, bounds=GUARANTEES, seconds=2.0):
    runs = ((job, job.run(seconds).beyond(bounds)) for job in drawn)
    return {f"{job.seed}: {job}": found for job, found in runs if found}


def is_quick(job):
    return job.dt >= 0.003 and job.solver == "daqp"


def test_arms_keep_the_guarantees_as_they_set_off():
    assert broken_in(torque_jobs(3, "arm", is_quick), GUARANTEES | AIMS, 1.0) == {}


def test_a_foot_is_unloaded_and_lifted_within_the_cones():
    (job,) = torque_jobs(1, "legged", lambda job: is_quick(job) and job.is_undisturbed)
    assert not job.run().beyond(GUARANTEES | AIMS)
    loads = np.array([[step.forces[foot][2] for foot in FEET] for step in job.steps])
    assert (loads[len(loads) // 2] == 0).sum() == 1 and loads[[0, -1]].min() > 5
    assert max(job.places(q)[:, 2].max() for q in job.path[::10]) == pytest.approx(0.04, abs=0.015)


@pytest.mark.long
@pytest.mark.parametrize(("kind", "count", "rough"), [("arm", 12, 1), ("legged", 4, 0)])
def test_no_guarantee_is_broken_and_few_runs_are_rough(kind, count, rough):
    runs = {job.seed: job.run() for job in torque_jobs(count, kind, lambda job: not job.fault)}
    assert {seed: found for seed, run in runs.items() if (found := run.beyond(GUARANTEES))} == {}
    missed = {seed: found for seed, run in runs.items() if (found := run.beyond(AIMS))}
    assert len(missed) <= rough, missed


@pytest.mark.long
@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize(("kind", "count"), [("arm", 2), ("legged", 1)])
def test_a_faulty_sensor_breaks_no_guarantee(kind, count, fault):
    assert (
        broken_in(torque_jobs(count, kind, lambda job: job.fault and job.fault.kind == fault)) == {}
    )


@pytest.mark.long
def test_a_limit_that_is_passed_on_frozen_readings_is_named_when_they_thaw():
    job = draw_torque_job(72)
    assert job.fault.kind == "frozen" and broken_in([job]) == {}


@pytest.mark.long
def test_braking_allows_for_the_limit_on_the_torques_change():
    drawn = torque_jobs(8, "arm", lambda job: job.is_undisturbed and is_quick(job))
    for job in drawn:
        # That of a Franka arm.
        job.change = job.controller.hard[0].change = np.full(job.model.nv, 1000.0)
    assert broken_in(drawn, GUARANTEES | AIMS) == {}


def test_a_controller_without_its_limits_is_found_out():
    broken = set()
    for job in torque_jobs(5, "arm", lambda job: is_quick(job) and job.change is not None):
        job.controller.hard = [qc.TorqueLimits(1e6)]
        broken |= set(job.run(1.0).beyond(GUARANTEES))
    assert broken >= {"torque", "torque_change", "past_unnamed"}


def test_a_controller_that_overrates_friction_is_found_out():
    (job,) = torque_jobs(1, "legged", is_quick)
    job.friction = 0.01
    assert {"outside_a_cone", "slip"} <= set(job.run(0.3).beyond(GUARANTEES | AIMS))


@pytest.mark.parametrize("kind", TORQUE_KINDS)
def test_a_controller_of_another_robot_is_found_out(kind):
    (job,) = torque_jobs(1, kind)
    job.model = job.true
    assert "unbalanced" in job.run(0.01).beyond(GUARANTEES)


@pytest.mark.parametrize(("hertz", "size", "count"), [(50, 0.1, 98), (50, 0.02, 0), (5, 0.5, 0)])
def test_only_large_and_quick_swings_count_as_trembling(hertz, size, count):
    assert swings(size * np.sin(2 * np.pi * hertz * np.arange(1000) * 0.001), 0.001) == count


def test_the_plant_follows_the_articulated_body_algorithm_a_tick_late():
    model, q, torque = pin.Model(arm_model("ur5")), np.full(6, 0.3), np.arange(6.0)
    model.friction = model.damping = np.zeros(6)
    plant = TorquePlant(model, q)
    plant.advance(torque, 0.001), plant.advance(-torque, 0.001)
    expected = pin.aba(model, model.createData(), q, np.zeros(6), torque)
    assert plant.velocity / 0.001 == pytest.approx(expected)
