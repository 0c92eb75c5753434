"""Pairs that are ignored or have their own distance, and obstacles that are picked up and put down.

Distances are worked out from the boxes' corners, apart from the library's own measuring.
"""

import copy
import itertools
import json
import time

import numpy as np
import pytest

import qpcoop as qc
from qpcoop.log.live._world import Lookout, Mirror

pytestmark = pytest.mark.filterwarnings("ignore::qpcoop.ModelWarning")

EDGE, OPEN = 0.04, 0.035
START = np.array([0.5, -0.2, EDGE / 2])
FINGERS = "left", "right"


def link(name, size=None, at="0 0 0"):
    shape = f'<collision><origin xyz="{at}"/><geometry><box size="{size}"/></geometry></collision>'
    return f'<link name="{name}">{shape if size else ""}</link>'


def joint(kind, parent, child, axis="0 0 1", at="0 0 0", span=(-2, 2)):
    return (
        f'<joint name="to_{child}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>'
        f'<origin xyz="{at}"/><axis xyz="{axis}"/>'
        f'<limit lower="{span[0]}" upper="{span[1]}" velocity="1" effort="99"/></joint>'
    )


@pytest.fixture(scope="module")
def gantry(tmp_path_factory):
    """Three slides, a wrist that tilts, and two fingers. The tool is between their tips."""
    parts = [
        link("post", "0.1 0.1 1", "0 0 0.5"),
        *map(link, ("x", "y", "tool")),
        link("ram", "0.04 0.04 0.3", "0 0 0.3"),
        link("palm", "0.04 0.1 0.02", "0 0 0.06"),
        link("left", "0.02 0.01 0.05", "0 0.005 0.02"),
        link("right", "0.02 0.01 0.05", "0 -0.005 0.02"),
        joint("prismatic", "post", "x", "1 0 0"),
        joint("prismatic", "x", "y", "0 1 0"),
        joint("prismatic", "y", "ram"),
        joint("revolute", "ram", "palm", "0 1 0"),
        joint("fixed", "palm", "tool"),
        joint("prismatic", "palm", "left", "0 1 0", span=(0, 0.05)),
        joint("prismatic", "palm", "right", "0 -1 0", span=(0, 0.05)),
    ]
    path = tmp_path_factory.mktemp("gantry") / "gantry.urdf"
    path.write_text(f'<robot name="gantry">{"".join(parts)}</robot>')
    return qc.Robot.from_file(path)


class Cell:
    """The gantry with its fingers round a cube on a table. It moves as it is told."""

    def __init__(self, robot, others=(), size=(EDGE,) * 3, sunk=0.0, command="velocity", **options):
        self.robot, self.q = robot, np.r_[START, 0.0, OPEN, OPEN]
        self.cube = qc.Box(size, START - (0, 0, sunk), name="cube")
        self.obstacles = [
            qc.Box((0.6, 1.2, 0.1), (0.6, 0, -0.05), name="table"),
            self.cube,
            *others,
        ]
        self.avoid, self.apart = (
            qc.CollisionAvoidance(self.obstacles, 0.01, **options),
            qc.SelfCollision(),
        )
        self.reach = qc.PoseTask("tool", qc.pose(START), gain=4)
        hard = [qc.JointLimits(), qc.AccelerationLimit(5), self.avoid, self.apart]
        self.controller = qc.Controller(
            robot,
            hard,
            [self.reach],
            solver="daqp",
            command=command,
            passive=["to_left", "to_right"],
        )
        self.statuses, self.path = set(), []

    def go(self, place=None, seconds=2.0, fingers=None, each=lambda: None):
        if place is not None:
            self.reach.target = qc.pose(place)
        for _ in range(round(seconds / 0.01)):
            each()
            step = self.controller.step(self.q)
            self.q = self.q + 0.01 * step.velocity
            if fingers is not None:
                self.q[4:] += np.clip(fingers - self.q[4:], -5e-4, 5e-4)
            self.statuses.add(str(step.status))
            self.path.append(self.q)
        return self.q[:3]

    def grasp(self):
        self.controller.attach("cube", "tool", self.q)
        self.go(seconds=0.4, fingers=EDGE / 2)


def corners(q, size=(EDGE,) * 3):
    signs = np.array([*itertools.product((-0.5, 0.5), repeat=3)])
    return q[:3] + (signs * size) @ qc.pose((0, 0, 0), (0, q[3], 0)).rotation.T


def gap(q, box):
    """Return the distance from the upright cube at the tool to an upright box."""
    return np.linalg.norm(np.maximum(abs(q[:3] - box.position) - np.add(box.size, EDGE) / 2, 0))


