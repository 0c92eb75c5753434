"""Missions whose robots each have a node of their own."""

import dataclasses

import numpy as np
import pytest
from missions import ACCELERATION, DT, START, YOUBOT, Fleet, after, alone, limits, together
from teams import KEY

import qpcoop as qc

BAD = {"loss": 0.2, "delay": 0.05}


def errand(robots="ab", carrying=1.2, **options):
    """Drive, carry, carry with another team, and drive. Each is left at speed."""
    return qc.Mission(
        {
            "drive": qc.Action(alone(robots, 0.02, **options), after(0.1)),
            "carry": qc.Action(together(robots, **options), after(carrying)),
            "shift": qc.Action(together(robots[::-1], **options), after(0.3)),
            "leave": qc.Action(alone(robots, 0.02, **options), after(0.1)),
        }
    )


def choice(until=None, **branches):
    """Drive, and then go on to `next` or by a branch to `left` or `right`."""
    later = {name: qc.Action(alone()) for name in ("next", "left", "right")}
    return qc.Mission({"drive": qc.Action(alone(), until, branches=branches), **later})


def assert_at_rest_and_saying_why(fleet, name, cause):
    last = fleet.ticks[-1][name]
    assert cause in fleet.nodes[name].fault
    assert cause in last.events[name]
    assert cause in last.steps[name].reason
    assert last.steps[name].status != "ok"
    assert not last.commands[name].any()


@pytest.mark.long
@pytest.mark.parametrize(("robots", "seed"), [("ab", 0), ("ab", 1), ("abc", 2)])
def test_members_change_together_under_loss_delay_and_reordering(robots, seed):
    fleet = Fleet(lambda _: errand(robots), robots, seed=seed, **BAD).finish()
    assert not fleet.faults
    for name in robots:
        assert fleet.actions(name) == ["drive", "carry", "shift", "leave", "leave"]
        assert fleet.nodes[name].dropped["reordered"]
        assert fleet.commands(name)[:, 1].max() > 0.15
    fleet.assert_orderly()
    assert fleet.gap <= 0.01


