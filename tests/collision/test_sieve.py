"""The planner's quick look at many configurations, against coal at each of them."""

import itertools

import coal
import numpy as np
import pinocchio as pin
import pytest
from example_robots import ROBOTS

import qpcoop as qc
from qpcoop import _kernel
from qpcoop.planning._brief import Brief
from qpcoop.planning._judge import SLACK, Judge

DISTANCE, SPACING = 0.01, 0.05
JOINTS = {
    "revolute": '<limit lower="-3" upper="3" velocity="1" effort="1"/>',
    "continuous": '<limit velocity="1" effort="1"/>',
    "prismatic": '<limit lower="-0.3" upper="0.3" velocity="1" effort="1"/>',
}
SHAPES = (
    '<sphere radius="0.04"/>',
    '<box size="0.1 0.05 0.03"/>',
    '<cylinder radius="0.02" length="0.1"/>',
)


def tree(folder, rng):
    """Return a robot of two branches, with every kind of joint and of primitive."""
    parts = ['<robot name="tree"><link name="l0"/>']
    words = lambda scale: " ".join(map(str, rng.uniform(-scale, scale, 3)))  # noqa: E731
    for k, (parent, kind) in enumerate(zip((0, 1, 2, 3, 1, 5), [*JOINTS] * 2, strict=True), 1):
        shapes = "".join(
            f'<collision><origin xyz="{words(0.06)}" rpy="{words(3)}"/>'
            f"<geometry>{shape}</geometry></collision>"
            for shape in rng.choice(SHAPES, 3)
        )
        axis = rng.normal(size=3)
        parts.append(
            f'<link name="l{k}">{shapes}</link><joint name="j{k}" type="{kind}"><parent link="l{parent}"/>'
            f'<child link="l{k}"/><origin xyz="{0.25 if k != 5 else -0.25} 0 0" rpy="{words(1)}"/>'
            f'<axis xyz="{" ".join(map(str, axis / np.linalg.norm(axis)))}"/>{JOINTS[kind]}</joint>'
        )
    (folder / "tree.urdf").write_text("".join(parts) + "</robot>")
    return folder / "tree.urdf"


class Scene:
    def __init__(self, path, rng):
        self.robot, self.model = qc.Robot.from_file(path), pin.buildModelFromUrdf(str(path))
        self.world = pin.buildGeomFromUrdf(
            self.model, str(path), pin.COLLISION, package_dirs=[str(ROBOTS.parents[1])]
        )
        for part in self.world.geometryObjects:
            if isinstance(part.geometry, coal.BVHModelBase):
                part.geometry.buildConvexHull(True, "Qt")
                part.geometry = part.geometry.convex
        moving = [k for k, part in enumerate(self.world.geometryObjects) if part.parentJoint]
        kinds = [
            (qc.Sphere, coal.Sphere, (0.06,)),
            (qc.Cylinder, coal.Cylinder, (0.03, 0.3)),
            (qc.Capsule, coal.Capsule, (0.02, 0.4)),
            (lambda *given: qc.Box(given[:3], given[3]), coal.Box, (0.4, 0.3, 0.01)),
        ]
        shapes = []
        for ours, theirs, size in kinds:
            way = rng.normal(size=3)
            pose = pin.SE3(
                pin.exp3(rng.normal(size=3)), (0.3, 0, 0.2) + 0.45 * way / np.linalg.norm(way)
            )
            shapes.append(ours(*size, pose))
            index = self.world.addGeometryObject(pin.GeometryObject("o", 0, pose, theirs(*size)))
            for part in moving:
                self.world.addCollisionPair(pin.CollisionPair(part, index))
        self.data, self.results = self.model.createData(), self.world.createData()
        self.origin, self.avoid = pin.neutral(self.model), qc.CollisionAvoidance(shapes, DISTANCE)
        self.lower = np.where(np.isfinite(ends := self.ranges()), ends, [[-3.0], [3.0]])[0]
        self.upper = np.where(np.isfinite(ends), ends, [[-3.0], [3.0]])[1]

    def ranges(self):
        return np.array(Brief(self.robot, [qc.JointLimits()], [], 0.0).ranges(self.origin))

    def judge(self, *further):
        controller = qc.Controller(self.robot, [self.avoid, *further], [qc.PostureTask()])
        return Judge(Brief.of(controller, "test"), self.origin)

    def spare(self, point):
        q = pin.integrate(self.model, self.origin, point)
        nearest = pin.computeDistances(self.model, self.data, self.world, self.results, q)
        return self.results.distanceResults[nearest].min_distance - DISTANCE

    def lines(self, rng, count):
        for _ in range(count):
            start, end = rng.uniform(self.lower, self.upper, (2, self.model.nv))
            yield start, start + rng.uniform(0.05, 0.5) * (end - start)


@pytest.fixture(params=["tree", "another tree", "hulls"])
def scene(request, tmp_path):
    rng = np.random.default_rng(len(request.param))
    ur5 = ROBOTS / "ur_description/urdf/ur5_robot.urdf"
    return Scene(ur5 if request.param == "hulls" else tree(tmp_path, rng), rng)


def test_a_line_is_barred_exactly_if_a_sample_of_it_is(scene, rng):
    judge, verdicts = scene.judge(), []
    for start, end in scene.lines(rng, 60):
        count = int(np.ceil(np.linalg.norm(end - start) / SPACING))
        least = min(map(scene.spare, np.linspace(start, end, count + 1)))
        verdicts.append(judge.blocker((start.tolist(), end.tolist()), SPACING) is None)
        assert verdicts[-1] == (least > -SLACK) or abs(least + SLACK) < 1e-4
    assert 5 < sum(verdicts) < 55


@pytest.mark.filterwarnings("ignore::qpcoop.ModelWarning")
def test_the_kernel_and_python_agree_on_lines_and_on_what_is_near(scene, rng, monkeypatch):
    compiled, own = scene.judge(own := qc.SelfCollision(DISTANCE)), own
    lines = [[end.tolist() for end in line] for line in scene.lines(rng, 30)]
    points = np.array([p for p in itertools.chain(*lines) if compiled.is_clear(p)])
    velocities = rng.normal(size=points.shape)

    def answers(judge):
        near, closing = (
            judge.near(points, 0.15),
            np.column_stack(judge.closing(points, velocities, 0.3)),
        )
        rows = [
            rows[np.lexsort(rows.T[1::-1].round(5))]
            for rows in (np.delete(near, 1, axis=1), closing)
        ]
        return [judge.blocker(line, 0.2) is None for line in lines], *rows

    ours = answers(compiled)
    monkeypatch.setattr(_kernel, "native", None)
    plain = answers(scene.judge(own))
    assert ours[0] == plain[0] and min(map(len, plain)) > 5
    for rows, expected in zip(ours[1:], plain[1:], strict=True):
        assert rows == pytest.approx(expected, abs=2e-3)


def test_the_gradient_of_the_nearest_pair_is_that_of_the_least_distance(scene, rng):
    judge, checked = scene.judge(), 0
    for point, _ in scene.lines(rng, 40):
        if 0 < (spare := scene.spare(point)) < 0.2:
            near = judge.near(point[None], 0.2)
            _, _, least, *gradient = near[near[:, 2].argmin()]
            way = 1e-3 * rng.normal(size=len(point))
            slope = (scene.spare(point + way) - scene.spare(point - way)) / 2
            assert (least, np.dot(gradient, way)) == pytest.approx((spare, slope), abs=3e-5)
            checked += 1
    assert checked > 5