def wall(height=0.15):
    return qc.Box((0.5, 0.02, height), (0.55, 0.0, height / 2), name="wall")


def carrying(gantry, **options):
    cell = Cell(gantry, carried=[qc.Box((EDGE,) * 3, frame="tool", name="load")], **options)
    cell.obstacles.remove(cell.cube)
    cell.q[2] = 0.5
    return cell


@pytest.mark.parametrize(
    ("options", "height"),
    [
        ({}, 0.03),
        ({"ignore": [("load", "table")]}, 0.015),
        ({"ignore": [("table", "load"), ("left", "table"), ("table", "right")]}, -0.04),
        ({"ignore": [("tool", "table")]}, 0.03),
        ({"distances": {("load", "table"): 0.002}}, 0.022),
        ({"distances": {("load", "table"): 0.002}, "margin": 0.003}, 0.025),
        ({"distances": {("table", "load"): 0.4}, "horizon": 0.05}, 0.42),
        ({"distances": {("table", "load"): 0.1, ("load", "table"): 0.05}}, 0.12),
        ({"distances": {("table", "load"): 0.1}, "ignore": [("load", "table")]}, 0.015),
    ],
)
def test_each_pair_stops_at_its_own_distance(gantry, options, height):
    cell = carrying(gantry, **options)
    assert cell.go((0.5, 0, -0.1), 4)[2] == pytest.approx(height, abs=2e-4)
    assert cell.statuses == {"ok"}
    spare = cell.avoid.clearance(gantry.state(cell.q))
    assert spare == pytest.approx(options.get("margin", 0.0), abs=2e-4)


def test_pairs_may_be_chosen_while_running_and_outlive_their_obstacle(gantry):
    cell = carrying(gantry)
    cell.go((0.5, 0, -0.1), 3)
    cell.avoid.ignore = [("load", "table")]
    assert cell.go()[2] == pytest.approx(0.015, abs=2e-4)
    cell.avoid.ignore, cell.avoid.distances = [], {("load", "table"): 0.05}
    assert cell.go()[2] == pytest.approx(0.07, abs=2e-4)
    cell.obstacles.clear()
    assert cell.go()[2] == pytest.approx(-0.1, abs=2e-4)


def test_a_plan_keeps_the_distances_of_chosen_pairs(gantry):
    cell = carrying(gantry, others=[barrier := wall()])
    cell.q[2], cell.reach.target = 0.05, qc.pose((0.5, 0.2, 0.021))
    assert not qc.solve_ik(cell.controller, cell.q, restarts=5).converged[0]
    cell.avoid.ignore, cell.avoid.distances = [("load", "table")], {("load", "wall"): 0.12}
    route = qc.plan(cell.controller, cell.q, time_limit=600)
    assert route.found
    assert min(gap(q, barrier) for q in route.path) > 0.11


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"ignore": [("cube", "tabel")]}, "Did you mean 'table'"),
        ({"distances": {("lft", "table"): 0.1}}, "Did you mean 'left'"),
        ({"ignore": ("cube", "table")}, "pairs of names"),
        ({"ignore": [("cube",)]}, "pairs of names"),
        ({"distances": {"cube": 0.1}}, "pairs of names"),
        ({"distances": [("cube", "table")]}, "dictionary"),
        ({"distances": {("cube", "table"): -1}}, "cube"),
    ],
)
def test_a_wrong_pair_is_refused_with_its_cause(gantry, options, cause):
    with pytest.raises(qc.QpcoopError, match=cause):
        Cell(gantry, **options)


def test_distances_refuse_an_edit_that_would_go_unnoticed():
    with pytest.raises(qc.InvalidInputError, match="Assign a new"):
        qc.CollisionAvoidance([]).distances["a", "b"] = 0.1


@pytest.mark.parametrize("command", ["velocity", "position"])
@pytest.mark.parametrize("sunk", [0.0, 0.003])
def test_a_cube_is_picked_and_placed_under_ok(gantry, command, sunk):
    cell = Cell(gantry, [barrier := wall()], sunk=sunk, command=command)
    listed = list(cell.obstacles)
    cell.grasp()
    cell.go(np.add(START, (0, 0, 0.05)))
    # So that it is the cube that meets the wall.
    cell.avoid.ignore = [(name, "wall") for name in (*FINGERS, "palm", "ram")]
    assert cell.go((0.5, 0.2, 0.07))[1] == pytest.approx(-0.04, abs=2e-4)
    cell.avoid.distances = {("cube", "table"): 0.0}
    for place in (0.5, -0.1, 0.25), (0.5, 0.2, 0.25), (0.5, 0.2, 0.0):
        cell.go(place)
    cell.controller.release("cube", cell.q)
    assert cell.cube.position == pytest.approx((0.5, 0.2, EDGE / 2), abs=3e-4)
    cell.go(cell.q[:3], 0.5, fingers=OPEN)
    assert cell.go((0.5, 0.2, 0.2))[2] == pytest.approx(0.2, abs=1e-3)
    assert (cell.statuses, cell.obstacles) == ({"ok"}, listed)
    assert min(gap(q, barrier) for q in cell.path) > 0.009 - sunk


