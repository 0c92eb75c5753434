"""Teams that plan, in closed loop, judged by distances that are worked out here."""

import numpy as np
import pytest
from routes import (
    ACCELERATION,
    BAR,
    DT,
    GRASPS,
    KEPT,
    RADIUS,
    START,
    YOUBOT,
    Trial,
    ahead,
    balls,
    planned,
    team_of,
)

import qpcoop as qc
from qpcoop.team._agent import carrier_of
from qpcoop.team.planned._formation import Formation
from qpcoop.viewer._steering import Steering

pytest.importorskip("ompl")

POCKET = (-0.3, 0.8), (0.3, 0.8), (1.45, 0.8), (2.0, 0.8)


@pytest.mark.long
def test_a_route_takes_the_team_out_of_a_pocket_that_stops_local_control():
    obstacles = balls(*POCKET)
    local = Trial(team_of(qc.Goal(ahead(1.6), 0.4), obstacles))
    assert local.run(12, lambda: local.team.stuck).miss() > 0.5
    trial = Trial(team_of(planned(ahead(1.6)), obstacles)).run(30)
    trial.assert_arrived_whole()
    assert trial.spare(obstacles) > 0.0
    route, end = trial.routes
    assert route[[0, -1]] == pytest.approx(np.array([BAR.translation, ahead(1.6).translation]))
    assert end.shape == (0, 3)
    assert np.linalg.norm(trial.held()[:, :1] - route, axis=2).min(axis=1).max() < 0.06


@pytest.mark.long
def test_a_seed_fixes_the_run_also_after_a_reset():
    team = team_of(planned(ahead(1.4)), balls((1.7, 0.7)))
    first = Trial(team).run(0.4)
    team.reset()
    assert team.reference.route is None
    again = Trial(team).run(0.4)
    assert np.array_equal(first.commands, again.commands)
    assert np.array_equal(first.routes, again.routes)
    team.reference.seed = 1
    team.reset()
    assert not np.array_equal(first.routes, Trial(team).tick().routes)


@pytest.mark.long
def test_the_team_comes_to_rest_and_plans_for_a_new_goal():
    trial = Trial(team_of(planned(ahead(2.0)), [])).run(1.2)
    trial.team.reference.pose = ahead(2.02)
    assert len(trial.run(0.2).routes) == 1
    trial.team.reference.pose = ahead(0.3, 0.3, 0.04, 0.5)
    trial.run(10).assert_arrived_whole()
    assert trial.news[1] == "stopping to plan for a new goal"
    assert len(trial.speeds_before_plans) == 1
    assert trial.routes[2][-1] == pytest.approx(trial.team.reference.pose.translation)


@pytest.mark.long
def test_only_an_obstacle_that_bars_the_route_brings_a_new_one():
    obstacles = []
    trial = Trial(team_of(planned(ahead(2.2)), obstacles)).tick()
    obstacles += balls((3.0, 1.5))
    assert len(trial.run(1).routes) == 1
    obstacles[0].position = (1.724, 1.5, 0.0)
    trial.run(20).assert_arrived_whole()
    assert trial.news[1].endswith("barred to b by balls: base to sphere 0")
    assert len(trial.speeds_before_plans) == 1
    assert trial.spare(obstacles) >= -1e-4


@pytest.mark.long
def test_a_stuck_team_plans_again_and_in_the_end_says_that_it_does_not_help():
    def lame(name):
        return [qc.JointVelocityTask(0.0, joints="base")] if name == "a" else []

    trial = Trial(team_of(planned(ahead(1.5)), [], lame))
    reference = trial.team.reference
    trial.run(60, lambda: reference.failure)
    assert sum(news.startswith("planned") and "stuck" in news for news in trial.news) >= 3
    assert trial.news[-1] == "no way: 3 routes have left the team stuck at one place"
    assert reference.route is None


