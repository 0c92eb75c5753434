"""Clouds against measuring every point, by closed forms or by coal."""

import copy
import pickle
import threading

import coal
import numpy as np
import pinocchio as pin
import pytest
from depth_camera import (
    CAMERA,
    INTO_THE_CORNER,
    READY,
    SHELF,
    TABLE,
    TOOL,
    closed_loop,
    load_panda,
    pressing,
    sampled,
)
from loops import assert_jacobian_matches, drive, near_home
from mesh_files import CUBE, write_obj

import qpcoop as qc
from qpcoop import _kernel

YOUBOT, PANDA = qc.Robot.load("youbot"), load_panda()
needs_kernel = pytest.mark.skipif(_kernel.native is None, reason="the kernel was not built")


@pytest.fixture(params=["kernel", "plain"])
def either(request, monkeypatch):
    if request.param == "plain":
        monkeypatch.setattr(_kernel, "native", None)


def signed(shape, local):
    """Return the distances of points, given in a primitive's frame, by closed forms."""
    if shape.kind == "sphere":
        return np.linalg.norm(local, axis=1) - shape.size[0]
    if shape.kind == "box":
        beyond = np.abs(local) - np.divide(shape.size, 2)
    else:
        radial, axial = np.hypot(*local.T[:2]), np.abs(local[:, 2]) - shape.size[1] / 2
        if shape.kind == "capsule":
            return np.hypot(radial, np.maximum(axial, 0)) - shape.size[0]
        beyond = np.c_[radial - shape.size[0], axial]
    return np.linalg.norm(np.maximum(beyond, 0), axis=1) + np.minimum(beyond.max(axis=1), 0)


def in_world(cloud):
    return cloud.points @ cloud.pose.rotation.T + cloud.position


def every_distance(robot, q, shape, points):
    pose = robot.pose(shape.frame, q) * shape.pose
    return signed(shape, (points - pose.translation) @ pose.rotation)


def bare(*shapes):
    robot = qc.Robot.load("youbot")
    robot.collisions = list(shapes)
    return robot


def least_by_name(quantity):
    least = {}
    for name, value in zip(quantity.names, quantity.value, strict=True):
        part = name.split(" to ")[0]
        least[part] = min(value, least.get(part, np.inf))
    return least


def awkward_cloud(rng, kind, count):
    points = rng.uniform(-0.6, 0.6, (count, 3))
    if kind == 1:
        points[:, 2] = 0.1 * np.sin(5 * points[:, 0])
    elif kind == 2:
        points = np.round(points * (20, 20, 0)) / 20
    elif kind == 3:
        points[::2], points[1], points[3] = points[0], 1e8, (-3e4, 0, 0)
    elif kind == 4:
        points *= 0.5 ** rng.integers(40, size=(count, 1))
    return points


