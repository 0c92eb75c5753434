import coal
import numpy as np
import pinocchio as pin
import pytest
from example_robots import ROBOTS
from loops import drive, numerical_jacobian

import qpcoop as qc

HANDS = ("l_gripper_tool_frame", "r_gripper_tool_frame")
PANDA = ROBOTS / "panda_description/urdf/panda.urdf"
READY = {f"panda_joint{k}": angle for k, angle in enumerate((0, -0.5, 0, -2.2, 0, 1.8, 0.8), 1)}


@pytest.fixture(scope="module")
def panda():
    return qc.Robot.from_file(
        PANDA,
        srdf=ROBOTS / "panda_description/srdf/panda.srdf",
        locked={"panda_finger_joint1": 0.02},
    )


def least_distance(robot, q, geometry, pose):
    """By Pinocchio's own geometry model of the Panda, on the meshes' triangles."""
    model = pin.buildGeomFromUrdf(
        robot.model, str(PANDA), pin.COLLISION, package_dirs=[str(ROBOTS.parents[1])]
    )
    data = model.createData()
    pin.updateGeometryPlacements(robot.model, robot.model.createData(), model, data, q)
    return min(
        coal.distance(
            part.geometry, placed, geometry, pose, coal.DistanceRequest(), coal.DistanceResult()
        )
        for part, placed in zip(model.geometryObjects, data.oMg, strict=True)
    )


def assert_steady(trace, ticks=100):
    assert np.abs(np.diff(trace.velocity[-ticks:], axis=0)).max() < 0.01


def assert_settled(trace):
    assert_steady(trace)
    assert np.abs(trace.velocity[-1]).max() < 0.02


AHEAD = qc.pose((0.6, 0.0, 0.3), (0.3, 0.2, 0.1))
WALL = qc.pose((0.55, 0.0, 0.0), (0.0, -np.pi / 2, 0.0))


@pytest.mark.parametrize(
    ("obstacle", "geometry"),
    [
        (qc.Sphere(0.15, AHEAD), coal.Sphere(0.15)),
        (qc.Box((0.2, 0.5, 0.3), AHEAD), coal.Box(0.2, 0.5, 0.3)),
        (qc.Capsule(0.12, 0.3, AHEAD), coal.Capsule(0.12, 0.3)),
        (qc.HalfSpace(WALL), coal.Halfspace(np.array([0.0, 0.0, 1.0]), 0.0)),
    ],
    ids=lambda value: getattr(value, "kind", ""),
)
def test_an_arm_sent_into_an_obstacle_stops_at_its_distance(panda, obstacle, geometry):
    hard = [qc.JointLimits(), qc.CollisionAvoidance(obstacle, 0.03)]
    levels = [qc.PositionTask("panda_hand_tcp", (0.54, 0.0, 0.36), gain=2), qc.PostureTask(READY)]
    trace = drive(
        qc.Controller(panda, hard, levels, solver="daqp"), panda.configuration(READY), 1500
    )
    gaps = [least_distance(panda, q, geometry, obstacle.pose) for q in trace.q[::50]]
    assert min(gaps) > 0.029
    assert gaps[-1] < 0.033
    assert_settled(trace)


def test_a_mesh_is_an_obstacle_too(youbot, tmp_path):
    corners = [f"v {x} {y} {z}" for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)]
    faces = ["f 1 2 4 3", "f 5 7 8 6", "f 1 5 6 2", "f 3 4 8 7", "f 1 3 7 5", "f 2 6 8 4"]
    (tmp_path / "cube.obj").write_text("\n".join(corners + faces) + "\n")
    state, place = youbot.state(youbot.home), (1.2, 0.1, 0.4)
    expected = qc.CollisionAvoidance(qc.Box((0.4, 0.4, 0.4), place)).clearance(state)
    for convex in True, False:
        mesh = qc.Mesh(tmp_path / "cube.obj", place, scale=0.2, convex=convex)
        assert qc.CollisionAvoidance(mesh).clearance(state) == pytest.approx(expected, abs=1e-5)
    with pytest.raises(qc.QpcoopError, match=r"absent\.stl is missing"):
        qc.CollisionAvoidance(qc.Mesh(tmp_path / "absent.stl"))


