"""Teams that plan over a bad network, in simulated time. Each member has a team of its own."""

import threading

import numpy as np
import pytest
from missions import ACCELERATION, DT, GRASPS, START, YOUBOT, Fleet, after, alone, together
from routes import Office, ahead, balls, planned
from teams import KEY, End, Wire

import qpcoop as qc

pytest.importorskip("ompl")

BAD = {"loss": 0.2, "delay": 0.05}
BALL = (1.7, 0.8)


@pytest.fixture
def office(monkeypatch):
    return Office(monkeypatch)


def team(goal, *centres, robots="ab", **options):
    carrying = together(robots, hard=[qc.BaseDistance(balls(*centres), 0.25)])
    carrying.reference = planned(goal, **options)
    carrying.reference.max_speed = 0.2
    return carrying


def held(fleet):
    return YOUBOT.pose(GRASPS["a"], fleet.q["a"]).translation


def news(fleet):
    said = [tick["a"].events.get("planner") for tick in fleet.ticks if "a" in tick]
    return list(dict.fromkeys(filter(None, said)))


def routes(fleet):
    return [route for tick in fleet.ticks for route in tick["a"].routes.values()]


def assert_arrives(fleet, goal):
    fleet.run(lambda: np.linalg.norm(held(fleet) - goal.translation) < 0.003, fleet.time + 25)
    fleet.assert_orderly()
    assert not fleet.faults
    assert fleet.gap <= 0.01


def assert_stands(fleet, seconds):
    start = held(fleet)
    for _ in range(round(seconds / DT)):
        fleet.tick()
        assert np.linalg.norm(held(fleet) - start) < 0.002
    assert fleet.gap <= 0.01


@pytest.mark.long
@pytest.mark.parametrize(("robots", "seed"), [("ab", 0), ("ab", 1), ("abc", 2)])
def test_a_late_plan_is_awaited_at_rest_and_then_takes_all_round_an_obstacle(office, robots, seed):
    office.open = False
    fleet = Fleet(lambda _: team(ahead(1.6), BALL, robots=robots), robots, seed=seed, **BAD)
    assert_stands(fleet, 3.0)
    assert (office.asked, news(fleet)[-1]) == (1, "planning for the start")
    office.open = True
    assert_arrives(fleet, ahead(1.6))
    assert [len(route) > 0 for route in routes(fleet)] == [True, False]
    base = START["b"][:2] + DT * np.cumsum(fleet.commands("b")[:, :2], axis=0)
    assert np.linalg.norm(base - BALL, axis=1).min() > 0.15 + 0.25 + 0.03


@pytest.mark.long
@pytest.mark.parametrize("seed", range(3))
def test_a_moving_team_brakes_for_a_new_goal_and_rests_while_the_plan_is_lost(office, seed):
    fleet = Fleet(lambda _: team(ahead(2.0)), seed=seed, **BAD).run_for(2.5)
    assert fleet.commands("b")[-1, 1] > 0.15
    office.dead, fleet.missions["a"].reference.pose = True, ahead(-0.2)
    fleet.run(lambda: office.asked == 2)
    assert max(abs(fleet.commands(name)[-1, 1]) for name in "ab") < 0.02
    assert_stands(fleet, 2.0)
    assert news(fleet)[-1].startswith("resting, since the plan is lost")
    office.dead = False
    assert_arrives(fleet, ahead(-0.2))


@pytest.mark.parametrize("coordinator", [False, True])
def test_the_plan_is_made_for_the_posture_in_which_a_peer_really_is(office, coordinator):
    """The base of `b` stands beside its hand, in line with a ball that it would pass from home."""
    turned = YOUBOT.configuration({"base": (1.724, 0.0, np.pi)})
    turned[2:4] += np.pi / 2 * np.array([1.0, 1.0])
    hand, want = (YOUBOT.pose("tool", q) for q in (turned, START["b"]))
    turned[:2] += (want.translation - hand.translation)[:2]
    assert YOUBOT.pose("tool", turned).isApprox(want, 1e-3)
    rock = qc.Sphere(0.45, (*(turned[:2] + np.array([0.0, 3.0])), 0.0), name="rock")

    def build():
        agents = [
            qc.Agent(name, YOUBOT, GRASPS[name], hard=hard, dt=DT, solver="daqp")
            for name, hard in {"a": [], "b": [qc.BaseDistance(rock, 0.05, name="rocks")]}.items()
        ]
        return qc.Team(agents, planned(ahead(3.0)), coordinator=coordinator)

    failures = []
    for q in turned, START["b"]:
        wire, host = Wire(build(), 0.2, 0.02), build()
        wire.nodes["a"] = qc.Node(host, "a", End(wire, "a"), KEY, clock=lambda w=wire: w.time)
        for tick in range(15):
            wire.decide(DT * tick, {"a": qc.Reading(START["a"]), "b": qc.Reading(q)})
            if office.asked > len(failures):
                break
        failures.append(host.reference.failure)
    assert (office.asked, failures) == (2, ["the goal is barred to b by rocks: base to rock", None])


