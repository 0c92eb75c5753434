"""A team that cannot trust its data stops by a ramp, keeps its grasp and says why."""

import dataclasses

import numpy as np
import pytest
from teams import moving_until, on_a_wire
from youbots import measure

import qpcoop as qc

FAULT_AT = 2.1


class Tampered:
    """A policy whose reading of robot `b` goes wrong at `FAULT_AT`."""

    def __init__(self, policy, tamper):
        self.policy, self.tamper, self.last_good = policy, tamper, None
        self.dt, self.tasks_of = policy.dt, policy.tasks_of

    def decide(self, time, readings):
        if time < FAULT_AT:
            self.last_good = dataclasses.replace(readings["b"], q=readings["b"].q.copy())
        else:
            readings = {**readings, "b": self.tamper(self.last_good, readings["b"])}
        return self.policy.decide(time, readings)


def scene(networked, **settings):
    if networked:
        return on_a_wire("youbot-obstacle", delay=0.01, duration=4.0, **settings)
    return qc.load_scene("youbot-obstacle", solver="daqp", duration=4.0, **settings)


def faults(policy):
    return [member.fault for member in getattr(policy, "nodes", {"": policy}).values()]


def assert_stopped_by_a_ramp(run, by):
    for robot in "ab":
        assert FAULT_AT < moving_until(run, robot) < by
        assert np.abs(np.diff(run[f"{robot}/command"], axis=0)).max() <= 2.0 * 0.01 * 1.01


@pytest.mark.long
@pytest.mark.parametrize("networked", [False, True])
@pytest.mark.parametrize(
    ("tamper", "cause", "gap"),
    [
        (lambda old, new: dataclasses.replace(new, time=old.time), "stamped", 0.01),
        (lambda old, new: qc.Reading(old.q), "follow|grasp", 0.1),
        (lambda old, new: qc.Reading(new.q + 0.1 * np.eye(8)[0]), "jumped", 0.01),
    ],
    ids=["an old stamp", "frozen without a stamp", "a jump of the localisation"],
)
def test_bad_readings_stop_the_team(networked, tamper, cause, gap):
    problem = scene(networked)
    policy = problem.controller
    problem.controller = Tampered(policy, tamper)
    run = qc.run(problem)
    assert all(faults(policy))
    assert any(word in fault for fault in faults(policy) for word in cause.split("|"))
    assert_stopped_by_a_ramp(run, by=3.5)
    assert measure(run, []).gap <= gap


def test_a_robot_that_does_not_follow_is_named_while_the_grasp_seems_whole():
    problem = scene(networked=False)
    team, start = problem.controller, problem.start
    for tick in range(200):
        decision = team.decide(0.01 * tick, {name: qc.Reading(q) for name, q in start.items()})
    assert "does not follow" in team.fault
    assert not any(command.any() for command in decision.commands.values())


@pytest.mark.long
def test_ticks_that_overrun_stop_the_team():
    problem = scene(networked=True)
    wire, q = problem.controller, dict(problem.start)
    for tick in range(200):
        time = 0.01 * tick + 0.04 * max(0, tick - 100)
        commands = wire.decide(time, {name: qc.Reading(q[name]) for name in q}).commands
        q = {name: q[name] + 0.01 * commands[name] for name in q}
    assert any("overrun" in fault for fault in faults(wire))
    assert not any(command.any() for command in commands.values())


@pytest.mark.long
def test_a_stop_on_request_is_a_ramp_that_keeps_the_grasp():
    problem = scene(networked=True)
    node = problem.controller.nodes["b"]
    problem.update = lambda time: time >= FAULT_AT and node.stop("asked to")
    run = qc.run(problem)
    assert_stopped_by_a_ramp(run, by=2.5)
    assert measure(run, []).gap <= 0.005


@pytest.mark.long
def test_a_reset_clears_a_fault_and_the_team_repeats_itself():
    problem = scene(networked=False)
    team = problem.controller
    problem.controller = Tampered(team, lambda old, new: old)
    first = qc.run(problem)
    assert team.fault
    team.reset()
    assert team.fault is None
    assert qc.run(problem)["a/command"] == pytest.approx(first["a/command"], abs=1e-9)
