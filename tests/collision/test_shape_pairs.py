"""Every pair of shape kinds, against support functions.

Along a unit vector, the gap between two convex shapes is at most their signed distance, and equals
it along the true normal. So a distance and a normal are right if that gap matches the distance and
no other direction has a greater one.
"""

import itertools

import numpy as np
import pinocchio as pin
import pytest
from loops import drive
from mesh_files import CUBE, SQUARE, write_collada, write_obj
from scipy.spatial.transform import Rotation

import qpcoop as qc

EDGE = 0.25
PRIMITIVES = {
    "point": (qc.Sphere, 0.0),
    "sphere": (qc.Sphere, 0.125),
    "box": (qc.Box, (0.25, 0.25, 0.5)),
    "plate": (qc.Box, (0.25, 0.25, 0.0)),
    "cylinder": (qc.Cylinder, 0.125, 0.5),
    "disc": (qc.Cylinder, 0.125, 0.0),
    "capsule": (qc.Capsule, 0.125, 0.5),
    "segment": (qc.Capsule, 0.0, 0.5),
}
MESHES = {"hull": CUBE, "flat": SQUARE, "surface": CUBE}
BOUNDED = [*PRIMITIVES, *MESHES]
QUARTER_TURNS = Rotation.create_group("O").as_matrix().round()
DIRECTIONS = Rotation.random(600, np.random.default_rng(0)).apply((0.0, 0.0, 1.0))


@pytest.fixture(scope="module")
def make(tmp_path_factory):
    folder = tmp_path_factory.mktemp("meshes")
    files = {kind: write_obj(folder / f"{kind}.obj", mesh, EDGE) for kind, mesh in MESHES.items()}

    def shape(kind, **options):
        if kind in MESHES:
            return qc.Mesh(files[kind], convex=kind != "surface", **options)
        maker, *size = PRIMITIVES.get(kind, [qc.HalfSpace])
        return maker(*size, **options)

    return shape


@pytest.fixture(scope="module")
def flyer():
    """One free body, whose velocity at `home` is a twist of the world."""
    model = pin.Model()
    model.addJointFrame(model.addJoint(0, pin.JointModelFreeFlyer(), pin.SE3.Identity(), "body"))
    model.velocityLimit = np.ones(6)
    return qc.Robot(model)


def support(kind, pose, directions):
    local = directions @ pose.rotation
    if kind == "halfspace":
        extent = np.where(local[:, 2] > 1 - 1e-12, 0.0, np.inf)
    elif kind in MESHES:
        extent = (local @ MESHES[kind][0].T).max(axis=1) * EDGE
    else:
        maker, size, *length = PRIMITIVES[kind]
        if maker is qc.Box:
            extent = np.abs(local) @ size / 2
        else:
            across = np.hypot(*local.T[:2]) if maker is qc.Cylinder else 1.0
            extent = size * across + np.abs(local[:, 2]) * sum(length) / 2
    return extent + directions @ pose.translation


def gaps(kinds, poses, directions):
    return -support(kinds[0], poses[0], directions) - support(kinds[1], poses[1], -directions)


def placements(rng):
    """Yield concentric, crossing and touching poses, square to the world and not, then any."""
    for trial in range(10):
        shift = rng.choice([0, 0, 0, 0.0625, 0.125, 0.25, -0.375], 3) * (trial > 1)
        first = pin.SE3(Rotation.random(rng=rng).as_matrix(), rng.normal(size=3))
        first = first if trial % 2 else pin.SE3.Identity()
        yield first, first * pin.SE3(QUARTER_TURNS[rng.integers(24)], shift)
    for _ in range(4):
        yield tuple(qc.pose(rng.normal(size=3) * 0.2, rng.uniform(-3, 3, 3)) for _ in range(2))


def assert_right(kinds, poses, distance, normal):
    assert np.linalg.norm(normal) == pytest.approx(1.0, abs=1e-5)
    axes = np.vstack([pose.rotation.T for pose in poses])
    best = gaps(kinds, poses, np.vstack((DIRECTIONS, axes, -axes))).max()
    if "surface" in kinds and "halfspace" not in kinds and best < 1e-5:
        # A surface has no inside, so its hull only bounds the distance.
        assert distance > best - 0.05
        return
    # Deep on a cylinder's axis every sideways direction is as good, and coal stops searching early.
    round_and_deep = distance < -0.05 and {"cylinder", "disc"} & set(kinds)
    assert distance > best - (1e-3 if round_and_deep else 2e-5)
    assert gaps(kinds, poses, normal[None])[0] == pytest.approx(distance, abs=1e-4)


@pytest.mark.parametrize(
    "kinds", list(itertools.product(BOUNDED, [*BOUNDED, "halfspace"])), ids="-".join
)
def test_a_carried_shape_and_an_obstacle_have_their_true_distance(flyer, make, rng, kinds):
    carried, obstacle = make(kinds[0], frame="body"), make(kinds[1])
    task = qc.CollisionAvoidance(obstacle, carried=[carried], horizon=9)
    for poses in placements(rng):
        carried.pose, obstacle.pose = poses
        rows = task.measure(flyer.state(flyer.home))
        assert_right(kinds, poses, rows.value[0], -rows.jacobian[0, :3])