def test_self_collision_rows_are_the_distances_derivatives(panda):
    task, q = (
        qc.SelfCollision(0.0, horizon=9),
        panda.configuration(READY | {"panda_joint3": 0.4, "panda_joint5": 0.7}),
    )
    expected = numerical_jacobian(panda, q, lambda state: task.measure(state).value)
    assert len(expected) > 10
    assert task.measure(panda.state(q)).jacobian == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("target", [(0.0, 0.0, 0.2), (0.05, 0.02, 0.4), (-0.02, 0.03, 0.05)])
def test_pressed_against_its_own_body_an_arm_settles(panda, target):
    apart = qc.SelfCollision(0.03)
    levels = [qc.PositionTask("panda_hand_tcp", target), qc.PostureTask(READY)]
    trace = drive(
        qc.Controller(panda, [qc.JointLimits(), apart], levels, solver="daqp"),
        panda.configuration(READY),
        1200,
    )
    assert trace.steps[-1].tasks[apart].binding.any()
    assert min(step.tasks[apart].value.min(initial=1) for step in trace.steps) > 0.029
    assert_settled(trace)


def test_flat_sides_pressed_together_do_not_rock(pr2):
    apart = qc.SelfCollision(0.02)
    poses = [qc.pose((0.7, y, 1.0)) for y in (0.02, -0.02)]
    levels = [
        [qc.PoseTask(hand, pose) for hand, pose in zip(HANDS, poses, strict=True)],
        [qc.PostureTask()],
    ]
    trace = drive(
        qc.Controller(pr2, [qc.JointLimits(), apart], levels, solver="daqp"), pr2.home, 1000
    )
    assert trace.steps[-1].tasks[apart].binding.any()
    assert_settled(trace)


def test_started_in_collision_it_backs_out(pr2, solver):
    apart = qc.SelfCollision(0.02)
    start = pr2.configuration({"l_shoulder_pan_joint": 0.1, "r_shoulder_pan_joint": -0.1})
    trace = drive(
        qc.Controller(pr2, [qc.JointLimits(), apart], [qc.PostureTask(start)], solver=solver),
        start,
        200,
    )
    assert apart.clearance(pr2.state(start)) < -0.02
    assert (trace.statuses[0], trace.statuses[-1]) == ("recovering", "ok")
    assert trace.steps[0].violated[0].startswith("self_collision: l_")
    assert apart.clearance(pr2.state(trace.q[-1])) > -0.001


def test_obstacles_come_move_and_go_while_it_runs(youbot):
    avoid = qc.CollisionAvoidance([], 0.05)
    controller = qc.Controller(
        youbot,
        [qc.JointLimits(), avoid],
        [[qc.PostureTask(gain=20), qc.TwistTask("base_link", (0.5, 0, 0, 0, 0, 0))]],
        solver="daqp",
    )
    avoid.obstacles.append(qc.Box((0.2, 5.0, 0.1), (1.0, 0.0, 0.08)))
    stopped = drive(controller, youbot.home, 300).q[-1]
    avoid.obstacles[0].position[0] += 0.3
    further = drive(controller, stopped, 300).q[-1]
    avoid.obstacles.clear()
    assert stopped[0] == pytest.approx(0.9 - 0.05 - 0.285, abs=0.01)
    assert further[0] - stopped[0] == pytest.approx(0.3, abs=1e-3)
    assert controller.step(further).velocity[0] == pytest.approx(0.5)


def test_a_carried_object_keeps_its_distance(arm):
    tray = qc.Sphere(0.1, (0, 0, 0.1), frame="tool", name="tray")
    hard = [
        qc.JointLimits(),
        qc.CollisionAvoidance(qc.HalfSpace(), 0.05, carried=[tray]),
        qc.SelfCollision(carried=[tray]),
    ]
    q = drive(
        qc.Controller(arm, hard, [qc.PositionTask("tool", (0.5, 0, 0.0))], solver="daqp"),
        arm.home,
        400,
    ).q[-1]
    assert (arm.pose("tool", q) * tray.pose).translation[2] == pytest.approx(0.15, abs=1e-3)


