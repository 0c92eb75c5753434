import copy
import gc
import itertools
import pickle
import subprocess
import sys
import threading
import time

import numpy as np
import planar_arm as arm
import psutil
import pytest

import qpcoop as qc

LIMIT, LONG = 6.0, 120.0


def navigator(robot, pillars, target=arm.BEHIND, *hard, wait=True, **options):
    controller = arm.controller(
        robot, pillars, target, qc.AccelerationLimit(LIMIT), *hard, **options
    )
    return qc.Navigator(controller, wait, time_limit=LONG)


class Loop:
    """A robot with noise and lag, which checks every tick."""

    def __init__(self, navigator, pillars, noise=0.0, lag=0.0):
        self.navigator, self.pillars, self.noise = navigator, pillars, noise
        self.share, self.rng = 1 - np.exp(-0.01 / lag) if lag else 1.0, np.random.default_rng(0)
        self.q, self.velocity, self.commands, self.modes = arm.START, np.zeros(3), [np.zeros(3)], []

    def tick(self):
        step = self.navigator.step(self.q + self.rng.normal(0, self.noise, 3))
        if step.position is None:
            self.velocity = self.velocity + self.share * (step.velocity - self.velocity)
            self.q = self.q + 0.01 * self.velocity
        else:
            self.q = self.q + self.share * (step.position - self.q)
        assert np.abs(step.velocity - self.commands[-1]).max() <= LIMIT * 0.01 + 1e-9
        assert step.status == "ok"
        assert not self.pillars or arm.spare(self.navigator.robot, self.q, self.pillars) > -1e-3
        self.commands.append(step.velocity), self.modes.append(step.navigation)
        return step

    def run(self, ticks):
        return [self.tick() for _ in range(ticks)][-1]

    def until(self, mode):
        """The other process takes as long as it takes, so ticks are not counted."""
        deadline = time.monotonic() + LONG
        while self.tick().navigation != mode:
            assert time.monotonic() < deadline
            time.sleep(0.002)

    def miss(self, target=arm.BEHIND):
        return arm.miss(self.navigator.robot, self.q, target)

    @property
    def phases(self):
        return [mode for mode, _ in itertools.groupby(self.modes)]

    @property
    def reversals(self):
        change = np.diff(self.commands, axis=0) / 0.01
        before, after = change[:-1], change[1:]
        return ((before * after < 0) & (np.minimum(abs(before), abs(after)) > 2)).any(axis=1).sum()


def planners():
    return [
        child for child in psutil.Process().children() if "serve()" in " ".join(child.cmdline())
    ]


@pytest.mark.parametrize(
    ("noise", "lag", "options"),
    [(0.0, 0.0, {}), (1e-4, 0.04, {"lag": 0.04}), (1e-4, 0.04, {"command": "position"})],
)
def test_it_arrives_calmly_where_the_controller_alone_does_not(planar, noise, lag, options):
    pillars = [arm.pillar()]
    loop = Loop(navigator(planar, pillars, **options), pillars, noise, lag)
    alone = Loop(navigator(planar, pillars, **options).controller, pillars, noise, lag)
    loop.run(900), alone.run(400)
    assert loop.miss() < 1e-3 and alone.miss() > 0.1
    assert loop.phases == ["following", "straight"] and loop.reversals < 5


def test_it_goes_straight_as_the_controller_does_when_that_works(planar):
    loop = Loop(navigator(planar, [], (0.5, -0.5, 0.0)), [])
    alone = Loop(navigator(planar, [], (0.5, -0.5, 0.0)).controller, [])
    loop.run(300), alone.run(300)
    assert np.array_equal(loop.commands, alone.commands) and loop.navigator.route is None


def test_it_never_stops_to_plan_for_a_target_that_it_tracks(planar):
    loop = Loop(navigator(planar, []), [])
    for angle in np.linspace(0, 6, 600):
        loop.navigator.levels[0][0].target = (
            0.6 + 0.1 * np.sin(angle),
            -0.7 + 0.1 * np.cos(angle),
            0,
        )
        loop.tick()
    assert loop.phases == ["straight"]


def test_a_step_reports_on_the_users_tasks_while_it_follows(planar):
    loop = Loop(navigator(planar, [arm.pillar()]), [])
    loop.run(49)
    before, step = loop.miss(), loop.tick()
    assert step.navigation == "following"
    assert np.linalg.norm(step.tasks["reach"].error) == pytest.approx(before)


def test_a_slow_robot_is_not_taken_for_a_stuck_one(planar):
    loop = Loop(navigator(planar, [arm.pillar()], arm.BEHIND, qc.SpeedLimit("tool", 0.02)), [])
    loop.run(600)
    assert loop.phases == ["following"]


