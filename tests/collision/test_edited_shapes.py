"""What is set on a shape, a frame or a collision task while it is in use counts, or is refused."""

import copy
import json
import os
import pickle

import numpy as np
import pytest
from mesh_files import CUBE, write_collada, write_obj

import qpcoop as qc
from qpcoop.model._working_state import WorkingState

pytestmark = pytest.mark.filterwarnings("ignore::qpcoop.ModelWarning")


@pytest.fixture
def slider():
    """A ball of radius 0.1 at the origin, which slides along z."""
    robot = qc.Robot.from_dh([{"prismatic": True, "lower": -9, "upper": 9, "speed": 1}], "standard")
    robot.collisions[:] = [qc.Sphere(0.1, frame="tool", name="ball")]
    return robot


def running(robot, task):
    """Return a function that gives the task's least value in a further step of one controller."""
    controller = qc.Controller(robot, [task], solver="daqp")
    controller.step(robot.home)
    return lambda: controller.step(robot.home).tasks[task].value.min(initial=np.inf)


def test_a_carried_shape_follows_every_edit(slider):
    part = qc.Box((0.2, 0.4, 0.2), frame="tool")
    least = running(
        slider, qc.CollisionAvoidance(qc.Sphere(0, (0, 0, 2)), links=[], carried=[part], horizon=9)
    )
    part.position = (0, 0, 0.5)
    assert least() == pytest.approx(1.4)
    part.position[2] += 0.25
    assert least() == pytest.approx(1.15)
    part.pose.rotation[:] = qc.pose(rpy=(np.pi / 2, 0, 0)).rotation
    assert least() == pytest.approx(1.05)
    part.size = (0.2, 1.0, 0.2)
    assert least() == pytest.approx(0.75)
    part.frame = "universe"
    assert least() == np.inf


def test_a_robots_own_shapes_follow_every_edit(slider):
    least = running(slider, qc.CollisionAvoidance(qc.Sphere(0, (0, 0, 2)), horizon=9))
    slider.collisions[0].size = 0.3
    assert least() == pytest.approx(1.7)
    slider.collisions[0].pose.translation[2] = 0.5
    assert least() == pytest.approx(1.2)
    slider.collisions.append(qc.Sphere(1.0, frame="tool"))
    assert least() == pytest.approx(1.0)
    slider.collisions = [qc.Sphere(0.5, frame="tool")]
    assert least() == pytest.approx(1.5)


@pytest.mark.parametrize("kind", ["shapes", "origin"])
def test_an_obstacle_that_grows_from_beyond_the_horizon_is_seen(slider, kind):
    ball = qc.Sphere(0.1, (0, 0, 5))
    tip = qc.Offset("tool", (0, 0, 0.1))
    task = qc.CollisionAvoidance(ball) if kind == "shapes" else qc.ObstacleDistance(tip, ball)
    least = running(slider, task)
    assert least() == np.inf
    ball.size, ball.name = 4.8, "balloon"
    assert least() == pytest.approx(0.1)
    assert task.measure(slider.state(slider.home)).names[0].endswith("to balloon")
    ball.frame = "tool"
    for _ in range(2):
        with pytest.raises(qc.InvalidInputError, match="carried="):
            least()


def test_a_mesh_follows_its_attributes_and_its_file(slider, tmp_path):
    mesh = qc.Mesh(write_obj(tmp_path / "a.obj", CUBE, 1.0), (0, 0, 2))
    least = running(slider, qc.ObstacleDistance("tool", mesh, horizon=9))
    mesh.scale = 2
    assert least() == pytest.approx(1.0)
    mesh.path = str(write_obj(tmp_path / "b.obj", CUBE, 0.5))
    assert least() == pytest.approx(1.5)
    write_obj(mesh.path, CUBE, 3.0)
    assert least() == pytest.approx(-1.0, abs=1e-5)
    mesh.convex = False
    assert least() == pytest.approx(1.0)
    mesh.path.unlink()
    assert least() == pytest.approx(1.0)


def test_a_file_rewritten_under_its_old_time_and_size_is_read_again(slider, tmp_path):
    path = write_obj(tmp_path / "a.obj", CUBE, 1.0)
    os.utime(path, (0, 0))
    slider.collisions[:] = [qc.Mesh(path, frame="tool")]
    first = qc.CollisionAvoidance(qc.Sphere(0, (0, 0, 2)), 0.0)
    assert first.clearance(slider.state(slider.home)) == pytest.approx(1.5)
    os.utime(write_obj(path, CUBE, 2.0), (0, 0))
    second = qc.CollisionAvoidance(qc.Sphere(0, (0, 0, 2)), 0.0)
    assert second.clearance(slider.state(slider.home)) == pytest.approx(1.0)


