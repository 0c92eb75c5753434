import itertools

import numpy as np
import pinocchio as pin
import planar_arm as arm
import pytest
from example_robots import ROBOTS

import qpcoop as qc
from qpcoop import _kernel
from qpcoop.planning import _route

LONG = 120.0
"""A time limit that no load reaches."""


def finely(robot, route):
    assert route.found, route.reason
    pairs = itertools.pairwise(route.path)
    return [
        pin.interpolate(robot.model, a, b, share) for a, b in pairs for share in (0, 0.3, 0.6, 1)
    ]


def assert_sound(robot, route, start, pillars, target=arm.BEHIND):
    assert min(arm.spare(robot, q, pillars) for q in finely(robot, route)) > -5e-4
    assert route.path[0] == pytest.approx(start) and arm.miss(robot, route.path[-1], target) < 2e-4
    steps = [pin.difference(robot.model, *pair) for pair in itertools.pairwise(route.path)]
    assert np.linalg.norm(steps, axis=1).max() < 0.05


@pytest.mark.parametrize("seed", range(4))
def test_a_route_goes_round_and_is_smooth(planar, seed):
    pillars = [arm.pillar()]
    route = qc.plan(arm.controller(planar, pillars), arm.START, LONG, seed=seed)
    assert_sound(planar, route, arm.START, pillars)
    assert np.abs(route.path).max() <= 2.6
    steps = np.diff(route.path, axis=0)
    ways = steps / np.linalg.norm(steps, axis=1, keepdims=True)
    assert (ways[1:] * ways[:-1]).sum(axis=1).min() > np.cos(0.6)


def test_a_seed_repeats_its_route(planar):
    controller = arm.controller(planar, [arm.pillar()])
    first, other, again = (qc.plan(controller, arm.START, LONG, seed=s).path for s in (1, 2, 1))
    assert first.tolist() == again.tolist() != other.tolist()


@pytest.mark.long
def test_a_route_is_found_without_the_kernel(planar, monkeypatch):
    monkeypatch.setattr(_kernel, "native", None)
    pillars = [arm.pillar()]
    assert_sound(
        planar, qc.plan(arm.controller(planar, pillars), arm.START, LONG), arm.START, pillars
    )


def test_a_cloud_is_planned_round(planar):
    turns = np.linspace(0, 2 * np.pi, 300)
    cloud = qc.PointCloud(np.c_[0.85 + 0.15 * np.cos(turns), 0.15 * np.sin(turns), 0 * turns])
    route = qc.plan(arm.controller(planar, [cloud]), arm.START, LONG)
    assert_sound(planar, route, arm.START, [arm.pillar()])


@pytest.mark.long
def test_a_users_own_hard_task_holds(planar):
    class ElbowUp(qc.Task):
        def measure(self, state):
            return qc.Quantity(state.q[1] + state.q[2], [0, 1, 1], upper=0.1)

    pillars = [arm.pillar()]
    for seed in range(3):
        route = qc.plan(
            arm.controller(planar, pillars, arm.BEHIND, ElbowUp()), arm.START, LONG, seed=seed
        )
        assert_sound(planar, route, arm.START, pillars)
        assert route.path[:, 1:].sum(axis=1).max() < 0.1005


@pytest.mark.parametrize("margin", [0.0, 0.01])
def test_a_hard_equality_holds_all_the_way(tmp_path, margin):
    robot, pillars = arm.load(tmp_path, ("revolute",) * 4), [qc.Sphere(0.1, (1.25, 0.0, 0.0))]
    start, target = np.array([-1.0, 0.1, 0.1, 0.8]), (1.0, 0.8, 0.0)
    level = qc.AxisAlignTask("tool", "x", "x", margin=margin)
    route = qc.plan(arm.controller(robot, pillars, target, level), start, LONG)
    assert_sound(robot, route, start, pillars, target)
    assert np.abs(route.path.sum(axis=1)).max() < margin + 3e-4