@pytest.mark.long
def test_a_change_keeps_a_limit_on_jerk_and_a_set_point():
    options = {"jerk": 40.0, "command": "position"}
    fleet = Fleet(lambda _: errand(carrying=0.6, **options), **BAD).finish()
    fleet.assert_orderly()
    assert fleet.gap <= 0.01
    commands = fleet.commands("b")
    assert np.abs(np.diff(commands, 2, axis=0)).max() <= 40.0 * DT**2 * 1.01
    set_points = np.array([tick["b"].positions["b"][:2] for tick in fleet.ticks])
    assert np.diff(set_points, axis=0) == pytest.approx(DT * commands[1:, :2], abs=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_of_two_branches_that_members_find_at_once_all_take_the_first(seed):
    def pushed(name):
        return lambda now: "tool" in now.readings[name].wrenches

    def feel(_, reading):
        once = abs(fleet.time - 0.4) < DT / 2
        return dataclasses.replace(reading, wrenches={"tool": np.ones(6)} if once else {})

    fleet = Fleet(lambda _: choice(left=pushed("b"), right=pushed("a")), seed=seed, **BAD)
    fleet.tamper = feel
    fleet.run_for(1.0).assert_orderly()
    assert fleet.actions("a") == fleet.actions("b") == ["drive", "left"]


def test_a_condition_sees_the_task_errors_of_every_robot():
    def build(_):
        goals = {name: YOUBOT.pose("tool", START[name]).translation for name in "ab"}
        goals["b"][1] += 0.1
        tasks = {name: qc.PositionTask("tool", goal, gain=5.0) for name, goal in goals.items()}
        reach = {n: qc.Controller(YOUBOT, limits(), [t], DT, "daqp") for n, t in tasks.items()}
        return qc.Mission(
            {"reach": qc.Action(reach, lambda now: now.error(*tasks.values()) < 0.005)}
        )

    fleet = Fleet(build, **BAD).finish()
    assert YOUBOT.pose("tool", fleet.q["b"]).translation[1] == pytest.approx(0.1, abs=0.005)


def test_on_start_is_called_once_in_each_member_and_only_when_all_robots_stand():
    calls = []

    def build(name):
        def note():
            recent = [fleet.commands(robot)[-7:].any() for robot in "ab"]
            calls.append((name, fleet.missions[name].current, any(recent)))

        driving = alone(lag=0.05)
        return qc.Mission({n: qc.Action(driving, after(0.1), on_start=note) for n in ("x", "y")})

    fleet = Fleet(build, **BAD)
    fleet.finish()
    assert sorted(calls) == [(name, action, False) for name in "ab" for action in "xy"]


def test_a_branch_may_lead_back_to_its_own_action():
    def build(_):
        return qc.Mission({"again": qc.Action(alone(), branches={"again": after(0.05)})})

    fleet = Fleet(build, **BAD)
    fleet.run(lambda: len(fleet.actions("a")) == 4).assert_orderly()
    assert not fleet.faults


@pytest.mark.long
@pytest.mark.parametrize("holds_in", "ab")
def test_a_condition_that_holds_in_one_process_alone_stops_all(holds_in):
    fleet = Fleet(lambda name: choice(lambda now: name == holds_in), **BAD).run_for(2.8)
    for name in "ab":
        assert fleet.actions(name) == ["drive"]
        assert_at_rest_and_saying_why(fleet, name, "judge the conditions of 'drive' differently")


def test_a_condition_on_each_members_own_gripper_waits_for_the_last():
    closed_at = {"a": 0.2, "b": 1.0}
    fleet = Fleet(lambda name: choice(lambda now: fleet.time > closed_at[name]), **BAD)
    fleet.run(lambda: fleet.missions["a"].current == "next")
    assert 1.0 < fleet.time < 1.3


def jam():
    raise OSError("the gripper is jammed")


@pytest.mark.parametrize(
    ("until", "on_start", "cause"),
    [
        (lambda now: now.elapsed > 0.1 and now.decision.steps, None, "whole of decision.steps"),
        (lambda now: now.error(qc.PostureTask()) < 1, None, "does not have all of the tasks"),
        (after(0.2), jam, "on_start of 'next' failed: OSError: the gripper is jammed"),
    ],
    ids=["the decision", "a foreign task", "on_start"],
)
def test_what_fails_in_one_member_stops_all_and_is_named(until, on_start, cause):
    def build(name):
        mission = choice(until if name == "b" else after(0.2))
        mission.actions["next"].on_start = on_start if name == "b" else None
        return mission

    fleet = Fleet(build, **BAD).run_for(0.8)
    fleet.assert_orderly()
    for name in "ab":
        assert_at_rest_and_saying_why(fleet, name, cause)


@pytest.mark.parametrize(
    "redirect",
    [
        lambda mission: setattr(mission, "current", "left"),
        lambda mission: setattr(mission, "actions", {"other": qc.Action(alone())}),
        lambda mission: setattr(mission.actions["drive"], "controller", alone()),
        qc.Mission.reset,
    ],
    ids=["current", "actions", "controller", "reset"],
)
def test_a_mission_that_is_redirected_in_one_process_stops_all(redirect):
    fleet = Fleet(lambda _: choice()).run_for(0.2)
    redirect(fleet.missions["b"])
    fleet.run_for(0.2)
    assert_at_rest_and_saying_why(fleet, "a", "redirected in the process of b")


@pytest.mark.long
def test_a_branch_may_look_at_whether_the_team_is_stuck():
    def build(_):
        team = together(hard=[qc.JointVelocityTask(0.0)])
        carry = qc.Action(team, branches={"give up": lambda now: team.stuck is not None})
        return qc.Mission({"carry": carry, "give up": qc.Action(alone())})

    fleet = Fleet(build, **BAD)
    fleet.run(lambda: fleet.missions["a"].current == fleet.missions["b"].current == "give up")
    assert fleet.time > 2.0


@pytest.mark.parametrize("changing", [False, True], ids=["running", "changing"])
@pytest.mark.parametrize("kind", [alone, together])
def test_when_a_member_dies_the_other_ramps_to_rest(kind, changing):
    def build(_):
        first = qc.Action(kind(), after(0.7 if changing else 9.0))
        return qc.Mission({"first": first, "second": qc.Action(alone())})

    fleet = Fleet(build, **BAD).run_for(0.7)
    if changing:
        fleet.run(lambda: "leaving" in fleet.ticks[-1]["a"].events["a"])
    assert np.abs(fleet.commands("a")[-1]).max() > 0.05
    fleet.dead.add("b")
    fleet.run_for(0.25 + 2 * DT + 0.2 / (0.6 * ACCELERATION)).assert_orderly()
    assert_at_rest_and_saying_why(fleet, "a", "no contact with b")
    assert fleet.actions("a") == ["first"]


@pytest.mark.parametrize("kind", [alone, together])
def test_a_stale_reading_in_one_member_stops_all_and_all_say_why(kind):
    fleet = Fleet(lambda _: qc.Mission({"only": qc.Action(kind())}), **BAD).run_for(0.6)
    fleet.tamper = lambda name, read: dataclasses.replace(read, time=0.6) if name == "b" else read
    fleet.run_for(0.7).assert_orderly()
    for name in "ab":
        assert_at_rest_and_saying_why(fleet, name, "the reading of b is stamped")
    assert fleet.gap <= 0.01


@pytest.mark.parametrize("kind", [alone, together])
def test_a_hard_task_that_rest_does_not_keep_shows_in_the_status(kind):
    def build(_):
        creep = qc.JointVelocityTask(0.05, joints="base_y", name="creep")
        return qc.Mission({"only": qc.Action(kind(hard=[creep]), after(0.1))})

    fleet = Fleet(build).finish()
    steps = [tick["a"].steps["a"] for tick in fleet.ticks[6:] if "a" in tick["a"].steps]
    slow = [step for step in steps if abs(step.velocity[1]) < 0.04]
    assert slow
    assert all("creep" in step.reason for step in slow)


def renamed(mission):
    return qc.Mission({f"{name}!": action for name, action in mission.actions.items()})


def begun_later(mission):
    mission.current = "carry"
    return mission


@pytest.mark.parametrize(
    "alter",
    [
        renamed,
        begun_later,
        lambda mission: qc.Mission(dict(reversed(mission.actions.items()))),
        lambda mission: qc.Mission(mission.actions, transition=1.0),
        lambda mission: qc.Mission(mission.actions | {"carry": qc.Action(alone(), after(1))}),
        lambda mission: errand(hard=[qc.ManipulabilityLimit("tool", 0.001)]),
        lambda mission: together(),
    ],
    ids=["names", "start", "order", "transition", "kind", "tasks", "a plain team"],
)
def test_members_with_different_missions_never_start(alter):
    started = []

    def build(name):
        mission = errand()
        mission.actions["drive"].on_start = lambda: started.append(name)
        return alter(mission) if name == "b" else mission

    fleet = Fleet(build, **BAD).run_for(0.3)
    assert not started
    for name, peer in "ab", "ba":
        assert fleet.faults[name].startswith(f"{peer} runs a")
        assert not fleet.commands(name).any()


@pytest.mark.parametrize(
    ("controller", "cause"),
    [
        (lambda: alone()["a"], "controllers by robot"),
        (lambda: alone("ac"), r"commands \['a', 'c'\]"),
        (lambda: together(command="position"), "kind of command"),
        (lambda: qc.Team(together().agents, qc.Goal(qc.pose()), coordinator=True), "coordinator"),
        (lambda: qc.Team(together().agents, qc.Goal(qc.pose()), policy="published"), "safe"),
    ],
)
def test_a_mission_that_cannot_run_on_a_network_is_refused(controller, cause):
    mission = qc.Mission({"first": qc.Action(alone()), "odd": qc.Action(controller())})
    with pytest.raises(qc.InvalidInputError, match=f"'odd'.*{cause}"):
        qc.Node(mission, "a", None, KEY)


@pytest.mark.long
def test_drive_runs_a_member_to_the_end_and_its_peer_learns_of_that():
    fleet = Fleet(lambda _: errand(carrying=0.3), **BAD)

    class Driver:
        """Robot `a`, and a clock whose sleep lets `b` tick."""

        def __init__(self):
            self.clock, self.sent = self, [np.zeros(YOUBOT.nv)]

        def now(self):
            return fleet.time

        def sleep_until(self, due):
            while fleet.time < due - DT / 2:
                fleet.tick("b")

        def read(self):
            return qc.Reading(fleet.q["a"], time=fleet.time)

        def send(self, velocity):
            self.sent.append(velocity)
            fleet.q["a"] = YOUBOT.integrate(fleet.q["a"], velocity, DT)

    driver, mission = Driver(), fleet.missions["a"]
    ending = qc.drive(fleet.nodes["a"], driver, lambda time, _: mission.finished or time > 15)
    assert (ending.fault, mission.finished) == (False, True)
    assert np.abs(np.diff(driver.sent, axis=0)).max() <= ACCELERATION * DT * (1 + 1e-6)
    assert fleet.q["a"][1] > 0.01
    fleet.dead.add("a")
    assert fleet.run_for(0.4).missions["b"].finished