def test_postures_are_sent_only_while_they_are_needed(office):
    wire = Wire(team(ahead(1.0)))
    for tick in range(20):
        wire.decide(DT * tick, {name: qc.Reading(START[name]) for name in "ab"})
    versions = [datagram[4] for _, datagram in wire.sent]
    assert 4 in versions[:10]
    assert set(versions[10:]) == {2}


@pytest.mark.long
def test_a_reference_that_only_the_first_agent_is_given_later_plans_too(office):
    fleet = Fleet(lambda _: together(hard=[qc.BaseDistance(balls(BALL), 0.25)]), **BAD)
    fleet.run_for(1.2).missions["a"].reference = team(ahead(1.6)).reference
    assert_arrives(fleet, ahead(1.6))
    assert news(fleet)[-1].startswith("planned")


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize(("lost", "other"), ["ab", "ba"])
def test_nothing_moves_once_a_member_has_gone_during_a_search(office, lost, other, restarts):
    office.open = False
    fleet = Fleet(lambda _: team(ahead(0.5)), **BAD).run(lambda: office.asked).run_for(0.2)
    if restarts:
        end = fleet.end(lost)
        fleet.nodes[lost] = qc.Node(team(ahead(0.5)), lost, end, KEY, clock=lambda: fleet.time)
    else:
        fleet.dead.add(lost)
    fleet.run(lambda: fleet.faults)
    office.open = True
    assert_stands(fleet, 1.0)
    assert fleet.faults[other] == f"no contact with {lost} for 0.25 s"
    assert fleet.ticks[-1][other].steps[other].status != "ok"


def test_a_peer_with_another_model_is_a_fault(office):
    def build(name):
        agents = list(team(ahead(1.0)).agents)
        if name == "a":
            agents[1] = qc.Agent("b", qc.Robot.load("youbot", base="fixed"), "tool", dt=DT)
        return qc.Team(agents, planned(ahead(1.0)))

    fleet = Fleet(build).run_for(0.3)
    assert fleet.faults["a"] == "b reports 8 positions, but its model in the process of a has 5"
    assert np.abs(fleet.commands("b")).max() < 1e-6


@pytest.mark.long
def test_the_same_seed_gives_the_same_run_when_the_team_waits(office):
    def run(seed):
        return Fleet(lambda _: team(ahead(1.6), BALL, wait=True, seed=seed), **BAD).run_for(1.5)

    first, again, other = (run(seed).commands("b") for seed in (0, 0, 1))
    assert np.abs(first).max() > 0.1
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
    assert office.asked == 0


@pytest.mark.long
def test_a_moving_team_that_waits_has_stopped_by_the_tick_that_plans():
    fleet = Fleet(lambda _: team(ahead(2.0), wait=True), **BAD).run_for(2.0)
    fleet.missions["a"].reference.pose = ahead(-0.2)
    fleet.run(lambda: len(routes(fleet)) == 3)
    assert np.abs(fleet.commands("a")[-2:]).max() < 1e-6
    assert np.abs(fleet.commands("b")[-1, :2]).max() < ACCELERATION * DT
    assert_arrives(fleet, ahead(-0.2))


@pytest.mark.long
def test_a_hand_that_halts_for_a_plan_is_not_taken_to_have_lost_the_load():
    problem = qc.load_scene("youbot-doorway", solver="daqp", wait=True, duration=4.0)
    reference = problem.controller.reference
    wire = problem.controller = Wire(problem.controller, **BAD)
    problem.update = lambda time: setattr(reference, "pose", ahead(3.8 if time < 2.5 else -1.0))
    assert len(qc.run(problem)["team/route/start"]) == 3
    assert [node.fault for node in wire.nodes.values()] == [None, None]