@pytest.mark.parametrize("kind", [*BOUNDED, "halfspace"])
def test_an_origin_and_an_obstacle_have_their_true_distance(flyer, make, rng, kind):
    obstacle, origin = make(kind), qc.Offset("body", (0, 0, 0))
    task = qc.ObstacleDistance(origin, obstacle, horizon=9)
    under_a_cap = qc.pose((0.03, 0, 0.24)), pin.SE3.Identity()
    for poses in under_a_cap, *placements(rng):
        origin.placement, obstacle.pose = poses
        rows = task.measure(flyer.state(flyer.home))
        assert_right(("point", kind), poses, rows.value[0], -rows.jacobian[0, :3])


@pytest.mark.parametrize("kinds", [("capsule",) * 2, ("cylinder", "sphere"), ("flat", "flat")])
def test_two_links_have_their_true_distance(flyer, make, kinds):
    pair = qc.Robot.compose({"a": flyer, "b": flyer})
    shapes = [make(kind, frame=f"{part}/body") for kind, part in zip(kinds, "ab", strict=True)]
    task = qc.SelfCollision(carried=shapes, horizon=9)
    for height in 0.0, 0.0625, 0.75:
        second = qc.pose((0, 0, height), (np.pi / 2, 0, 0))
        rows = task.measure(pair.state(np.r_[flyer.home, pin.SE3ToXYZQUAT(second)]))
        assert_right(kinds, (pin.SE3.Identity(), second), rows.value[0], -rows.jacobian[0, :3])


@pytest.mark.parametrize("kinds", [("surface", "surface"), ("box", "surface"), ("surface", "box")])
@pytest.mark.parametrize("depth", [0.0, 0.01])
def test_a_surface_that_is_cut_gives_the_way_out(flyer, make, kinds, depth):
    carried, obstacle = make(kinds[0], frame="body"), make(kinds[1])
    obstacle.position = (EDGE - depth, 0.05, 0.03)
    rows = qc.CollisionAvoidance(obstacle, carried=[carried]).measure(flyer.state(flyer.home))
    assert rows.value[0] == pytest.approx(-depth, abs=1e-5)
    assert rows.jacobian[0, :3] == pytest.approx((-1, 0, 0), abs=1e-3)


@pytest.mark.parametrize(("mesh", "convex"), [(CUBE, False), (SQUARE, True), (SQUARE, False)])
def test_one_mesh_driven_at_another_stops_short_of_it(flyer, tmp_path, mesh, convex):
    path, thickness = write_obj(tmp_path / "part.obj", mesh, EDGE), np.ptp(mesh[0][:, 2]) * EDGE
    part = qc.Mesh(path, frame="body", convex=convex)
    ceiling = qc.Mesh(path, (0, 0, 0.5), scale=(9, 9, 1), convex=convex)
    hard = [
        qc.AttitudeTask("body", np.eye(3)),
        qc.CollisionAvoidance(ceiling, 0.02, carried=[part]),
    ]
    rise = qc.TwistTask("body", (0, 0, 0.5, 0, 0, 0))
    trace = drive(qc.Controller(flyer, hard, [rise], solver="daqp"), flyer.home, 250)
    assert trace.q[:, 2].max() == pytest.approx(0.5 - thickness - 0.02, abs=1e-3)


def test_two_half_spaces_that_meet_are_refused(flyer):
    task = qc.CollisionAvoidance(
        qc.HalfSpace(qc.pose(rpy=(1, 0, 0))), carried=[qc.HalfSpace(frame="body")]
    )
    with pytest.raises(qc.InvalidInputError, match="Two half-spaces"):
        task.measure(flyer.state(flyer.home))


def test_a_base_keeps_clear_of_a_mesh_far_above_its_own_origin(youbot, tmp_path):
    lifted = CUBE[0] + (0, 0, 5), CUBE[1]
    crate = qc.Mesh(write_obj(tmp_path / "crate.obj", lifted, 1.0), (2, 0, -5))
    assert qc.BaseDistance(crate, 0.5).clearance(youbot.state(youbot.home)) == pytest.approx(1.0)


@pytest.mark.parametrize("up", "XYZ")
@pytest.mark.parametrize(("stated", "unit"), [("0.001", 1e-3), ("0,0254", 0.0254), (None, 1.0)])
def test_a_collada_file_has_its_unit_and_is_not_turned(flyer, tmp_path, stated, unit, up):
    size = np.array([0.2, 0.4, 0.6])
    mesh = qc.Mesh(write_collada(tmp_path / "b.DAE", size / unit, stated, up), scale=(1, 1, 2))
    for point, half in zip(np.eye(3), (0.1, 0.2, 0.6), strict=True):
        task = qc.ObstacleDistance(qc.Offset("body", point), mesh)
        assert task.clearance(flyer.state(flyer.home)) == pytest.approx(1 - half, abs=1e-6)


@pytest.mark.parametrize("stated", ["0", "-1", "inch"])
def test_a_collada_unit_that_is_no_length_is_refused(tmp_path, stated):
    with pytest.raises(qc.FileError, match=f"unit.*{stated}"):
        qc.CollisionAvoidance(qc.Mesh(write_collada(tmp_path / "b.dae", 1.0, stated)))