def test_a_posture_below_a_range_that_holds_is_no_goal(planar):
    near = qc.PositionTask("tool", planar.pose("tool", arm.START).translation, margin=0.05)
    controller = qc.Controller(planar, [qc.JointLimits()], [near, qc.PostureTask(-arm.START)])
    idle = qc.Navigator(controller, wait=True)
    assert {idle.step(arm.START).navigation for _ in range(150)} == {"straight"}


def test_a_reset_repeats_the_run(planar):
    first, second = Loop(shared := navigator(planar, [arm.pillar()]), []), Loop(shared, [])
    first.run(200), shared.reset(), second.run(200)
    assert np.array_equal(first.commands, second.commands)


def test_a_new_target_is_planned_for_on_the_way(planar):
    pillars, other = [arm.pillar()], (0.9, 0.35, 0.0)
    loop = Loop(navigator(planar, pillars), pillars)
    loop.run(40)
    loop.navigator.levels[0][0].target = other
    loop.run(900)
    assert loop.miss(other) < 1e-3 and "planning" in loop.phases


@pytest.mark.long
def test_an_obstacle_on_the_route_is_planned_round(planar):
    pillars = [arm.pillar()]
    loop = Loop(navigator(planar, pillars), pillars)
    loop.run(5)
    first = loop.navigator.route
    pillars.append(qc.Sphere(0.05, (0.75, 0.0, 0.0)))
    pillars[1].position = np.array([np.cos(0.9), np.sin(0.9), 0.0]) * 0.9
    assert min(arm.spare(planar, q, pillars) for q in first.path) < -0.01
    loop.run(1400)
    assert loop.navigator.route is not first and loop.miss() < 1e-3


@pytest.mark.long
def test_it_gives_up_with_the_reason_and_goes_on_once_the_way_is_clear(planar):
    pillars = [arm.pillar(), qc.Sphere(0.05, arm.BEHIND, name="cup")]
    loop = Loop(navigator(planar, pillars), pillars)
    assert loop.run(200).navigation == "given up" and "to cup" in loop.navigator.reason
    pillars[1].position = (0.0, 3.0, 0.0)
    assert loop.run(1000).navigation == "straight" and not loop.navigator.reason
    assert loop.miss() < 1e-3


def test_a_standstill_is_planned_out_of(planar):
    """The pillar appears after the way has been judged straight."""
    pillars = []
    loop = Loop(navigator(planar, pillars), pillars)
    assert loop.run(2).navigation == "straight"
    pillars.append(arm.pillar())
    loop.run(1300)
    assert loop.phases[0] == "straight" and "following" in loop.phases
    assert loop.miss() < 1e-3


@pytest.mark.long
def test_it_is_an_action_of_a_mission_and_logs_its_route(planar):
    pillars = [arm.pillar()]
    there, back = navigator(planar, pillars), navigator(planar, pillars, (0.7, -0.9, 0.0))
    reach = there.levels[0][0]
    mission = qc.Mission(
        {"there": qc.Action(there, lambda now: now.error(reach) < 1e-3), "back": qc.Action(back)}
    )
    checks = [*qc.checks.acceleration(LIMIT), *qc.checks.clearance()]
    run = qc.run(qc.Problem({"a": planar}, {"a": arm.START}, mission, 18.0, checks=checks))
    assert run.passed and arm.miss(planar, run["a/joints"][-1], (0.7, -0.9)) < 1e-3
    assert any("route" in key for key in run)


@pytest.mark.long
def test_no_planning_is_done_in_the_step_without_wait(planar):
    class Counted(qc.Task):
        calls = 0

        def measure(self, state):
            self.calls += 1
            return qc.Quantity(0.0, [0, 0, 0], upper=1.0)

    pillars, counted, before = [arm.pillar()], Counted(), planners()
    with navigator(planar, pillars, arm.BEHIND, counted, wait=False) as later:
        loop = Loop(later, pillars)
        loop.until("following")
        assert counted.calls < 3 * len(loop.modes) + 10 and "planning" in loop.phases
        loop.run(900)
        assert loop.miss() < 1e-3 and len(planners()) == len(before) + 1
    assert planners() == before


@pytest.mark.long
def test_a_planner_that_dies_is_reported_and_replaced(planar):
    pillars, before = [arm.pillar()], planners()
    loop = Loop(navigator(planar, pillars, wait=False), pillars)
    (process,) = set(planners()) - set(before)
    process.kill()
    loop.until("given up")
    assert "process has ended" in loop.navigator.reason
    loop.navigator.levels[0][0].target = (1.0, 0.45, 0.0)
    loop.until("following")
    del loop
    gc.collect()
    assert planners() == before