@pytest.mark.long
def test_each_parts_least_row_is_that_of_its_nearest_point(either):
    rng, options = (
        np.random.default_rng(0),
        {"frame": "tool", "pose": qc.pose((0, 0.02, 0.1), (1, 2, 3))},
    )
    shapes = [
        qc.Box((0.3, 0.1, 0.05), **options),
        qc.Sphere(0.07, **options),
        qc.Capsule(0.04, 0.3, **options),
        qc.Cylinder(0.1, 0.2, **options),
    ]
    robot, cloud, seen = bare(*shapes), qc.PointCloud([]), []
    avoid = qc.CollisionAvoidance(cloud, 0.02, horizon=0.3)
    for trial in range(60 if _kernel.native is None else 300):
        q = near_home(robot, rng)
        cloud.pose = qc.pose(
            robot.pose("tool", q).translation + rng.normal(0, 0.25, 3), rng.normal(size=3)
        )
        if trial % 2 == 0:
            cloud.points = awkward_cloud(rng, trial // 2 % 5, rng.choice([5, 300, 6000]))
        if trial % 7 == 0:
            cloud.radius = rng.choice([0, 0.01])
        found = least_by_name(avoid.measure(robot.state(q)))
        true = [every_distance(robot, q, s, in_world(cloud)).min() - cloud.radius for s in shapes]
        expected = {s.name: d for s, d in zip(shapes, true, strict=True) if d < 0.32}
        assert found == pytest.approx(expected, abs=1e-6)
        assert avoid.clearance(robot.state(q)) == pytest.approx(min(true) - 0.02, abs=1e-6)
        seen += expected.values()
    assert min(seen) < -0.02 and max(seen) > 0.2


def by_coal(q, points):
    """Return each moving part's least distance, on hulls from Pinocchio's own loader."""
    least, ball = [], coal.Sphere(0.0)
    for shape in PANDA.collisions[1:]:
        if shape.kind == "box":
            least.append(every_distance(PANDA, q, shape, points).min())
            continue
        mesh = coal.MeshLoader().load(str(shape.path))
        mesh.buildConvexHull(False, "Qt")
        pose, request = PANDA.pose(shape.frame, q) * shape.pose, coal.DistanceRequest()
        request.gjk_tolerance = 1e-9
        least.append(
            min(
                coal.distance(
                    mesh.convex, pose, ball, pin.SE3(np.eye(3), p), request, coal.DistanceResult()
                )
                for p in points
            )
        )
    return least


def test_hulls_are_measured_as_coal_does_from_outside_and_inside(either):
    rng, cloud, seen = np.random.default_rng(1), qc.PointCloud([], pose=CAMERA), []
    avoid = qc.CollisionAvoidance(cloud, horizon=5)
    for _ in range(5):
        q = PANDA.configuration(READY) + rng.uniform(-0.6, 0.6, 7)
        cloud.points = sampled(SHELF, 500, rng, 0.02)
        seen += (expected := by_coal(q, in_world(cloud)))
        found = least_by_name(avoid.measure(PANDA.state(q)))
        assert list(found.values()) == pytest.approx(expected, abs=2e-5)
    assert min(seen) < -0.01


def test_a_hollow_part_is_measured_by_its_triangles(tmp_path):
    hollow = qc.Mesh(write_obj(tmp_path / "cube.obj", CUBE, 0.2), frame="tool", convex=False)
    robot, rng = bare(hollow), np.random.default_rng(2)
    box = qc.Box(np.ptp(coal.MeshLoader().load(str(hollow.path)).vertices(), axis=0), frame="tool")
    points = robot.pose("tool", robot.home).translation + rng.normal(0, 0.2, (200, 3))
    expected = np.abs(every_distance(robot, robot.home, box, points)).min()
    found = qc.CollisionAvoidance(qc.PointCloud(points)).measure(robot.state(robot.home))
    assert found.value.min() == pytest.approx(expected, abs=1e-6)


@needs_kernel
def test_the_kernel_gives_the_rows_of_the_reference(monkeypatch):
    def rows():
        rng = np.random.default_rng(3)
        cloud = qc.PointCloud(
            [], 0.002, CAMERA, velocity=(0, 0.01, 0), angular_velocity=(0.01, 0, 0)
        )
        plate = qc.Box((0.16, 0.12, 0.02), frame=TOOL)
        avoid = qc.CollisionAvoidance(cloud, 0.2, links=["panda_hand"], carried=[plate])
        for tick in range(12):
            if tick % 3 == 0:
                cloud.points = sampled(SHELF, 3000, rng, 0.001)
            yield avoid.measure(PANDA.state(PANDA.configuration(READY) + rng.normal(0, 0.003, 7)))

    compiled = list(rows())
    monkeypatch.setattr(_kernel, "native", None)
    for ours, plain in zip(compiled, rows(), strict=True):
        assert ours.names == plain.names and len(ours) > 10
        np.testing.assert_allclose(ours.value, plain.value, atol=1e-7)
        np.testing.assert_allclose(ours.jacobian, plain.jacobian, atol=1e-4)
        np.testing.assert_allclose(ours.rate, plain.rate, atol=1e-5)


TASKS = {
    "shapes": lambda obstacles: qc.CollisionAvoidance(obstacles, 0.05, horizon=2),
    "frames": lambda obstacles: qc.ObstacleDistance("tool", obstacles, 0.05, horizon=2),
    "base": lambda obstacles: qc.BaseDistance(obstacles, 0.4, horizon=2),
}


@pytest.mark.parametrize("kind", TASKS)
def test_a_point_acts_as_a_moving_sphere(either, kind):
    def commands(make, controller):
        obstacle = make()
        task = TASKS[kind](obstacle)
        levels = [qc.PositionTask("tool", (2.0, 0.1, 0.3))]
        if controller is qc.AccelerationController:
            obstacle.acceleration = (-0.3, 0, 0)
            return (
                controller(YOUBOT, [task], levels, solver="daqp")
                .step(YOUBOT.home, np.full(YOUBOT.nv, 0.2))
                .acceleration
            )
        hard = [qc.JointLimits(), qc.AccelerationLimit(3.0), task]
        trace = drive(controller(YOUBOT, hard, levels, solver="daqp"), YOUBOT.home, 25)
        return np.r_[trace.velocity.ravel(), task.clearance(YOUBOT.state(trace.q[-1]))]

    spot, spin = (
        YOUBOT.pose("tool", YOUBOT.home).translation + np.array((0.2, 0.02, 0)),
        np.array((0, 0, 0.5)),
    )
    motion = {"velocity": (-0.1, 0, 0), "angular_velocity": spin}
    for controller in qc.Controller, qc.AccelerationController:
        np.testing.assert_allclose(
            commands(lambda: qc.PointCloud([(0, 0, 0)], 0.04, spot, **motion), controller),
            commands(lambda: qc.Sphere(0.04, spot, **motion), controller),
            atol=2e-3,
        )


@pytest.mark.parametrize("kind", TASKS)
def test_jacobians_and_approach_speeds_match_finite_differences(either, kind):
    rng = np.random.default_rng(4)
    cloud = qc.PointCloud(rng.normal(0, 0.1, (300, 3)), 0.01, qc.pose((1.2, 0.2, 0.3), (1, 2, 3)))
    task, q = TASKS[kind](cloud), near_home(YOUBOT, rng, 0.2)
    assert_jacobian_matches(task, YOUBOT, q)
    cloud.velocity, cloud.angular_velocity = (0.01, 0.02, -0.01), (0.03, -0.02, 0.05)
    before = task.measure(YOUBOT.state(q))
    turned = pin.exp3(1e-4 * cloud.angular_velocity) @ cloud.pose.rotation
    cloud.pose = pin.SE3(turned, cloud.position + 1e-4 * cloud.velocity)
    closing = (before.value - task.measure(YOUBOT.state(q)).value) / 1e-4
    np.testing.assert_allclose(before.rate, closing, atol=1e-5)


def test_frames_and_bases_find_their_nearest_point(either):
    rng, cloud = np.random.default_rng(5), qc.PointCloud([], 0.02, CAMERA)
    frames, base = TASKS["frames"](cloud), TASKS["base"](cloud)
    for trial in range(20):
        cloud.points, q = awkward_cloud(rng, trial % 3, 3000), near_home(YOUBOT, rng)
        to_tool = np.linalg.norm(in_world(cloud) - YOUBOT.pose("tool", q).translation, axis=1)
        to_base = np.linalg.norm(in_world(cloud)[:, :2] - q[:2], axis=1)
        for task, true in (frames, to_tool), (base, to_base):
            assert task.measure(YOUBOT.state(q)).value[0] == pytest.approx(true.min() - 0.02)


def test_a_link_between_two_surfaces_has_rows_for_both(either):
    robot, rng = bare(qc.Box((0.2, 0.2, 0.2), frame="base_link")), np.random.default_rng(6)
    centre, sheet = (
        robot.pose("base_link", robot.home).translation,
        rng.uniform(-0.3, 0.3, (4000, 3)),
    )
    walls = [sheet * (1, 0, 1) + (0, side, 0) + centre for side in (0.125, -0.18)]
    found = qc.CollisionAvoidance(qc.PointCloud(np.vstack(walls))).measure(robot.state(robot.home))
    sideways = found.jacobian[:, 1]
    assert found.value[sideways < -0.99].min() == pytest.approx(0.025)
    assert found.value[sideways > 0.99].min() == pytest.approx(0.08)


@pytest.mark.long
@needs_kernel
@pytest.mark.parametrize(
    ("surfaces", "target", "refreshed"),
    [(TABLE, (0.5, 0, 0.1), False), (TABLE, (0.5, 0, 0.1), True), (SHELF, INTO_THE_CORNER, True)],
    ids=["table", "refreshed table", "refreshed shelf"],
)
def test_a_pressed_arm_holds_its_distance_and_is_calm(surfaces, target, refreshed):
    rng = np.random.default_rng(7)
    cloud = qc.PointCloud(sampled(surfaces, 10_000, rng, 0.001), pose=CAMERA)
    hand = qc.Box((0.16, 0.12, 0.02), (0, 0, 0.02), frame=TOOL)
    avoid = qc.CollisionAvoidance(cloud, 0.03, links=["panda_hand"], carried=[hand])
    frames = [cloud.points]

    def camera():
        if refreshed:
            cloud.points = sampled(surfaces, 10_000, rng, 0.001)
        frames.append(cloud.points)

    loop = closed_loop(pressing(PANDA, avoid, target), 900, rng, camera)
    assert set(loop.statuses) == {"ok"}
    gaps = [
        every_distance(PANDA, q, hand, points @ CAMERA.rotation.T + CAMERA.translation).min()
        for q, points in zip(loop.q[::10], frames[::3], strict=True)
    ]
    assert min(gaps) > 0.029 and np.median(gaps[-20:]) < 0.035
    tips = np.array([PANDA.pose(TOOL, q).translation for q in loop.q[-200:]])
    if surfaces is TABLE:
        assert np.ptp(tips[:, 2]) < 0.001
    # In a corner the hand still turns its way in, so only motion to and fro is trembling.
    assert np.abs(np.diff(tips[:, 2])).sum() - abs(tips[-1, 2] - tips[0, 2]) < 0.001
    assert np.diff(loop.velocity[-200:], axis=0).std() < 0.004


@pytest.mark.long
@needs_kernel
def test_new_points_count_at_once_and_rebuild_nothing():
    rng = np.random.default_rng(8)
    table = sampled(TABLE, 5000, rng)
    avoid = qc.CollisionAvoidance(cloud := qc.PointCloud(table, pose=CAMERA), 0.03)
    controller = pressing(PANDA, avoid, (0.5, 0, 0.1))
    q = drive(controller, PANDA.configuration(READY), 250).q[-1]
    built, up = avoid._pairs, CAMERA.rotation[2]
    for rise, status in (-0.01, "ok"), (0.01, "recovering"):
        cloud.points = table + rise * up
        step = controller.step(q)
        assert step.tasks[avoid].value.min() == pytest.approx(
            min(by_coal(q, in_world(cloud))), abs=1e-6
        )
        assert step.status == status
        q = PANDA.integrate(q, step.velocity, controller.dt)
    cloud.points = np.empty((0, 3))
    assert len(controller.step(q).tasks[avoid].value) == 0
    assert avoid._pairs is built


def test_points_of_an_earlier_frame_fade_and_never_push(either):
    robot = bare(qc.Sphere(0.1, frame="base_link"))
    state, ahead = (
        robot.state(robot.home),
        robot.pose("base_link", robot.home).translation + np.array((0.1, 0, 0)),
    )
    avoid = qc.CollisionAvoidance(cloud := qc.PointCloud([ahead + np.array((0.019, 0, 0))]), 0.02)
    avoid.measure(state)
    cloud.points = [ahead + np.array((0.022, 0, 0))]
    assert avoid.measure(state).value == pytest.approx([0.022, 0.02])
    assert avoid.clearance(state) == pytest.approx(0.002)
    state.dt = 1.0
    assert [avoid.measure(state).value.min() for _ in range(20)][-1] == pytest.approx(0.022)


def test_a_camera_thread_never_shows_a_mix_of_two_frames():
    rng, robot = np.random.default_rng(9), bare(ball := qc.Sphere(0.1, frame="tool"))
    frames = [rng.normal(0, 0.1, (count, 3)) + np.array((1, 0, 0.3)) for count in (20_000, 300)]
    allowed = [every_distance(robot, robot.home, ball, points).min() for points in frames]
    avoid = qc.CollisionAvoidance(cloud := qc.PointCloud(frames[0]), horizon=2)
    camera = threading.Thread(target=lambda: [setattr(cloud, "points", f) for f in frames * 40])
    camera.start()
    seen = [avoid.measure(robot.state(robot.home)).value[0] for _ in range(200)]
    camera.join()
    assert np.abs(np.subtract.outer(seen, allowed)).min(axis=1).max() < 1e-9
    assert avoid.measure(robot.state(robot.home)).value[0] == pytest.approx(allowed[1])


def test_what_a_camera_gives_is_taken(either):
    image = np.arange(60, dtype=np.float32).reshape(4, 5, 3)
    image[0, 1, 2], image[2, 2, 0], image[3, 4, 1] = np.nan, -np.inf, np.finfo(np.float32).max
    expected = np.delete(image.reshape(-1, 3), [1, 12, 19], axis=0)
    for given in image, np.asfortranarray(image, float), image.astype(">f4"), image.tolist():
        np.testing.assert_array_equal(qc.PointCloud(given).points, expected)
    assert len(qc.PointCloud(np.ma.masked_less(np.arange(9).reshape(3, 3), 1)).points) == 2
    for empty in [], np.empty((0, 3)), np.full((2, 2, 3), np.nan):
        for make in TASKS.values():
            assert make(qc.PointCloud(empty)).clearance(YOUBOT.state(YOUBOT.home)) == np.inf


@pytest.mark.parametrize(
    "points",
    [None, "a", (1, 2, 3), np.ones((3, 5)), np.ones((1, 1, 1, 3)), [[1, 2, 3], [1]], [[1j] * 3]],
)
def test_wrong_points_are_refused_and_the_old_ones_stay(points):
    cloud = qc.PointCloud([(1, 2, 3)], name="depth")
    with pytest.raises(qc.InvalidInputError, match="points of 'depth' must"):
        cloud.points = points
    assert cloud.points.tolist() == [[1, 2, 3]]


def test_points_are_copied_and_read_only(either):
    cloud = qc.PointCloud(given := np.ones((4, 3)))
    given[:] = 2
    for twin in copy.copy(cloud), copy.deepcopy(cloud), pickle.loads(pickle.dumps(cloud)):
        with pytest.raises(ValueError, match="read-only"):
            twin.points[0] = 5
        assert (twin.points == 1).all()
        twin.points = given
    assert (cloud.points == 1).all()


def test_a_cloud_is_only_an_obstacle():
    cloud = qc.PointCloud([(0, 0, 0)])
    for misuse in (
        lambda: qc.PointCloud([], frame="tool"),
        lambda: setattr(cloud, "frame", "tool"),
        lambda: qc.Controller(YOUBOT, [qc.CollisionAvoidance([], carried=[cloud])]),
        lambda: qc.Controller(YOUBOT, [qc.SelfCollision(carried=[cloud])]),
        lambda: qc.Payload([cloud], {"a": "tool"}),
    ):
        with pytest.raises(qc.InvalidInputError, match="only be an obstacle"):
            misuse()


def test_a_robots_own_points_are_taken_out(either):
    rng, tray = np.random.default_rng(10), qc.Cylinder(0.1, 0.05, frame="tool")
    robot = bare(
        qc.Box((0.5, 0.3, 0.1), frame="base_link"), qc.Capsule(0.05, 0.2, frame="arm_link_3")
    )
    q, points = near_home(robot, rng, 0.2), rng.uniform((-0.5, -0.5, 0), (0.8, 0.5, 0.7), (5000, 3))
    least = np.min([every_distance(robot, q, s, points) for s in (*robot.collisions, tray)], axis=0)
    seen = (points - CAMERA.translation) @ CAMERA.rotation
    kept = qc.without_robot(seen, robot, q, 0.02, pose=CAMERA, carried=[tray])
    assert (least < 0.02).sum() > 100
    np.testing.assert_array_equal(kept, seen[least > 0.02])


@pytest.mark.parametrize("plant", [qc.KinematicPlant, qc.MujocoPlant])
def test_a_run_logs_its_clearance_and_a_thinned_picture(plant, tmp_path):
    wall = np.random.default_rng(11).uniform((1, -1, 0), (1, 1, 1), (20_000, 3))
    avoid = qc.BaseDistance(cloud := qc.PointCloud([], name="wall"), 0.4)
    controller = qc.Controller(YOUBOT, [qc.JointLimits(), avoid], [qc.PostureTask()], solver="daqp")

    def update(time):
        cloud.points = wall if time > 0.05 else []

    run = qc.run(
        qc.Problem({"a": YOUBOT}, {"a": YOUBOT.home}, controller, 0.4, update=update, plant=plant())
    )
    assert run["a/clearance"][-1] == pytest.approx(0.6, abs=2e-3)
    pictures = [run[key] for key in run if key.endswith("/vertices")][-2:]
    assert len(pictures[0]) == 0 and 1000 < len(pictures[1]) <= 3000
    np.testing.assert_allclose(np.ptp(pictures[1], axis=0), (0, 2, 1), atol=0.05)


@pytest.mark.long
def test_a_team_stops_short_of_a_cloud():
    wall = np.random.default_rng(12).uniform((0.75, -2, 0), (0.75, 2, 1), (5000, 3))
    cloud, starts = (
        qc.PointCloud(wall),
        {n: YOUBOT.configuration({"base_y": y}) for n, y in (("a", 0.5), ("b", -0.5))},
    )
    held = qc.pose(np.mean([YOUBOT.pose("tool", q).translation for q in starts.values()], axis=0))
    agents = [
        qc.Agent(
            name,
            YOUBOT,
            qc.Offset("tool", YOUBOT.pose("tool", q).actInv(held)),
            hard=[
                qc.JointLimits(),
                qc.ObstacleDistance("tool", cloud, 0.75 - held.translation[0] - 0.05),
            ],
            solver="daqp",
        )
        for name, q in starts.items()
    ]
    team = qc.Team(agents, qc.Goal(qc.pose(held.translation + np.array((1, 0, 0)))))
    run = qc.run(qc.Problem(dict.fromkeys(starts, YOUBOT), starts, team, 2.0))
    assert -1e-3 < min(run[f"{name}/clearance"].min() for name in starts) < 0.005