def test_a_mimic_joint_follows_its_leader(tmp_path):
    robot, pillars = arm.load(tmp_path, ("revolute",) * 3, '<mimic joint="j2"/>'), [arm.pillar()]
    route = qc.plan(arm.controller(robot, pillars), arm.START, LONG)
    assert_sound(robot, route, arm.START, pillars)
    assert route.path[:, 2] == pytest.approx(route.path[:, 1], abs=2e-4)


def test_a_continuous_joint_goes_the_other_way_round(tmp_path):
    robot, pillars = arm.load(tmp_path, ("continuous",)), [qc.Sphere(0.05, (0.4, 0.0, 0.0))]
    start, target = robot.configuration({"j1": -1.0}), (0.4 * np.cos(1), 0.4 * np.sin(1), 0.0)
    assert_sound(
        robot, qc.plan(arm.controller(robot, pillars, target), start, LONG), start, pillars, target
    )


@pytest.mark.long
def test_a_base_drives_round_a_long_wall(youbot):
    wall = qc.Box((0.1, 7.0, 1.0), (1.0, 0.0, 0.5))
    hard = [qc.JointLimits(), qc.CollisionAvoidance(wall)]
    route = qc.plan(
        qc.Controller(youbot, hard, [qc.PositionTask("tool", (2.2, 0, 0.3))]), None, LONG
    )
    base = np.array(finely(youbot, route))[:, :2]
    assert np.linalg.norm(np.maximum(np.abs(base - (1, 0)) - (0.05, 3.5), 0), axis=1).min() > 0.15
    assert youbot.pose("tool", route.path[-1]).translation == pytest.approx((2.2, 0, 0.3), abs=2e-4)


def test_joints_that_need_not_move_stay(pr2):
    hand = "l_gripper_tool_frame"
    reach = qc.PoseTask(hand, qc.pose((0.1, 0.3, -0.3)) * pr2.pose(hand, pr2.home))
    route = qc.plan(qc.Controller(pr2, [qc.JointLimits()], [reach]), None, LONG)
    before, after = pr2.positions(pr2.home), [pr2.positions(q) for q in route.path]
    right = [name for name in before if name.startswith("r_")]
    assert max(abs(one[name] - before[name]) for one in after for name in right) < 1e-9


def test_a_start_inside_the_distance_is_left_first(planar):
    pillars, start = [arm.pillar()], np.array([-0.32, 0.0, 0.0])
    assert -0.05 < arm.spare(planar, start, pillars) < -0.002
    route = qc.plan(arm.controller(planar, pillars), start, LONG)
    spares = np.array([arm.spare(planar, q, pillars) for q in route.path])
    assert spares.min() == spares[0] and spares[1:].min() > -5e-4


def test_a_robot_at_its_goal_stays(planar):
    target = planar.pose("tool", arm.START).translation
    assert qc.plan(arm.controller(planar, [], target), arm.START).path.tolist() == [
        arm.START.tolist()
    ]


@pytest.mark.parametrize(
    ("target", "reason"),
    [((0.85, 0.0, 0.0), "in collision.* to pillar"), ((0.0, 2.0, 0.0), "out of reach.* 0.8")],
)
def test_a_goal_that_cannot_be_met_says_why(planar, target, reason):
    route = qc.plan(arm.controller(planar, [arm.pillar()], target), arm.START, LONG)
    assert not route.found and not route and route.path.shape == (0, 3)
    with pytest.raises(AssertionError, match=reason):
        finely(planar, route)


def test_a_search_ends_when_its_time_is_up(tmp_path, monkeypatch):
    robot, clock = arm.load(tmp_path, ("revolute",)), itertools.count(0, 1e-3)
    monkeypatch.setattr(_route, "monotonic", lambda: next(clock))
    target = (0.4 * np.cos(1), 0.4 * np.sin(1), 0.0)
    route = qc.plan(arm.controller(robot, [qc.Sphere(0.05, (0.4, 0, 0))], target), [-1.0], 2.0)
    assert "no route was found within 2 s" in route.reason and next(clock) < 2.05