@pytest.mark.parametrize("composed", [False, True])
def test_a_robot_gives_way_to_another(youbot, composed):
    charge = qc.JointVelocityTask([-0.3, 0, 0, 0, 0, 0, 0, 0], joints="b" if composed else None)
    theirs = youbot.configuration({"base_x": 1.2})
    cell = qc.Robot.compose({"a": youbot, "b": youbot})
    gauge, q = qc.SelfCollision(0.1, horizon=0.5), youbot.home
    if composed:
        both = drive(
            qc.Controller(cell, [gauge], [charge], solver="daqp"), np.r_[q, theirs], 400
        ).q[-1]
    else:
        other = qc.OtherRobot(youbot, theirs)
        controller = qc.Controller(
            youbot, [qc.JointLimits(), qc.CollisionAvoidance(other.shapes, 0.1)], solver="daqp"
        )
        for _ in range(400):
            other.update(theirs, charge.target)
            q, theirs = q + 0.01 * controller.step(q).velocity, theirs + 0.01 * charge.target
        both = np.r_[q, theirs]
    assert both[8] == pytest.approx(0.0, abs=1e-6)
    rows = gauge.measure(cell.state(both))
    between = [
        value
        for name, value in zip(rows.names, rows.value, strict=True)
        if name.startswith("a/") and "b/" in name
    ]
    assert min(between) == pytest.approx(0.1, abs=0.002)


def test_far_obstacles_never_reach_the_narrow_phase(youbot, rng, monkeypatch):
    calls, distance = [], coal.distance
    monkeypatch.setattr(
        coal, "distance", lambda *arguments: calls.append(1) or distance(*arguments)
    )
    avoid = qc.CollisionAvoidance(
        [qc.Box((0.2, 0.2, 0.2), (x, 3.0, 0.1)) for x in rng.uniform(-9, 9, 500)]
    )
    qc.Controller(youbot, [avoid]).step(youbot.home)
    assert not calls


@pytest.mark.parametrize("seed", range(3))
def test_no_pair_within_the_horizon_is_skipped(panda, seed):
    """Against measuring every pair, while the arm and the obstacles glide and jump."""
    rng, horizon, distance = np.random.default_rng(seed), 0.08, 0.02
    model = pin.buildGeomFromUrdf(
        panda.model, str(PANDA), pin.COLLISION, package_dirs=[str(ROBOTS.parents[1])]
    )
    data, parts = model.createData(), [p for p in model.geometryObjects if p.parentJoint]
    for part in parts:
        if isinstance(part.geometry, coal.BVHModelBase):
            part.geometry.buildConvexHull(False, "Qt")
    hulls = [getattr(part.geometry, "convex", part.geometry) for part in parts]

    def anywhere():
        return qc.pose(rng.uniform((-0.8, -0.8, 0), (0.8, 0.8, 1.1)), rng.uniform(-3, 3, 3))

    sizes = rng.uniform(0.02, 0.5, (8, 3))
    shapes = [qc.Box(size, anywhere(), name=f"o{k}") for k, size in enumerate(sizes)]
    avoid = qc.CollisionAvoidance(shapes, distance, horizon=horizon)
    controller, compared = qc.Controller(panda, [], [avoid], solver="daqp"), 0
    limits = panda.model.lowerPositionLimit, panda.model.upperPositionLimit
    for tick in range(120):
        if tick % 15 == 0:
            q, glide = rng.uniform(*limits), rng.normal(0, 0.02, panda.nv)
        q, shapes[tick % 8].pose = q + glide, anywhere() if tick % 3 == 0 else shapes[tick % 8].pose
        for shape in shapes:
            shape.position += 0.004
        report = controller.step(q).tasks[avoid]
        pin.updateGeometryPlacements(panda.model, panda.model.createData(), model, data, q)
        poses = [data.oMg[model.getGeometryId(part.name)] for part in parts]
        for shape, size in zip(shapes, sizes, strict=True):
            ours = [
                v
                for row, v in zip(report.rows, report.value, strict=True)
                if row.endswith(shape.name)
            ]
            every = [
                coal.distance(
                    hull,
                    pose,
                    coal.Box(*size),
                    shape.pose,
                    coal.DistanceRequest(),
                    coal.DistanceResult(),
                )
                for hull, pose in zip(hulls, poses, strict=True)
            ]
            near = sorted(max(gap, 0.0) for gap in every if gap < distance + horizon - 1e-4)
            assert sorted(np.maximum(ours, 0.0))[: len(near)] == pytest.approx(near, abs=1e-4)
            compared += len(near)
    assert compared > 100
