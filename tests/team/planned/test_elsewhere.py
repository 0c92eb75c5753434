"""Teams in one process whose plans come from another, late or not at all."""

import copy
import os
import threading
import time
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from routes import (
    BAR,
    DT,
    GRASPS,
    KEPT,
    RADIUS,
    START,
    YOUBOT,
    Office,
    Trial,
    ahead,
    balls,
    planned,
    team_of,
)

import qpcoop as qc

pytest.importorskip("ompl")


@pytest.fixture
def office(monkeypatch):
    return Office(monkeypatch)


def trial_of(goal, obstacles, *further, **options):
    return Trial(team_of(planned(goal, wait=False, **options), obstacles, *further))


def assert_stands(trial, seconds):
    """Run on. The object stays where it is, and in both hands."""
    first = len(trial.joints)
    held = trial.run(seconds, lambda: False).held()[first:]
    assert np.abs(held - held[0, 0]).max() < 5e-4
    assert trial.team.fault is None
    assert trial.team.stuck is None


@pytest.mark.long
def test_a_late_plan_is_awaited_at_rest_and_is_the_one_that_waiting_finds(office):
    obstacles, office.open = balls((1.7, 0.7)), False
    trial = trial_of(ahead(1.4), obstacles)
    assert_stands(trial, 5.0)
    assert (trial.news, trial.routes, office.asked) == (["planning for the start"], [], 1)
    office.open = True
    trial.run(20).assert_arrived_whole()
    assert trial.spare(obstacles) > 0
    waited = Trial(team_of(planned(ahead(1.4), wait=True), obstacles)).tick()
    assert np.array_equal(trial.routes[0], waited.routes[0])


@pytest.mark.long
def test_a_lost_plan_leaves_the_team_at_rest_and_is_asked_for_ever_less_often(office):
    trial = trial_of(ahead(2.0), []).run(2.5)
    assert np.abs(trial.commands[-1]).max() > 0.3
    office.dead, trial.team.reference.pose = True, ahead(-0.3)
    trial.run(0.6)
    assert_stands(trial, 8.0)
    assert trial.team.reference.failure == "the planning process has ended"
    assert trial.news[-1] == "resting, since the plan is lost: the planning process has ended"
    assert office.asked == 1 + len([0, 1, 3, 7])
    office.dead = False
    trial.run(20).assert_arrived_whole()
    assert trial.team.reference.failure is None


def test_a_process_that_hangs_is_ended_and_another_is_asked(office, monkeypatch):
    office.open, trial = False, trial_of(ahead(1.0), [], time_limit=1.0)
    clocks = SimpleNamespace(monotonic=lambda: 20 * trial.time)
    monkeypatch.setattr("qpcoop.team.planned._planner.clocks", clocks)
    assert_stands(trial, 2.0)
    assert trial.team.reference.failure == "the planning process has not answered in 33 s"
    assert (office.asked, office.closed) == (1, 1)
    office.open = True
    assert trial.run(2.0, lambda: trial.routes).routes


def test_a_process_that_cannot_be_started_leaves_the_team_at_rest(monkeypatch):
    monkeypatch.setattr("sys.executable", "/no/such/python")
    trial = trial_of(ahead(1.0), [])
    assert_stands(trial, 0.5)
    assert trial.team.reference.failure.startswith("the planning process cannot be started")


def test_the_grasp_is_corrected_while_the_team_waits(office):
    office.open = False
    trial = trial_of(ahead(1.0), []).run(1.0)
    for _ in range(50):
        trial.q["b"] = trial.q["b"] + DT * 0.005 * np.eye(8)[1]
        trial.tick()
    assert np.linalg.norm(np.subtract(*trial.held()[-1])) < 0.003


def test_a_plan_for_an_earlier_goal_is_never_followed(office):
    office.open, trial = False, trial_of(ahead(1.0), [])
    trial.run(0.2)
    office.open, trial.team.reference.pose = True, ahead(-1.0)
    trial.run(2.0)
    assert [route[-1, 1] for route in trial.routes] == pytest.approx([-1.0])
    assert trial.held()[:, 0, 1].max() < 1e-4


@pytest.mark.long
@pytest.mark.parametrize(("x", "plans"), [(1.724, 2), (4.0, 1)])
def test_a_plan_is_dropped_only_if_an_obstacle_has_come_to_bar_it_meanwhile(office, x, plans):
    obstacles, office.open = [], False
    trial = trial_of(ahead(2.2), obstacles).run(0.2)
    obstacles += balls((x, 1.5))
    office.open = True
    trial.run(5.0, lambda: trial.routes)
    assert np.abs(trial.held() - BAR.translation).max() < 1e-4
    trial.run(20).assert_arrived_whole()
    assert (office.asked, len(trial.routes)) == (plans, 2)
    assert trial.spare(obstacles) > 0