@pytest.mark.parametrize("base", ["floating", "differential"])
def test_a_base_that_cannot_be_planned_for_is_named(tmp_path, base):
    controller = arm.controller(arm.load(tmp_path, base=base), [])
    for planner in qc.plan, qc.Navigator:
        with pytest.raises(qc.InvalidInputError, match=f"{base} base"):
            planner(controller)


def test_a_top_level_without_a_target_is_refused(planar):
    for levels in [], [qc.JogTask("tool")], [qc.TwistTask("tool")]:
        with pytest.raises(qc.InvalidInputError, match="says where to be"):
            qc.plan(qc.Controller(planar, [], levels))


def test_an_error_in_a_task_reaches_the_caller(planar):
    class Breaks(qc.Task):
        calls = itertools.count()

        def measure(self, state):
            if next(self.calls) > 600:
                raise KeyboardInterrupt
            return qc.Quantity(0.0, [0, 0, 0], upper=1.0)

    with pytest.raises(KeyboardInterrupt):
        qc.plan(arm.controller(planar, [arm.pillar()], arm.BEHIND, Breaks()), arm.START, LONG)


@pytest.mark.parametrize("seed", range(3))
def test_two_arms_go_round_their_pillars_at_once_and_never_meet(planar, seed):
    robot = qc.Robot.compose({"a": planar, "b": (planar, qc.pose((0.0, 1.35, 0.0)))})
    pillars = [qc.Sphere(0.15, (0.85, y, 0.0)) for y in (0.0, 1.35)]
    targets = {"a/tool": arm.BEHIND, "b/tool": (0.95, 1.95, 0.0)}
    hard = [
        qc.JointLimits(),
        qc.CollisionAvoidance(pillars, arm.DISTANCE),
        qc.SelfCollision(arm.DISTANCE),
    ]
    controller = qc.Controller(robot, hard, [[qc.PositionTask(*pair) for pair in targets.items()]])
    route = qc.plan(controller, np.tile(arm.START, 2), LONG, seed=seed)
    for q in finely(robot, route):
        first, second = arm.balls(planar, q[:3]), arm.balls(planar, q[3:]) + 1.35j
        assert np.abs(first[:, None] - second).min() > 2 * arm.BALL + arm.DISTANCE - 5e-4
        assert np.abs(np.r_[first, second][:, None] - [0.85, 0.85 + 1.35j]).min() > 0.15 + arm.BALL
    assert (first[-1], second[-1]) == pytest.approx((0.95 + 0.6j, 0.95 + 1.95j), abs=3e-4)
    speeds = np.linalg.norm(np.diff(route.path, axis=0).reshape(-1, 2, 3), axis=2)
    assert (speeds.min(axis=1) > 0.1 * speeds.max(axis=1)).mean() > 0.6


def test_of_two_arms_the_one_that_cannot_reach_ends_the_search_soon(planar, monkeypatch):
    robot = qc.Robot.compose({"a": planar, "b": (planar, qc.pose((0.0, 1.35, 0.0)))})
    levels = [[qc.PositionTask("a/tool", arm.BEHIND), qc.PositionTask("b/tool", (0.0, 3.0, 0.0))]]
    monkeypatch.setattr(_route, "monotonic", lambda: 0.0)
    assert "out of reach" in qc.plan(qc.Controller(robot, [qc.JointLimits()], levels)).reason


@pytest.mark.parametrize("side", [1, -1])
def test_a_wrist_at_the_end_of_its_range_is_unwound_on_the_spot(side):
    robot = qc.Robot.from_file(ROBOTS / "ur_description/urdf/ur5_robot.urdf")
    start = np.array([0, -1.3, 1.6, -1.9, -1.6, side * 6.2])
    here, there = (robot.pose("tool0", start + turn * np.eye(6)[5]) for turn in (0.0, side * 0.7))
    for seed in range(4):
        controller = qc.Controller(robot, [qc.JointLimits()], [qc.PoseTask("tool0", there)])
        path = qc.plan(controller, start, LONG, seed=seed).path
        swings = [robot.pose("tool0", q).translation - here.translation for q in path]
        assert np.abs(swings).max() < 1e-3
        assert path[-1, 5] == pytest.approx(side * (6.9 - 2 * np.pi), abs=1e-3)