@pytest.mark.long
def test_without_a_way_it_says_why_and_acts_as_a_goal_until_one_opens():
    fence = [qc.Box((200.0, 0.1, 1.0), (0.0, 0.6, 0.5), name="fence")]
    reference = planned(ahead(1.2), time_limit=0.05)
    trial = Trial(team_of(reference, fence)).tick().run(1.0)
    assert reference.failure.startswith("none was found in 0.05 s")
    assert reference.failure.endswith("by balls: base to fence")
    assert trial.news == [f"no way: {reference.failure}"]
    assert trial.routes == []
    plain = Trial(team_of(qc.Goal(ahead(1.2), 0.4), fence)).run(1.0)
    assert np.array(trial.joints[1:]) == pytest.approx(np.array(plain.joints), abs=1e-5)
    fence.clear()
    trial.run(10).assert_arrived_whole()
    assert reference.failure is None
    assert trial.news[-1].endswith("for changed obstacles")


@pytest.mark.long
def test_a_goal_that_is_barred_a_little_is_left_to_the_arms_and_one_that_is_deep_is_named():
    obstacles = balls((2.08, 1.0))
    trial = Trial(team_of(planned(ahead(1.0)), obstacles)).run(15)
    trial.assert_arrived_whole()
    assert trial.routes
    assert trial.spare(obstacles) >= -1e-4
    rock = [qc.Sphere(0.5, (1.724, 2.0, 0.0), name="rock")]
    reference = Trial(team_of(planned(ahead(2.0)), rock)).tick().team.reference
    assert reference.failure == "the goal is barred to b by balls: base to rock"


@pytest.mark.long
def test_a_limit_of_the_users_own_shapes_the_route():
    class OffThePuddle(qc.Task):
        def measure(self, state):
            away = state.q[:2] - (0.0, 0.7)
            distance = np.linalg.norm(away)
            return qc.Quantity(distance, np.r_[away / distance, np.zeros(6)], lower=0.3)

    def limits(name):
        return [OffThePuddle(), qc.HalfSpaceLimit("base_link", "x", lower=-0.2)]

    trial = Trial(team_of(planned(ahead(1.4)), [], limits)).run(20)
    trial.assert_arrived_whole()
    bases = np.array(trial.joints)[:, 0, :2]
    assert np.linalg.norm(bases - (0.0, 0.7), axis=1).min() > 0.35
    assert bases[:, 0].min() > -0.15


@pytest.mark.long
def test_the_object_ducks_under_a_beam():
    beam = qc.Box((200.0, 0.1, 2.0), (0.0, 0.5, 1.44))

    def limits(name):
        return [qc.ObstacleDistance(GRASPS[name], beam, 0.03), qc.HeightLimit(GRASPS[name], 0.3)]

    trial = Trial(team_of(planned(ahead(1.0)), [], limits)).run(15)
    trial.assert_arrived_whole()
    _, y, z = trial.held()[:, 0].T
    assert z.min() >= 0.3
    assert z[np.abs(y - 0.5) < 0.05].max() <= 0.41 + 1e-4
    assert trial.routes[0][:, 2].min() <= 0.41


@pytest.mark.parametrize(("lower", "lowest"), [(0.39, 0.39), (None, BAR.translation[2])])
def test_a_route_may_use_the_heights_of_a_height_limit_and_never_guesses_the_floor(lower, lowest):
    team = team_of(qc.Goal(BAR), [], lambda name: [qc.HeightLimit(GRASPS[name], lower, 0.47)])
    Trial(team).tick()
    agents = [*map(carrier_of, team.agents)]
    formation = Formation(agents, [agent.posture for agent in agents], BAR, BAR)
    formation.use(formation.climb())
    low, high = BAR.translation[2] + np.array(formation.lifts)
    assert lowest - 1e-9 <= low < lowest + 0.02
    assert 0.45 < high <= 0.47