@pytest.mark.long
def test_a_team_gives_way_during_a_search_and_then_plans_from_where_it_is(office):
    (ball,) = obstacles = balls((-0.5, 0.0))
    office.open = False
    trial = trial_of(ahead(1.0), obstacles).tick()
    ball.velocity = (0.15, 0.0, 0.0)
    for _ in range(100):
        trial.tick()
        ball.position += DT * ball.velocity
        assert np.linalg.norm(trial.q["a"][:2] - ball.position[:2]) >= RADIUS + KEPT - 1e-3
    ball.velocity, office.open = (0.0, 0.0, 0.0), True
    trial.run(10, lambda: trial.routes)
    assert trial.news[-1].endswith("for a team that has given way")
    assert trial.routes[0][0, 0] > BAR.translation[0] + 0.1
    assert np.linalg.norm(trial.routes[0][0] - trial.held()[-1, 0]) < 0.1


def test_without_a_way_it_says_why_and_acts_as_a_goal(office):
    rock = [qc.Sphere(0.5, (1.724, 2.0, 0.0), name="rock")]
    trial = trial_of(ahead(2.0), rock).run(1.0)
    assert trial.team.reference.failure == "the goal is barred to b by balls: base to rock"
    assert trial.held()[-1, 0, 1] > 0.1


@pytest.mark.long
def test_a_stuck_team_plans_again_and_in_the_end_gives_up(office):
    def lame(name):
        return [qc.JointVelocityTask(0.0, joints="base")] if name == "a" else []

    trial = trial_of(ahead(1.5), [], lame)
    trial.run(60, lambda: trial.team.reference.failure)
    assert trial.news[-1] == "no way: 3 routes have left the team stuck at one place"


@pytest.mark.parametrize("twin_of", [copy.deepcopy, lambda team: team.reset() or team])
def test_a_copy_or_a_reset_during_a_search_asks_anew(office, twin_of):
    office.open, trial = False, trial_of(ahead(0.5), [])
    trial.team, office.open = twin_of(trial.run(0.2).team), True
    assert trial.run(2.0, lambda: trial.routes).routes
    assert office.asked == 2


@pytest.mark.parametrize("wait", [None, True])
def test_drive_never_plans_within_a_tick(office, wait):
    class Standing:
        time = 0.0
        clock = property(lambda self: self)

        def now(self):
            return self.time

        def sleep_until(self, due):
            self.time = due

        def read(self):
            return qc.Reading(START["a"])

        def send(self, velocity):
            pass

    agent = qc.Agent("robot", YOUBOT, GRASPS["a"], solver="daqp")
    qc.drive(qc.Team([agent], planned(ahead(1.0), wait=wait)), Standing(), lambda *_: True)
    assert office.asked == 1


class Witness(qc.Task):
    """A limit that is never near. It counts how often it is measured in its maker's process."""

    def __init__(self, raises=False):
        super().__init__()
        self.pid, self.count, self.raises = os.getpid(), 0, raises

    def measure(self, state):
        self.count += 1
        if self.raises and os.getpid() != self.pid:
            raise KeyError("the map")
        return qc.Quantity(state.q[0], np.eye(8)[0], lower=-100.0)


def await_the_process(trial, until):
    """The other process takes as long as it takes, so ticks are not counted."""
    while not until():
        trial.tick()
        time.sleep(0.005)


def planners():
    return {
        child for child in psutil.Process().children() if "serve()" in " ".join(child.cmdline())
    }


@pytest.mark.long
def test_a_real_process_searches_in_place_of_the_ticks_and_another_takes_over_when_it_dies():
    witness, before, obstacles = Witness(), planners(), balls((1.7, 0.7))
    trial = trial_of(ahead(1.4), obstacles, lambda name: [witness] * (name == "a"))
    with trial.team.reference as reference:
        await_the_process(trial, lambda: trial.routes)
        assert witness.count < 10 * len(trial.joints) + 100
        (process,) = planners() - before
        process.kill()
        reference.pose = ahead(1.6)
        await_the_process(trial, lambda: reference.failure)
        assert reference.failure == "the planning process has ended"
        await_the_process(trial, lambda: reference.route is not None)
        assert np.abs(trial.held() - BAR.translation).max() < 1e-4
        trial.run(20).assert_arrived_whole()
    assert planners() == before


@pytest.mark.long
@pytest.mark.parametrize(
    ("raises", "cause"),
    [(True, "planning raised KeyError: 'the map'"), (False, "cannot be copied")],
)
def test_a_task_that_fails_the_process_is_named_and_the_team_rests(raises, cause):
    witness = Witness(raises)
    witness.lock = None if raises else threading.Lock()
    trial = trial_of(ahead(1.0), [], lambda name: [witness] * (name == "a"))
    with trial.team.reference as reference:
        await_the_process(trial, lambda: reference.failure)
        assert cause in reference.failure
        assert_stands(trial, 2.0)