def test_a_hand_is_planned_into_a_slot_and_out_of_it(planar):
    """The slot leaves the last link 15 mm on either side."""
    walls = [qc.Box((0.5, 0.05, 0.3), (1.15, y, 0.0)) for y in (-0.17, 0.17)]
    inside, outside = np.array([0.6, -1.0, 0.4]) * 0.02, np.array([1.5, 0.5, 0.5])
    for start, goal in (outside, inside), (inside, outside):
        controller = arm.controller(planar, walls, planar.pose("tool", goal).translation)
        balls = np.array(
            [arm.balls(planar, q) for q in finely(planar, qc.plan(controller, start, LONG))]
        )
        beside = np.maximum(np.abs(np.abs(balls.imag) - 0.17) - 0.025, 0)
        gaps = np.hypot(np.maximum(np.abs(balls.real - 1.15) - 0.25, 0), beside)
        assert gaps.min() > arm.BALL + arm.DISTANCE - 5e-4


class Fence(qc.Task):
    """Keeps the first joint out of a band of angles."""

    def __init__(self, middle, half):
        super().__init__(name="fence")
        self.middle, self.half = middle, half

    def measure(self, state):
        away = state.q[0] - self.middle
        return qc.Quantity(abs(away), np.sign(away) * np.eye(3)[0], lower=self.half)


def test_a_users_task_that_bars_the_goal_is_named(planar):
    route = qc.plan(arm.controller(planar, [], arm.BEHIND, Fence(1.2, 1.9)), arm.START, LONG)
    assert "past a hard limit" in route.reason and "breaks fence" in route.reason


def test_a_users_task_that_bars_every_way_is_named(planar, monkeypatch):
    clock = itertools.count(0, 1e-3)
    monkeypatch.setattr(_route, "monotonic", lambda: next(clock))
    route = qc.plan(arm.controller(planar, [], arm.BEHIND, Fence(-0.5, 0.3)), arm.START, 1.0)
    assert "no route was found" in route.reason and "barred by 'fence'" in route.reason


def test_passive_joints_that_break_their_coupling_bar_no_route(tmp_path):
    """Two fingers on a real object are seldom read as exactly alike."""
    robot = arm.load(tmp_path, ("revolute",) * 3, '<mimic joint="j2"/>')
    start, goal = np.array([-0.9, 0.2, 0.21]), np.array([0.5, 0.2, 0.21])
    target = robot.pose("tool", goal).translation
    route = qc.plan(arm.controller(robot, [], target, passive="j2"), start, LONG)
    assert route.found and route.path[-1] == pytest.approx(goal, abs=1e-3)
    cup = qc.Sphere(0.01, robot.pose("l2", goal).translation + np.array([0, 0, 0.135]), name="cup")
    assert "to cup" in qc.plan(arm.controller(robot, [cup], target, passive="j2"), start).reason


@pytest.mark.parametrize("kernel", [True, pytest.param(False, marks=pytest.mark.long)])
def test_a_passive_arm_inside_its_distance_bars_no_route(planar, kernel, monkeypatch):
    if not kernel:
        monkeypatch.setattr(_kernel, "native", None)
    robot = qc.Robot.compose({"a": planar, "b": (planar, qc.pose((0.0, 3.0, 0.0)))})
    pillars = [arm.pillar(), qc.Sphere(0.1, (1.2, 3.1 + arm.BALL + arm.DISTANCE / 2, 0.0))]
    controller = qc.Controller(
        robot,
        [qc.JointLimits(), qc.CollisionAvoidance(pillars, arm.DISTANCE)],
        [qc.PositionTask("a/tool", arm.BEHIND)],
        passive=["b/j1", "b/j2", "b/j3"],
    )
    start = np.r_[arm.START, 0, 0, 0]
    assert controller.step(start).status == "ok"
    route = qc.plan(controller, start, LONG)
    assert min(arm.spare(planar, q[:3], pillars) for q in finely(robot, route)) > -5e-4
    assert arm.miss(planar, route.path[-1, :3], arm.BEHIND) < 2e-4 and not route.path[:, 3:].any()