def test_an_attached_cube_neither_sinks_into_the_table_nor_returns_to_it(gantry):
    cell = Cell(gantry)
    cell.grasp()
    assert cell.go(START - (0, 0, 0.05))[2] == pytest.approx(EDGE / 2, abs=6e-4)
    assert cell.avoid.clearance(gantry.state(cell.q)) > -1e-4
    cell.go(np.add(START, (0, 0, 0.1)))
    assert cell.go(START)[2] == pytest.approx(EDGE / 2 + 0.01, abs=2e-4)
    assert cell.statuses == {"ok"}


def test_a_released_cube_is_not_pushed_and_is_an_obstacle_again(gantry):
    cell = Cell(gantry)
    cell.grasp()
    cell.controller.release(cell.cube, cell.q)
    assert cell.go(np.add(START, (0, 0.1, 0)))[1] == pytest.approx(START[1], abs=6e-4)
    cell.go(np.add(START, (0, 0, 0.1)))
    # The fingers are still closed, and their tips are 5 mm below the tool.
    assert cell.go(START)[2] == pytest.approx(EDGE + 0.01 + 0.005, abs=3e-4)
    assert cell.statuses == {"ok"}


def test_a_driver_may_go_on_moving_the_obstacle(gantry):
    cell = Cell(gantry, distances={("cube", "table"): 0.0})
    cell.grasp()

    def read():
        """The cube has slipped 3 mm in the fingers, which its velocity does not show."""
        cell.cube.position = np.add(cell.q[:3], (0, 0.003, 0))

    cell.go((0.5, 0.2, 0.2), each=read)
    assert cell.go((0.5, 0.2, 0.0), each=read) == pytest.approx((0.5, 0.2, EDGE / 2), abs=3e-4)
    cell.controller.release("cube", cell.q)
    cell.go(cell.q[:3], 0.1, each=read)
    cell.go(seconds=0.5, fingers=OPEN + 0.005)
    assert cell.go((0.5, 0.2, 0.2))[2] == pytest.approx(0.2, abs=1e-3)
    assert cell.statuses == {"ok"}


def test_an_attached_rod_keeps_clear_of_the_post_and_the_wrist_but_not_the_fingers(gantry):
    cell = Cell(gantry, size=(size := (0.5, EDGE, EDGE)))
    cell.grasp()
    cell.go((0.5, 0.0, 0.5))
    cell.controller.levels = [qc.JointVelocityTask((-0.2, 0, 0, 0, 0, 0))]
    cell.go()
    assert corners(cell.q, size)[:, 0].min() == pytest.approx(0.05 + 0.01, abs=3e-4)
    cell.q[0] = 0.6
    cell.controller.reset()
    cell.controller.levels = [qc.JointVelocityTask((0, 0, 0, 0.8, 0, 0))]
    cell.go(seconds=3)
    # The ram's lower edge, in the rod's frame, is 10 mm above the rod's top.
    tilt = cell.q[3]
    assert 0.15 * np.cos(tilt) - 0.02 * np.sin(tilt) - EDGE / 2 == pytest.approx(0.01, abs=3e-4)
    assert cell.statuses == {"ok"}


def test_what_lies_on_a_base_keeps_clear_of_its_arm():
    robot, apart = qc.Robot.load("youbot"), qc.SelfCollision()
    ball = qc.Sphere(
        0.03, np.add(robot.pose("tool", robot.home).translation, (0, 0, 0.15)), name="ball"
    )
    controller = qc.Controller(robot, [apart], solver="daqp")
    controller.attach(ball, "base_link", robot.home)
    assert any("ball" in row for row in controller.step(robot.home).tasks[apart].rows)


def test_a_rehearsal_does_not_end_a_contact(gantry):
    cell = Cell(gantry)
    cell.grasp()
    cell.reach.target = qc.pose(np.add(START, (0, 0, 0.1)))
    assert qc.solve_ik(cell.controller, cell.q).converged[0]
    cell.avoid.measure(gantry.state(cell.q + np.eye(6)[2]))
    cell.go(seconds=0.1)
    assert cell.statuses == {"ok"}