@pytest.mark.long
@pytest.mark.parametrize("seed", range(4))
def test_agents_that_could_stop_at_once_stop_and_start_gently_enough_for_a_late_peer(office, seed):
    def build(_):
        agents = [qc.Agent(n, YOUBOT, GRASPS[n], dt=DT, solver="daqp") for n in "ab"]
        return qc.Team(agents, planned(ahead(3.0)))

    fleet = Fleet(build, loss=0.2, delay=0.08, seed=seed).run_for(3.0)
    fleet.missions["a"].reference.pose = ahead(-3.0)
    assert fleet.run_for(4.0).commands("b")[-1, 1] < -0.3
    assert not fleet.faults
    assert fleet.gap <= 0.01


@pytest.mark.long
def test_a_stuck_team_plans_again_and_in_the_end_gives_up(office):
    def build(_):
        lame = together(hard=[qc.JointVelocityTask(0.0, joints="base")])
        lame.reference = planned(ahead(1.5))
        return lame

    fleet = Fleet(build, **BAD)
    fleet.run(lambda: fleet.missions["a"].reference.failure, 60)
    assert news(fleet)[-1] == "no way: 3 routes have left the team stuck at one place"


def test_a_node_on_the_computers_clock_never_waits(office):
    wire = Wire(team(ahead(1.0)))
    # With this time-out no load on the machine ends the contact.
    wire.nodes["a"] = qc.Node(team(ahead(1.0), wait=True), "a", End(wire, "a"), KEY, timeout=1e9)
    for tick in range(6):
        wire.decide(DT * tick, {name: qc.Reading(START[name]) for name in "ab"})
    assert office.asked == 1


def test_a_node_refuses_tasks_that_cannot_reach_the_planning_process():
    class Locked(qc.JointLimits):
        def __init__(self):
            super().__init__()
            self.lock = threading.Lock()

    locked = together(hard=[Locked()])
    locked.reference = planned(ahead(1.0), wait=True)
    with pytest.raises(qc.InvalidInputError, match=r"cannot be copied.*lock.*__getstate__\.$"):
        qc.Node(locked, "a", None, KEY)


@pytest.mark.long
def test_a_mission_plans_in_its_action_and_can_leave_one_whose_plan_never_comes(office):
    def arrived(now):
        bar = YOUBOT.pose(GRASPS["a"], now.readings["a"].q)
        return np.linalg.norm(bar.translation - ahead(1.6).translation) < 0.005

    def build(_):
        def close():
            office.open = False

        return qc.Mission(
            {
                "drive": qc.Action(alone(speed=0.02), after(0.1)),
                "carry": qc.Action(team(ahead(1.6), BALL), arrived),
                "return": qc.Action(team(ahead(0.0), robots="ba"), after(1.0), on_start=close),
                "stay": qc.Action(alone(speed=0.0), after(0.1)),
            }
        )

    fleet = Fleet(build, **BAD)
    fleet.run(lambda: all(mission.finished for mission in fleet.missions.values()), 30)
    fleet.assert_orderly()
    assert (fleet.faults, office.asked) == ({}, 2)
    assert fleet.gap <= 0.01
    assert held(fleet) == pytest.approx(ahead(1.6).translation, abs=0.005)


@pytest.mark.long
def test_processes_take_the_bar_through_the_door_with_a_fifth_of_the_datagrams_lost(capfd):
    network = qc.Network(loss=0.2, delay=0.02)
    run = qc.run(qc.load_scene("youbot-doorway", duration=30.0), processes=network)
    assert run.passed
    assert run["object/pose"][-1, :3] == pytest.approx(ahead(3.8).translation, abs=0.005)
    assert np.nanmax(run["object/gap"][:, 0]) <= 0.01
    again = qc.run(qc.load_scene("youbot-doorway", duration=2.0), processes=network)
    assert np.abs(again["b/command"]).max() > 0.1
    assert np.array_equal(again["b/command"], run["b/command"][: len(again["t"])])
    assert capfd.readouterr().err == ""