def test_the_seconds_that_a_plan_takes_on_a_real_clock_are_not_taken_for_being_stuck():
    trial = Trial(team_of(planned(ahead(1.0)), [], lambda name: [qc.AccelerationLimit(0.1)])).tick()
    trial.time += 5.0
    trial.run(2.5, lambda: trial.team.stuck)
    assert (trial.team.stuck, trial.team.fault, len(trial.routes)) == (None, None, 1)


@pytest.mark.long
@pytest.mark.parametrize("command", ["velocity", "position"])
def test_noisy_lagging_robots_with_a_limit_on_jerk_are_told_to_stand_before_a_plan(command):
    def smooth(name):
        return [qc.AccelerationLimit(ACCELERATION, jerk=40.0)]

    team = team_of(planned(ahead(2.0)), [], smooth, command=command)

    def update(time):
        team.reference.pose = ahead(2.0 if time < 1.2 else -1.0)

    lag = {"servo_lag" if command == "position" else "lag": 0.03}
    plant = qc.KinematicPlant(sensor_noise=1e-4, **lag)
    robots = dict.fromkeys(START, YOUBOT)
    run = qc.run(qc.Problem(robots, START, team, 3.0, plant=plant, update=update))
    commands = np.hstack([run["a/command"], run["b/command"]])
    tick = round(run["team/route/start"][2] / DT)
    assert np.abs(commands[tick - 1 : tick + 1]).max() < 1e-6
    assert np.abs(np.diff(commands, 2, axis=0)).max() <= 1.01 * 40.0 * DT**2


def test_a_team_that_waits_to_plan_still_gives_way_to_an_obstacle():
    (ball,) = obstacles = balls((-0.7, 0.0))
    trial = Trial(team_of(planned(BAR), obstacles)).run(0.1, lambda: False)
    ball.velocity = (0.15, 0.0, 0.0)
    for tick in range(75):
        if tick == 50:
            trial.team.reference.pose = ahead(1.0)
        trial.tick()
        ball.position += DT * ball.velocity
        assert np.linalg.norm(trial.q["a"][:2] - ball.position[:2]) >= RADIUS + KEPT - 1e-3
    assert trial.news[-1] == "stopping to plan for a new goal"


def test_a_fault_or_another_reference_ends_the_route():
    swapped, torn = (Trial(team_of(planned(ahead(1.0)), [])).tick() for _ in range(2))
    swapped.team.reference = qc.Goal(BAR)
    torn.q["b"] = torn.q["b"] + 0.2
    for trial in swapped, torn:
        assert [len(route) > 0 for route in trial.run(0.2, lambda: False).routes] == [True, False]


def test_a_goal_that_is_dragged_in_the_viewer_is_planned_for():
    team = team_of(planned(ahead(1.0)), [])
    steering = Steering(qc.Problem(dict.fromkeys(START, YOUBOT), START, team, 1.0))
    steering.move_goal(ahead(-1.0))
    steering.problem.update(0.0)
    assert Trial(team).tick().routes[0][-1] == pytest.approx(ahead(-1.0).translation)


def test_a_team_that_cannot_drive_says_so():
    arm = qc.Robot.load("youbot", base="fixed")
    reference = planned(arm.pose("tool", arm.home + 0.1))
    team = qc.Team([qc.Agent("a", arm, "tool", solver="daqp")], reference)
    decisions = [team.decide(time, {"a": qc.Reading(arm.home)}) for time in (0.0, 0.01)]
    assert reference.failure == "a has no base that drives on the floor"
    assert decisions[1].commands["a"].any()


@pytest.mark.parametrize(
    ("option", "value"),
    [("seed", -1), ("seed", 0.5), ("margin", -0.1), ("time_limit", 0), ("wait", "no")],
)
def test_bad_settings_are_named(option, value):
    with pytest.raises(qc.InvalidInputError, match=option):
        planned(BAR, **{option: value})


def test_it_needs_a_team():
    with pytest.raises(qc.InvalidInputError, match="Team's own reference"):
        planned(BAR).twist(0.0, BAR)