@pytest.mark.parametrize("wait", [True, False])
def test_a_navigator_carries_the_cube_round_a_wall(gantry, wait):
    cell = Cell(
        gantry, [barrier := wall()], ignore=[(n, "wall") for n in (*FINGERS, "palm", "ram")]
    )
    goal = np.array([0.5, 0.2, 0.05])
    with qc.Navigator(cell.controller, wait, time_limit=600) as cell.controller:
        cell.grasp()
        cell.reach.target, states = qc.pose(goal), []
        while len(states) < 4000 and np.linalg.norm(cell.q[:3] - goal) > 1e-3:
            cell.cube.position = cell.q[:3]
            step = cell.controller.step(cell.q)
            cell.q = cell.q + 0.01 * step.velocity
            # The worker's time does not count, however long it takes.
            if cell.controller._asked:
                time.sleep(0.01)
            else:
                states.append((step.status, step.navigation, gap(cell.q, barrier)))
    statuses, navigations, gaps = zip(*states, strict=True)
    assert cell.q[:3] == pytest.approx(goal, abs=1e-3)
    assert (set(statuses), "following" in navigations, min(gaps) > 0.009) == ({"ok"}, True, True)


def test_a_mission_attaches_for_every_action_and_the_log_shows_it(gantry):
    cell = Cell(gantry, [barrier := wall(0.6)])
    across = qc.Controller(
        gantry,
        [qc.JointLimits(), qc.CollisionAvoidance(cell.obstacles, 0.01, links=["ram"])],
        [qc.PoseTask("tool", qc.pose((0.5, 0.2, 0.1)))],
        solver="daqp",
    )
    mission = qc.Mission({"wait": qc.Action(cell.controller), "across": qc.Action(across)})
    cell.cube.size = (EDGE, 0.1, EDGE)
    (carried,) = mission.attach(cell.cube, "tool", cell.q)
    assert not len(
        qc.without_robot(
            [np.add(START, (0.019, 0, -0.019))], gantry, cell.q, 0.0, carried=[carried]
        )
    )
    mission.current = "across"
    run = qc.run(qc.Problem({"a": gantry}, {"a": cell.q}, mission, 2.0))
    assert run["a/joints"][-1, 1] == pytest.approx(-0.05 - barrier.size[1] / 2 - 0.01, abs=3e-4)
    assert run["a/clearance"][0] > -1e-4
    roles = [
        body["role"] for body in json.loads(str(run["scene/bodies"])) if body["name"] == "cube"
    ]
    assert roles == ["object"]


def test_a_wrong_grasp_is_refused_and_changes_nothing(gantry):
    cell = Cell(gantry, [qc.Sphere(0.01, (0, 2, 0)), qc.Sphere(0.01, (0, 3, 0))])
    attach, release, q = cell.controller.attach, cell.controller.release, cell.q
    for cause, call in {
        "Did you mean 'cube'": lambda: attach("cub", "tool", q),
        "Did you mean 'tool'": lambda: attach("cube", "tol", q),
        "Did you mean 'ram'": lambda: attach("cube", "tool", q, touch_links=["rams"]),
        "2 obstacles are named": lambda: attach(["cube", "sphere"], "tool", q),
        "PointCloud": lambda: attach(qc.PointCloud([]), "tool", q),
        "has a frame": lambda: attach(qc.Sphere(0.1, frame="tool"), "tool", q),
        "shape or its name": lambda: attach(3, "tool", q),
        "configuration": lambda: attach("cube", "tool", q[:2]),
        "No task": lambda: qc.Controller(gantry).attach(cell.cube, "tool", q),
        "not attached": lambda: release(cell.cube, q),
        "Unknown attached obstacle": lambda: release("cube", q),
    }.items():
        with pytest.raises(qc.QpcoopError, match=cause):
            call()


def test_a_live_logs_copy_follows_a_grasp(gantry):
    cell = Cell(gantry, [wall()], ignore=[(name, "wall") for name in (*FINGERS, "palm", "ram")])
    lookout, mirror = Lookout(cell.controller, "a", gantry), Mirror(copy.deepcopy(gantry), 0.01)

    def spare():
        if changes := lookout.changes():
            mirror.follow(changes)
        return mirror.tasks_of("a")[0].clearance(mirror._robot.state(cell.q))

    spare()
    cell.grasp()
    assert spare() == pytest.approx(5e-4, abs=1e-5)
    cell.go((0.5, -0.042, 0.1))
    assert spare() == pytest.approx(0.002, abs=1e-4)
    cell.controller.release("cube", cell.q)
    assert spare() == pytest.approx(5e-4, abs=1e-5)