def test_each_of_many_files_is_looked_at_in_turn(slider, tmp_path):
    meshes = [qc.Mesh(write_obj(tmp_path / f"{k}.obj", CUBE, 1.0), (0, 0, 2)) for k in range(7)]
    least = running(slider, qc.ObstacleDistance("tool", meshes, horizon=9))
    for number, mesh in enumerate(meshes, 1):
        write_obj(mesh.path, CUBE, 1.0 + 0.25 * number)
        assert [least() for _ in range(4)][-1] == pytest.approx(1.5 - 0.125 * number)


def test_a_carried_mesh_follows_its_file_at_once_and_a_robots_own_in_16_steps(slider, tmp_path):
    own, held = (qc.Mesh(write_obj(tmp_path / f"{k}.obj", CUBE, 1.0), frame="tool") for k in "ab")
    slider.collisions[:] = [own]
    task = qc.CollisionAvoidance(qc.Sphere(0, (0, 0, 2)), horizon=9)
    least = running(slider, task)
    write_obj(own.path, CUBE, 1.5)
    assert [least() for _ in range(16)][-1] == pytest.approx(1.25)
    task.carried.append(held)
    least()
    write_obj(held.path, CUBE, 2.0)
    assert least() == pytest.approx(1.0)


def test_a_shape_follows_the_placement_of_its_frame(slider):
    task = qc.CollisionAvoidance(qc.Sphere(0, (0, 0, 2)), horizon=9)
    least, frames, tool = running(slider, task), slider.model.frames, slider.frame_index("tool")
    frames[tool].placement = qc.pose((0, 0, 0.5))
    assert [least() for _ in range(16)][-1] == pytest.approx(1.4)
    frames[tool].placement.translation[2] = 1.0
    assert task.clearance(slider.state(slider.home)) == pytest.approx(0.9 - task.distance)


def test_a_copy_that_takes_a_shapes_place_is_followed(slider):
    task = qc.CollisionAvoidance(qc.Sphere(0, (0, 0, 2)), horizon=9)
    least = running(slider, task)
    twin = task.obstacles[0] = copy.copy(task.obstacles[0])
    least()
    twin.size = 0.5
    assert least() == pytest.approx(1.4)


def test_points_remembered_of_a_shape_go_when_it_shrinks(slider):
    ceiling = qc.Box((1, 1, 0.2), (0, 0, 0.23))
    slider.collisions[:] = [qc.Box((0.2, 0.2, 0.2), qc.pose(rpy=(0.01, 0.01, 0)), frame="tool")]
    least = running(slider, qc.CollisionAvoidance(ceiling))
    slider.collisions[0].pose = qc.pose(rpy=(-0.01, -0.01, 0))
    least()
    slider.collisions[0].size = (0.02, 0.02, 0.19)
    assert least() == pytest.approx(0.035, abs=3e-4)


def test_a_task_follows_its_links_and_what_it_carries(slider):
    task = qc.CollisionAvoidance(qc.Sphere(0, (0, 0, 2)), horizon=9)
    least = running(slider, task)
    task.carried = (qc.Sphere(0.05, frame="tool"),)
    task.links = []
    assert least() == pytest.approx(1.95)
    task.links = "tool"
    assert least() == pytest.approx(1.9)
    task.links = ["elbow"]
    with pytest.raises(qc.UnknownNameError, match="elbow"):
        least()


@pytest.mark.parametrize(
    ("holder", "name", "value", "message"),
    [
        (qc.Sphere(1), "radius", 2, "Set its size"),
        (qc.Sphere(1), "size", -1, "not negative"),
        (qc.Sphere(1), "kind", "box", "new shape"),
        (qc.Box((1, 1, 1)), "size", (1, 2), "size 3"),
        (qc.Box((1, 1, 1)), "scale", 2, "Set its size"),
        (qc.Box((1, 1, 1)), "color", "red", "must be numbers"),
        (qc.Mesh("a.obj"), "size", (1, 1, 1), "has a scale"),
        (qc.Mesh("a.obj"), "scale", np.inf, "finite"),
        (qc.Mesh("a.obj"), "path", None, "name a file"),
        (qc.Offset("tool", (0, 0, 0)), "position", (0, 0, 1), "placement"),
        (qc.Offset("tool", (0, 0, 0)), "placement", (0, np.nan, 1), "finite"),
        (qc.Midpoint("a", "b"), "turn", (1, 2), "size 3"),
        (qc.Span("a", "b"), "up", (0, 0, 0), "no direction"),
        (qc.SelfCollision(), "obstacles", [qc.Sphere(1)], "CollisionAvoidance"),
        (qc.SelfCollision(), "ignore", ("a", "b"), "pairs of names"),
    ],
)
def test_what_cannot_take_effect_is_refused(holder, name, value, message):
    with pytest.raises(qc.InvalidInputError, match=message):
        setattr(holder, name, value)