@pytest.mark.long
def test_the_planner_ends_with_a_program_that_is_killed():
    program = (
        "import qpcoop as qc, sys; robot = qc.Robot.load('youbot');"
        "n = qc.Navigator(qc.Controller(robot, [], [qc.PositionTask('tool', (0, 0, 9))]));"
        "n.step(robot.home); print(flush=True); sys.stdin.read()"
    )
    with subprocess.Popen([sys.executable, "-c", program], stdin=-1, stdout=-1) as parent:
        parent.stdout.readline()
        (child,) = psutil.Process(parent.pid).children()
        parent.kill()
    deadline = time.monotonic() + LONG
    while child.is_running() and child.status() != psutil.STATUS_ZOMBIE:
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_a_task_that_cannot_be_sent_is_refused_at_once(planar):
    controller = arm.controller(planar, [])
    controller.levels[0][0]._lock = threading.Lock()
    with pytest.raises(qc.InvalidInputError, match="wait=True"):
        qc.Navigator(controller)


class Fence(qc.Task):
    """Keeps the first joint below an angle."""

    most = -0.8

    def measure(self, state):
        return qc.Quantity(state.q[0], np.eye(3)[0], upper=self.most)


@pytest.mark.long
def test_it_tries_again_once_a_users_own_hard_task_is_relaxed(planar):
    pillars, fence = [arm.pillar()], Fence()
    loop = Loop(navigator(planar, pillars, arm.BEHIND, fence), pillars)
    step = loop.run(400)
    assert step.navigation == "given up" and "navigation given up" in str(step)
    fence.most = 3.0
    loop.run(1500)
    assert "following" in loop.phases
    assert loop.miss() < 1e-3


def filmed(loop, ticks, every, rng):
    """Run with a target that a camera measures anew every few ticks, 3 mm off."""
    for tick in range(ticks):
        if tick % every == 0:
            loop.navigator.levels[0][0].target = arm.BEHIND + rng.normal(0, 3e-3, 3) * (1, 1, 0)
        loop.tick()


@pytest.mark.parametrize("every", [1, 20])
def test_a_goal_from_a_camera_hides_no_standstill_and_causes_no_needless_plan(planar, every, rng):
    pillars = []
    loop = Loop(navigator(planar, pillars), pillars, noise=1e-4, lag=0.02)
    filmed(loop, 2, every, rng)
    pillars.append(arm.pillar())
    filmed(loop, 1400, every, rng)
    assert loop.miss() < 0.01
    assert [phase for phase in loop.phases if phase != "planning"] == [
        "straight",
        "following",
        "straight",
    ]


@pytest.mark.long
def test_it_names_a_users_task_on_speed_that_no_route_gets_past(planar):
    class Brake(qc.Task):
        def measure(self, state):
            return qc.Quantity(None, np.eye(3)[0], lower=-np.inf, upper=0.0)

    loop = Loop(navigator(planar, [], arm.BEHIND, Brake(name="brake")), [])
    assert loop.run(2500).navigation == "given up"
    assert "held back by brake" in loop.navigator.reason


@pytest.mark.parametrize("lag", [0.0, 0.03])
@pytest.mark.parametrize("share", [0.35, 0.5, 0.7])
def test_at_full_speed_on_a_route_it_still_yields_to_what_moves(planar, share, lag):
    """A ball rolls at the place where the tool will be. `Loop` checks the distance on every tick."""
    pillars = [arm.pillar()]
    loop = Loop(navigator(planar, pillars), pillars, noise=1e-4, lag=lag)
    loop.run(1)
    trajectory = loop.navigator.route.trajectory
    time = share * trajectory.duration
    place = planar.pose("tool", trajectory(time)).translation
    inward = -0.3 * place / np.linalg.norm(place)
    pillars.append(ball := qc.Sphere(0.05, place - inward * time))
    assert arm.spare(planar, trajectory(time), [qc.Sphere(0.05, place)]) < -0.1
    ball.velocity = inward
    for _ in range(round(100 * time)):
        ball.position = ball.position + 0.01 * inward
        loop.tick()
    del pillars[1]
    loop.run(900)
    assert loop.miss() < 1e-3


@pytest.mark.long
@pytest.mark.parametrize("copied", [copy.deepcopy, lambda one: pickle.loads(pickle.dumps(one))])
def test_a_copy_that_is_made_during_a_plan_makes_that_plan_itself(planar, copied):
    pillars = [arm.pillar()]
    with navigator(planar, pillars, wait=False) as first:
        while first.step(arm.START).navigation != "planning" or not first._asked:
            time.sleep(0.002)
        twin = copied(first)
    with twin:
        Loop(twin, pillars).until("following")


def test_a_robot_that_is_jammed_inside_its_distance_is_given_up_on(planar):
    jammed = navigator(planar, [arm.pillar()])
    modes = [jammed.step((-0.22, 0.0, 0.0)).navigation for _ in range(1000)]
    assert modes[-1] == "given up" and "routes have not led to the goal" in jammed.reason