@pytest.mark.parametrize("what", ["rotation", "velocity", "carried"])
def test_nan_written_in_place_is_refused(slider, what):
    box = qc.Box((0.1, 0.1, 0.1), (0, 0, 0.3))
    least = running(slider, qc.CollisionAvoidance(box))
    arrays = {"rotation": box.pose.rotation, "velocity": box.velocity}
    arrays.get(what, slider.collisions[0].position)[0] = np.nan
    with pytest.raises(qc.InvalidInputError, match="NaN"):
        least()


def test_frames_follow_their_attributes(slider):
    tip = qc.Offset("tool", (0, 0, 0))
    bar = qc.Span("tool", tip)
    tip.placement, bar.up = (2, 0, 0), (0, 3, 0)
    pose = slider.pose(bar, slider.home)
    assert pose.translation == pytest.approx((1, 0, 0))
    assert pose.rotation[:, 2] == pytest.approx((0, 1, 0))


def test_the_parts_of_a_composed_robot_have_their_own_poses(slider):
    pair = qc.Robot.compose({"a": slider, "b": slider})
    pair.collisions[0].position = (1, 2, 3)
    assert not pair.collisions[1].position.any()
    assert not slider.collisions[0].position.any()


def test_another_robot_follows_its_shapes(slider):
    theirs = copy.deepcopy(slider)
    other = qc.OtherRobot(theirs, [2.0])
    least = running(slider, qc.ObstacleDistance("tool", other.shapes, horizon=9))
    other.shapes.append(qc.Sphere(0.1, (5, 0, 0)))
    other.shapes[0].size = 0.2
    other.update([2.0])
    assert least() == pytest.approx(1.8)
    theirs.collisions[0].size, theirs.collisions[0].position = 0.5, (0, 0, -0.25)
    other.update([2.0])
    assert least() == pytest.approx(1.25)
    theirs.collisions[:] = [qc.Box((1, 1, 3), frame="tool")]
    other.update([3.0])
    assert least() == pytest.approx(1.5)
    for name in "shapes", "q":
        with pytest.raises(qc.InvalidInputError, match="cannot be"):
            setattr(other, name, [])


def test_a_copy_of_a_running_task_follows_its_own_shapes(slider):
    task = qc.CollisionAvoidance(qc.Sphere(0.1, (0, 0, 0.23)), carried=[qc.Sphere(0, frame="tool")])
    least = running(slider, task)
    twin = pickle.loads(pickle.dumps(task))
    twin.obstacles[0].size, twin.carried[0].size = 0.05, 0.15
    assert running(slider, twin)() == pytest.approx(0.03)
    twin.carried[0].position[2] = -0.01
    assert running(slider, twin)() == pytest.approx(0.04)
    assert least() == pytest.approx(0.03)


def test_a_look_ahead_changes_nothing_that_a_tick_sees(youbot, rng):
    wall = qc.Box((0.2, 3, 3), (0.42, 0, 0), velocity=(-0.01, 0, 0))
    plain, probed = (qc.CollisionAvoidance(wall, links="base_link") for _ in range(2))
    counts = []
    for yaw in rng.uniform(-0.02, 0.02, 30):
        state = youbot.state(youbot.configuration({"base_yaw": yaw, "base_x": yaw / 2}))
        ahead = WorkingState(youbot, lead=0.1)
        ahead.update(youbot.configuration({"base_yaw": -yaw, "base_x": 0.01}))
        probed.measure(ahead)
        expected, rows = plain.measure(state), probed.measure(state)
        assert rows.value.tolist() == expected.value.tolist()
        counts.append(len(rows))
    assert max(counts) > min(counts)


def test_a_look_ahead_sees_an_obstacle_that_will_have_arrived(slider):
    balls = [qc.Sphere(0.1, (0, 0, z), velocity=(0, 0, -10)) for z in (5.3, 8, 9)]
    ahead = WorkingState(slider, lead=0.5).update(slider.home)
    assert qc.CollisionAvoidance(balls).measure(ahead).value == pytest.approx([0.1])


def test_a_run_draws_shapes_as_they_are(slider, tmp_path):
    crate = qc.Mesh(write_collada(tmp_path / "crate.dae", 200.0, "0.001"), (2, 0, 0))
    part = qc.Sphere(0.1, frame="tool", name="part")

    def update(time):
        if time > 0.05:
            part.size, part.position = 0.2, (0, 1, 0)

    controller = qc.Controller(slider, [qc.CollisionAvoidance(crate, carried=[part])])
    log = qc.run(
        qc.Problem({"r": slider}, {"r": slider.home}, controller, duration=0.2, update=update)
    )
    bodies, last = json.loads(str(log["scene/bodies"])), log["scene/poses"][-1]
    drawn = [
        (body["shapes"][0]["size"], pose[:3].tolist())
        for body, pose in zip(bodies, last, strict=True)
        if body["name"] == "part" and np.isfinite(pose).all()
    ]
    assert drawn == [([0.2], [0, 1, 0])]
    assert np.ptp(log["scene/meshes/0/vertices"], axis=0) == pytest.approx([0.2] * 3)
